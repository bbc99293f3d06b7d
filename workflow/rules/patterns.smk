rule patterns:
    """Look for broad patterns and unused columns that go with the outcome."""
    input:
        cohort=rules.preprocess.output.cohort,
        fit=of_first_model(rules.fit.output.fit),
        coefficients=of_first_model(rules.fit.output.coefficients),
        choices=of_first_model(rules.select.output.choices),
        settings=settings("patterns.patterns", "target_fdr"),
    output:
        components="<results>/{dataset}/components.parquet",
        confounders="<results>/{dataset}/confounders.parquet",
    log:
        "<results>/{dataset}/logs/patterns.log",
    priority: 1
    group:
        "report"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=3),
    params:
        stage=command(),
    shell:
        RUN_STAGE
