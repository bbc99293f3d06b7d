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
        # The components need columns and their cross-products, as a solver does.
        **requests(matrices=1, minutes=2, solving_minutes=0.1),
    params:
        stage=command(),
    shell:
        RUN_STAGE
