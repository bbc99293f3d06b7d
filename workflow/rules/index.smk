rule reject:
    """Fail the run for datasets with a wrong cohort.yaml or a missing file, while the others go on."""
    input:
        settings=settings(
            "index.reject", more=lambda wildcards: {"problems": analysis.problems}
        ),
    output:
        never_written="<results>/_logs/accepted",
    log:
        "<results>/_logs/reject.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule index:
    """Write the page over all datasets."""
    input:
        summaries=each(rules.report.output.summary),
        rejected=lambda wildcards: (
            expand(rules.reject.output) if analysis.problems else []
        ),
        settings=settings(
            "index.index", more=lambda wildcards: {"datasets": analysis.names}
        ),
    output:
        page=report(
            "<results>/index.html",
            caption="../report/index.rst",
            category="All datasets",
            labels={"result": "Index"},
        ),
    log:
        "<results>/_logs/index.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        stage=command(),
    shell:
        RUN_STAGE


# Every rule so far gets a further output, the origin of its results.
analysis.locate(
    rules.index.output.page,
    report_page=rules.report.output.report,
    summary=rules.report.output.summary,
    selected=rules.gene_lists.output.selected,
    choices=rules.select.output.choices,
)
