"""From a dataset's files to its cohort."""

import logging
import os
from pathlib import Path

from mfdr_engine.cohort.pool.dataset import dataset_cohort
from mfdr_engine.cohort.sources import input_locations
from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.errors import InputError
from mfdr_engine.readers.download import download, naming_copies
from mfdr_engine.settings.urls import URL_VARIABLE, public_name
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.support.checksums import file_checksums
from mfdr_engine.workflow.jobs.job import Job

logger = logging.getLogger(__name__)


def fetch(job: Job) -> None:
    checksum, _, url = os.environ[URL_VARIABLE.format_map(job.wildcards)].partition(" ")
    download(url, job.output.download, checksum)


def preprocess(job: Job) -> None:
    downloads = dict(zip(job.settings["downloads"], job.input.downloads, strict=True))
    _submitted_files(job, downloads)
    others = {file.parent.name: load_cohort(file) for file in job.input.other_cohorts}
    with naming_copies(job.input.downloads):
        cohort = dataset_cohort(job.settings["inputs"], downloads, others)
    inputs = _submitted_files(job, downloads)
    inputs += [read for file in job.input.other_inputs for read in read_json(file)["inputs"] if read not in inputs]

    n_samples, n_features = cohort.matrix.shape
    logger.info("%d samples and %d features", n_samples, n_features)
    write_cohort(cohort, job.output.cohort)
    size = {"n_samples": n_samples, "n_features": n_features, "matrix_bytes": cohort.matrix.nbytes}
    write_json({"inputs": inputs, **size}, job.output.inputs)


def _submitted_files(job: Job, downloads: dict[str, Path]) -> list[dict[str, object]]:
    """Each file's name, checksum and size. The job may have waited in a queue, and must not read other data."""
    submitted = job.settings["checksums"]
    files = {location: str(downloads.get(location, location)) for location in input_locations(job.settings["inputs"])}
    checksums = file_checksums(files.values(), f"{job.wildcards['dataset']} as read")
    for location in {**files, **submitted}:
        if location not in downloads and (checksums.get(location) or "gone") != submitted.get(location):
            raise InputError(f"{location} changed during the run. Wait until it is completely copied, and run again.")
    return [
        {
            "location": public_name(location) if location in downloads else location,
            "sha256": checksums[file],
            "bytes": os.path.getsize(file),
        }
        for location, file in files.items()
    ]
