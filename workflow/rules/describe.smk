rule describe:
    """Tabulate the cohort and find its principal components."""
    input:
        cohort=rules.preprocess.output.cohort,
        settings=settings("describe.describe"),
    output:
        description="<results>/{dataset}/description.parquet",
        pca="<results>/{dataset}/pca.parquet",
    log:
        "<results>/{dataset}/logs/describe.log",
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=1, minutes=2),
    params:
        stage=command(),
    shell:
        RUN_STAGE
