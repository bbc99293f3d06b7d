import runpy

from mfdr_engine.support.checksums import digest

SIMULATION = PROJECT / "studies/simulation"
_plan = runpy.run_path(str(SIMULATION / "plan.py"))
SEED, STUDIES, TOPICS = _plan["SEED"], _plan["STUDIES"], _plan["TOPICS"]


def experiment_code(experiment):
    own = [experiment] if experiment in TOPICS else []
    return digest([code_digest(f"simulation.{name}") for name in ("chunks", *own)])[:12]


def study_chunks(study, experiment):
    return expand(
        rules.study_chunk.output.chunk,
        study=study,
        code=experiment_code(experiment),
        experiment=experiment,
        chunk=range(STUDIES[study][experiment].chunks),
    )


def study_files(study):
    """All of them, or Snakemake would not miss one while there is an older report."""
    tables = [*rules.study_summary.output, *rules.study_report.output]
    chunks = [file for name in STUDIES[study] for file in study_chunks(study, name)]
    return expand(tables, study=study, experiment=list(STUDIES[study])) + chunks
