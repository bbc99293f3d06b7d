rule fetch:
    """Download an input, once. Compute nodes often have no network."""
    output:
        download="<results>/_downloads/{download}",
    log:
        "<results>/_logs/fetch/{download}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        stage=command("inputs.fetch"),
    shell:
        RUN_STAGE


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


rule describe:
    """Tabulate the cohort and find its principal components."""
    input:
        cohort=rules.preprocess.output.cohort,
        settings=settings("describe.describe"),
    output:
        description="<results>/{dataset}/description.parquet",
        pca="<results>/{dataset}/pca.parquet",
    log:
        "<results>/{dataset}/logs/describe.log",
    conda:
        ENVIRONMENT
    resources:
        **requests(matrices=2.5, minutes=2),
    params:
        stage=command(),
    shell:
        RUN_STAGE
