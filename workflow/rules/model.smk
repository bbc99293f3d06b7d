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
        **requests(matrices=2.5, minutes=3, solving_minutes=1),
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
        **requests(matrices=2.5, minutes=1),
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
        **requests(matrices=2.5, minutes=15, solving_minutes=0.5, rounds="permutations"),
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
        **requests(matrices=2.5, minutes=15, solving_minutes=5, rounds="folds"),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule adjust:
    """Test each gene, and estimate its effect, beside the lasso that predicts best."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=of_lasso(rules.fit.output.fit),
        coefficients=of_lasso(rules.fit.output.coefficients),
        cv=of_lasso(rules.cross_validate.output.cv, only_with="folds"),
        settings=settings("adjusted.adjust", "seed"),
    output:
        adjusted="<results>/{dataset}/tests/adjusted.parquet",
    log:
        "<results>/{dataset}/logs/adjust.log",
    priority: 2
    group:
        "model"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=2.5, minutes=20, solving_minutes=5),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule select:
    """Choose lambda, list the genes with their effects, and refit their model."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        analytic=rules.mfdr.output.analytic,
        permutation=optional(rules.permutation.output.permutation, "permutations"),
        cv=optional(rules.cross_validate.output.cv, "folds"),
        stability=optional(rules.cross_validate.output.stability, "folds"),
        cv_predictions=optional(rules.cross_validate.output.cv_predictions, "folds"),
        adjusted=rules.adjust.output.adjusted,
        settings=settings(
            "select.select", "target_fdr", "estimator", "permutations", "folds", "seed"
        ),
    output:
        selected=report(
            "<results>/{dataset}/{model}/selected.tsv",
            caption="../report/selected.rst",
            category="{dataset}",
            labels={"result": "Genes selected by {model}"},
        ),
        selected_analytic="<results>/{dataset}/{model}/selected_analytic.tsv",
        choices="<results>/{dataset}/{model}/choices.parquet",
        features="<results>/{dataset}/{model}/features.parquet",
        neighbours="<results>/{dataset}/{model}/neighbours.parquet",
        covariates="<results>/{dataset}/{model}/covariates.parquet",
        model="<results>/{dataset}/{model}/model.parquet",
        heldout="<results>/{dataset}/{model}/heldout.parquet",
        model_refit="<results>/{dataset}/{model}/model_refit.parquet",
        refit_predictions="<results>/{dataset}/{model}/refit_predictions.parquet",
        calibration="<results>/{dataset}/{model}/calibration.parquet",
    log:
        "<results>/{dataset}/logs/select/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=2.5, minutes=10, solving_minutes=1),
    params:
        stage=command(
            undeclared=lambda wildcards: {
                "selected_permutation": expand(
                    rules.permutation_list.output, **wildcards
                )[0]
            }
        ),
    shell:
        RUN_STAGE


rule permutation_list:
    """List the genes that the permutations choose. Without them there is no such file."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=rules.fit.output.fit,
        coefficients=rules.fit.output.coefficients,
        choices=rules.select.output.choices,
        cv=optional(rules.cross_validate.output.cv, "folds"),
        stability=optional(rules.cross_validate.output.stability, "folds"),
        adjusted=rules.adjust.output.adjusted,
        settings=settings("select.permutation_list", "folds"),
    output:
        selected_permutation="<results>/{dataset}/{model}/selected_permutation.tsv",
    log:
        "<results>/{dataset}/logs/permutation_list/{model}.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=2.5, minutes=2),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule validate:
    """Score a chosen model and its refit on another cohort."""
    input:
        cohort=rules.preprocess.output.cohort,
        other=lambda wildcards: expand(
            rules.preprocess.output.cohort, dataset=wildcards.other
        )[0],
        model=rules.select.output.model,
        model_refit=rules.select.output.model_refit,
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
