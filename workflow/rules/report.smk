rule report:
    """Write a dataset's manifest, figures and report."""
    input:
        cohort=rules.preprocess.output.cohort,
        inputs=rules.preprocess.output.inputs,
        description=rules.describe.output.description,
        pca=rules.describe.output.pca,
        fit=each(rules.fit.output.fit),
        coefficients=each(rules.fit.output.coefficients),
        analytic=each(rules.mfdr.output.analytic),
        permutation=each(rules.permutation.output.permutation, only_with="permutations"),
        cv=each(rules.cross_validate.output.cv, only_with="folds"),
        selected=each(rules.select.output.selected),
        selected_analytic=each(rules.select.output.selected_analytic),
        choices=each(rules.select.output.choices),
        features=each(rules.select.output.features),
        neighbours=each(rules.select.output.neighbours),
        covariates=each(rules.select.output.covariates),
        heldout=each(rules.select.output.heldout),
        calibration=each(rules.select.output.calibration),
        selected_permutation=each(
            rules.permutation_list.output.selected_permutation,
            only_with="permutations",
        ),
        scores=each(rules.validate.output.scores),
        genes=each(rules.validate.output.genes),
        curves=each(rules.validate.output.curves),
        refit_scores=each(rules.validate.output.refit_scores),
        comparator=each(rules.threshold.output.comparator),
        comparator_list=each(rules.threshold.output.comparator_list),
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
        stage=command(
            undeclared=lambda wildcards: {
                "history": analysis.history_file(wildcards.dataset)
            }
        ),
    shell:
        RUN_STAGE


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
        rejected=lambda wildcards: rules.reject.output if analysis.problems else [],
        settings=settings(
            "index.index", more=lambda wildcards: analysis.index_settings()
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
        stage=command(undeclared=lambda wildcards: analysis.undeclared_by_index()),
    shell:
        RUN_STAGE


analysis.locate(
    rules.index.output.page, rules.report.output.report, rules.report.output.summary
)
