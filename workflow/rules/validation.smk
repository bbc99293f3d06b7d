rule validate:
    """Score a chosen model and its refit on another cohort."""
    input:
        cohort=rules.preprocess.output.cohort,
        other=lambda wildcards: expand(
            rules.preprocess.output.cohort, dataset=wildcards.other
        )[0],
        model=rules.extract.output.model,
        model_refit=rules.refit.output.model_refit,
        settings=settings("validate.validate", "seed", more=training_covariates),
    output:
        scores="<results>/{dataset}/{model}/validation/{other}.parquet",
        genes="<results>/{dataset}/{model}/validation/{other}/genes.parquet",
        curves="<results>/{dataset}/{model}/validation/{other}/curves.parquet",
        predictions="<results>/{dataset}/{model}/validation/{other}/predictions.parquet",
        refit_scores="<results>/{dataset}/{model}/validation/{other}/refit.parquet",
        prognosis=directory("<results>/{dataset}/{model}/validation/{other}/prognosis"),
    log:
        "<results>/{dataset}/logs/validate/{model}/{other}.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=2.5, minutes=5),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule pool_validations:
    """Gather the first model's scores in the other cohorts, with their pooled estimate."""
    input:
        scores=each(rules.validate.output.scores, first_model=True),
        refit_scores=each(rules.validate.output.refit_scores, first_model=True),
        predictions=each(rules.validate.output.predictions, first_model=True),
        settings=settings("validate.pool_validations", "validate_on"),
    output:
        validations="<results>/{dataset}/validations.parquet",
    log:
        "<results>/{dataset}/logs/pool_validations.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        stage=command(),
    shell:
        RUN_STAGE
