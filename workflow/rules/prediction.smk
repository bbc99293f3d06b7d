rule extract:
    """Store the chosen step as a model for new samples."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        cv=optional(rules.cross_validate.output.cv, "folds"),
        cv_predictions=optional(rules.cross_validate.output.cv_predictions, "folds"),
        settings=settings("extract.extract", "folds"),
    output:
        covariates="<results>/{dataset}/{model}/covariates.parquet",
        model="<results>/{dataset}/{model}/model.parquet",
        heldout="<results>/{dataset}/{model}/heldout.parquet",
    log:
        "<results>/{dataset}/logs/extract/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=1, minutes=2),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule refit:
    """Refit the list's model, and judge it on held-out samples."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        settings=settings("refit.refit", "seed", "horizon"),
    output:
        model_refit="<results>/{dataset}/{model}/model_refit.parquet",
        refit_predictions="<results>/{dataset}/{model}/refit_predictions.parquet",
        calibration="<results>/{dataset}/{model}/calibration.parquet",
    log:
        "<results>/{dataset}/logs/refit/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=10, solving_minutes=1),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule prognosis:
    """Measure what the list's genes add, with the whole selection repeated in each fold."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        model_refit=rules.refit.output.model_refit,
        settings=settings(
            "prognosis.prognosis", "seed", "target_fdr", "estimator", "permutations"
        ),
    output:
        prognosis=directory("<results>/{dataset}/{model}/prognosis"),
    log:
        "<results>/{dataset}/logs/prognosis/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=30, solving_minutes=2),
    params:
        stage=command(),
    shell:
        RUN_STAGE
