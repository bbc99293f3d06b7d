rule validate:
    """Score a chosen model and its refit on another cohort."""
    input:
        cohort=rules.preprocess.output.cohort,
        other=lambda wildcards: expand(
            rules.preprocess.output.cohort, dataset=wildcards.other
        )[0],
        model=rules.extract.output.model,
        model_refit=rules.refit.output.model_refit,
        settings=settings("validate.validate", "seed"),
    output:
        scores="<results>/{dataset}/{model}/validation/{other}.parquet",
        genes="<results>/{dataset}/{model}/validation/{other}/genes.parquet",
        curves="<results>/{dataset}/{model}/validation/{other}/curves.parquet",
        predictions="<results>/{dataset}/{model}/validation/{other}/predictions.parquet",
        refit_scores="<results>/{dataset}/{model}/validation/{other}/refit.parquet",
    log:
        "<results>/{dataset}/logs/validate/{model}/{other}.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=1.5, minutes=1),
    params:
        stage=command(),
    shell:
        RUN_STAGE
