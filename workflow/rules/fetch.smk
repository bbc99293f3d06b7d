rule fetch:
    """Download an input, once. Compute nodes often have no network."""
    output:
        download="<results>/_downloads/{download}",
    log:
        "<results>/_logs/fetch/{download}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        stage=command("inputs.fetch"),
    shell:
        RUN_STAGE
