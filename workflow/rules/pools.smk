rule by_cohort:
    """Estimate each listed gene's effect in each member of a pool."""
    input:
        cohort=rules.preprocess.output.cohort,
        genes=rules.gene_effects.output.genes,
        history=earlier_results,
        settings=settings("pools.by_cohort", more=first_model_settings),
    output:
        by_cohort="<results>/{dataset}/by_cohort.tsv",
        effects="<results>/{dataset}/by_cohort.parquet",
    log:
        "<results>/{dataset}/logs/by_cohort.log",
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


rule leave_one_out:
    """Repeat a pool's selection without each member, and score that member."""
    input:
        cohort=rules.preprocess.output.cohort,
        settings=settings(
            "pools.leave_one_out",
            "seed",
            "target_fdr",
            "estimator",
            "permutations",
            more=first_model_settings,
        ),
    output:
        leave_one_out="<results>/{dataset}/leave_one_out.tsv",
        scores="<results>/{dataset}/leave_one_out.parquet",
    log:
        "<results>/{dataset}/logs/leave_one_out.log",
    priority: 3
    group:
        "model"
    conda:
        ENVIRONMENT
    threads: threads_by_size
    resources:
        **requests(matrices=1, minutes=60, solving_minutes=5, rounds="permutations"),
    params:
        stage=command(),
    shell:
        RUN_STAGE
