import runpy

SIMULATION = PROJECT / "studies/simulation"
_plan = runpy.run_path(str(SIMULATION / "plan.py"))
SEED, STUDIES = _plan["SEED"], _plan["STUDIES"]


def study_chunks(study, experiment):
    return expand(
        rules.study_chunk.output.chunk,
        study=study,
        code=code_digest("simulation.chunks")[:12],
        experiment=experiment,
        chunk=range(STUDIES[study][experiment].chunks),
    )


def study_files(study):
    """All of them, or Snakemake would not miss one while there is an older report."""
    tables = [*rules.study_summary.output, *rules.study_report.output]
    chunks = [file for name in STUDIES[study] for file in study_chunks(study, name)]
    return expand(tables, study=study, experiment=list(STUDIES[study])) + chunks
