rule study_chunk:
    """Simulate some replicates of each scenario. With the code in the path, two versions of it never share a table."""
    output:
        chunk="studies/{study}/chunks/{code}/{experiment}-{chunk}.parquet",
    log:
        "studies/{study}/logs/{code}/{experiment}-{chunk}.log",
    wildcard_constraints:
        study="|".join(STUDIES),
        chunk=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * 2 ** (attempt - 1),
        runtime=lambda wildcards, attempt: 20 * 2 ** (attempt - 1),
    params:
        stage=command("stages.chunk", package=SIMULATION),
        size=lambda wildcards: STUDIES[wildcards.study][wildcards.experiment].replicates,
        seed=SEED,
    shell:
        RUN_STAGE


rule study_summary:
    """Join an experiment's chunks, and summarize them."""
    input:
        chunks=lambda wildcards: study_chunks(wildcards.study, wildcards.experiment),
    output:
        summary="studies/{study}/{experiment}.parquet",
        replicates="studies/{study}/{experiment}_replicates.parquet",
    log:
        "studies/{study}/logs/{experiment}.log",
    wildcard_constraints:
        study="|".join(STUDIES),
        experiment="|".join(sorted(set().union(*STUDIES.values()))),
    group:
        "study"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * 2 ** (attempt - 1),
        runtime=lambda wildcards, attempt: 10 * 2 ** (attempt - 1),
    params:
        stage=command("stages.summary", package=SIMULATION),
        code=lambda wildcards: code_digest("simulation.stages"),
    shell:
        RUN_STAGE


rule study_report:
    """Judge the claims, and write a study's page."""
    input:
        summaries=lambda wildcards: expand(
            rules.study_summary.output.summary,
            study=wildcards.study,
            experiment=list(STUDIES[wildcards.study]),
        ),
    output:
        page="studies/{study}/report.html",
        claims="studies/{study}/claims.parquet",
    log:
        "studies/{study}/logs/report.log",
    wildcard_constraints:
        study="|".join(STUDIES),
    group:
        "study"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * 2 ** (attempt - 1),
        runtime=lambda wildcards, attempt: 10 * 2 ** (attempt - 1),
    params:
        stage=command("stages.page", package=SIMULATION),
    shell:
        RUN_STAGE


rule paper:
    """The simulations of the paper: accuracy, censoring and the comparison of methods."""
    input:
        lambda wildcards: study_files("paper"),
    localrule: True


rule paper_quick:
    """A few replicates of a few of them, to try the workflow."""
    input:
        lambda wildcards: study_files("paper_quick"),
    localrule: True


rule calibration:
    """The false discovery proportion of both estimators, in settings with a known truth."""
    input:
        lambda wildcards: study_files("calibration"),
    localrule: True


rule calibration_quick:
    """A few replicates of a few of those settings, to try the workflow."""
    input:
        lambda wildcards: study_files("calibration_quick"),
    localrule: True
