"""A dataset's manifest, exclusions, figures, report and summary."""

import logging
import platform
from importlib.metadata import version
from typing import Any

from mfdr_engine import __version__
from mfdr_engine.report.dataset import make_report
from mfdr_engine.report.files import ResultFiles
from mfdr_engine.report.results import read_results
from mfdr_engine.settings.urls import public_name, replace_urls
from mfdr_engine.support.artifacts import atomic, read_json, write_json, write_text, write_tsv
from mfdr_engine.workflow import history
from mfdr_engine.workflow.jobs.job import Job

logger = logging.getLogger(__name__)

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "h5py", "matplotlib", "snakemake")


def report(job: Job) -> None:
    manifest = _manifest(job)
    named = vars(job.input).values()
    paths = [path for files in named for path in (files if isinstance(files, list) else [files])]
    files = ResultFiles(job.input.cohort.parent, [*paths, job.output.dropped])
    results = read_results(files, manifest)
    write_tsv(results.cohort.drops, job.output.dropped)
    made = make_report(results)

    for figure in made.figures:
        for suffix, content in (("svg", figure.svg.encode()), ("pdf", figure.pdf)):
            with atomic(job.output.figures / f"{figure.name}.{suffix}") as partial:
                partial.write_bytes(content)
    write_json(manifest, job.output.manifest)
    write_text(made.page, job.output.report)
    write_json(made.summary, job.output.summary)
    logger.info("Wrote %s", job.output.report)


def _manifest(job: Job) -> dict[str, Any]:
    """What it takes to repeat the analysis: versions, settings, seed and input checksums."""
    settings = replace_urls(read_json(job.input.dataset)["settings"], public_name)
    versions = {"python": platform.python_version(), "mfdr-engine": __version__}
    return {
        "dataset": settings["name"],
        "created": history.now(),
        "versions": versions | {library: version(library) for library in _LIBRARIES},
        "settings": settings,
        "seed": settings["seed"],
        "inputs": read_json(job.input.inputs)["inputs"],
    }
