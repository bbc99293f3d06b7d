rule report:
    """Write a dataset's manifest, exclusions, figures and report."""
    input:
        cohort=rules.preprocess.output.cohort,
        inputs=rules.preprocess.output.inputs,
        description=rules.describe.output.description,
        components=rules.patterns.output.components,
        confounders=rules.patterns.output.confounders,
        fit=each(rules.fit.output.fit),
        coefficients=each(rules.fit.output.coefficients),
        analytic=each(rules.mfdr.output.analytic),
        permutation=each(rules.permutation.output.permutation, only_with="permutations"),
        cv=each(rules.cross_validate.output.cv, only_with="folds"),
        gene_effects=each(rules.gene_effects.output),
        choices=each(rules.select.output.choices),
        features=each(rules.gene_lists.output.features),
        neighbours=each(rules.gene_lists.output.neighbours),
        heldout=each(rules.extract.output.heldout),
        calibration=each(rules.refit.output.calibration),
        model_refit=each(rules.refit.output.model_refit, first_model=True),
        prognosis=each(rules.prognosis.output.prognosis, first_model=True),
        scores=each(rules.validate.output.scores),
        genes=each(rules.validate.output.genes),
        refit_scores=each(rules.validate.output.refit_scores),
        in_other_cohorts=each(rules.validate.output.prognosis, first_model=True),
        validations=each(rules.pool_validations.output, only_with="validate_on"),
        by_cohort=each(rules.by_cohort.output, only_with="pool"),
        leave_one_out=each(rules.leave_one_out.output, only_with="pool"),
        history=earlier_results,
        comparator=each(rules.threshold.output.comparator),
        dataset=all_settings,
        settings=settings("report.report"),
    output:
        report=report(
            "<results>/{dataset}/report.html",
            caption="../report/report.rst",
            category="{dataset}",
            labels={"result": "Report"},
        ),
        figures=report(
            directory("<results>/{dataset}/figures"),
            patterns=["{name}.svg"],
            caption="../report/figures.rst",
            category="{dataset}",
            subcategory="Figures",
            labels={"figure": "{name}"},
        ),
        summary="<results>/{dataset}/summary.json",
        dropped="<results>/{dataset}/dropped.tsv",
        manifest="<results>/{dataset}/manifest.json",
    log:
        "<results>/{dataset}/logs/report.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        **requests(minutes=1),
    params:
        stage=command(),
    shell:
        RUN_STAGE
