rule fit:
    """Fit one penalized path."""
    input:
        cohort=rules.preprocess.output.cohort,
        settings=settings("fit.fit", more=model_settings),
    output:
        fit="<results>/{dataset}/{model}/fit.parquet",
        coefficients="<results>/{dataset}/{model}/coefficients.parquet",
    log:
        "<results>/{dataset}/logs/fit/{model}.log",
    priority: 3
    group:
        "model"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=1, minutes=3, solving_minutes=1),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule mfdr:
    """The analytic mFDR along the path."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        settings=settings("mfdr.analytic"),
    output:
        analytic="<results>/{dataset}/{model}/path.parquet",
    log:
        "<results>/{dataset}/logs/mfdr/{model}.log",
    priority: 1
    group:
        "model"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=1, minutes=1),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule permutation:
    """The mFDR that permuted decoy features imply."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        settings=settings("mfdr.permutation", "seed", "permutations", "target_fdr"),
    output:
        permutation="<results>/{dataset}/{model}/permutation.parquet",
    log:
        "<results>/{dataset}/logs/permutation/{model}.log",
    priority: 2
    group:
        "model"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=15, solving_minutes=0.5, rounds="permutations"),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule cross_validate:
    """Refit the path on each fold."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        settings=settings("fit.cross_validate", "seed", "folds"),
    output:
        cv="<results>/{dataset}/{model}/cv.parquet",
        folds="<results>/{dataset}/{model}/folds.parquet",
        stability="<results>/{dataset}/{model}/stability.parquet",
        cv_predictions="<results>/{dataset}/{model}/cv_predictions.parquet",
    log:
        "<results>/{dataset}/logs/cross_validate/{model}.log",
    priority: 2
    group:
        "model"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=15, solving_minutes=5, rounds="folds"),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule select:
    """Choose lambda by each rule, and say which choice stands."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        analytic=rules.mfdr.output.analytic,
        permutation=optional(rules.permutation.output.permutation, "permutations"),
        cv=optional(rules.cross_validate.output.cv, "folds"),
        settings=settings(
            "select.select", "target_fdr", "estimator", "permutations", "folds"
        ),
    output:
        choices="<results>/{dataset}/{model}/choices.parquet",
    log:
        "<results>/{dataset}/logs/select/{model}.log",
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
