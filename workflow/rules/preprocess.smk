include: "pool_inputs.smk"


rule preprocess:
    """Join expression and clinical data, or a pool's members, into a cohort, recording all that is dropped."""
    input:
        files=user_files,
        downloads=lambda wildcards: downloads(wildcards.dataset),
        other_cohorts=of_cohorts_read("cohort"),
        other_inputs=of_cohorts_read("inputs"),
        settings=settings(
            "inputs.preprocess",
            more=lambda wildcards: analysis.dataset(wildcards.dataset)["cohort"],
        ),
    output:
        cohort="<results>/{dataset}/cohort.h5ad",
        inputs="<results>/{dataset}/inputs.json",
    log:
        "<results>/{dataset}/logs/preprocess.log",
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=2.6, minutes=25, size=size_of_files),
    params:
        stage=command(),
    shell:
        RUN_STAGE
