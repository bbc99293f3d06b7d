ruleorder: adjust > compare


rule compare:
    """Test the features by another method."""
    input:
        cohort=rules.preprocess.output.cohort,
        settings=settings("compare.compare", more=comparator_settings),
    output:
        tests="<results>/{dataset}/tests/{comparator}.parquet",
    log:
        "<results>/{dataset}/logs/compare/{comparator}.log",
    priority: 2
    group:
        "comparator"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=30, solving_minutes=0.5, rounds="splits"),
    params:
        stage=command(),
    shell:
        RUN_STAGE


rule threshold:
    """Apply the target rate to a comparator's tests."""
    input:
        tests=comparator_tests,
        settings=settings("compare.threshold", "target_fdr"),
    output:
        comparator="<results>/{dataset}/{comparator}.parquet",
        comparator_list="<results>/{dataset}/{comparator}.tsv",
    log:
        "<results>/{dataset}/logs/threshold/{comparator}.log",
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
