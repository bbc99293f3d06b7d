rule preprocess:
    """Join expression and clinical data into a cohort, recording all that is dropped."""
    input:
        files=user_files,
        downloads=lambda wildcards: downloads(wildcards.dataset),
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
        **requests(matrices=2.6, minutes=5, size=size_of_files),
    params:
        stage=command(),
    shell:
        RUN_STAGE
