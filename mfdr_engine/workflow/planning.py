"""Which results are current: those whose origin is today's settings, code and inputs. Snakemake redoes the rest."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import PurePosixPath

from snakemake.logging import logger

from mfdr_engine.errors import listed
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.origins import checksums, new_origin, read_origin, traced, write_origin
from mfdr_engine.workflow.jobs.planned import Outdated, PlannedJob

OUTDATED = "_outdated"

Checksum = Callable[[str], str | None]


def judge(jobs: list[PlannedJob], results: ResultsFolder, checksum: Checksum) -> dict[PlannedJob, Outdated | None]:
    """Why each job must run, or None. One that waits for another is left out, which spares reading its files."""
    verdicts: dict[PlannedJob, Outdated | None] = {}
    replaced: list[str] = []
    checksum = cache(checksum)
    for job in jobs:
        if any(other not in verdicts or verdicts[other] for other in job.needs):
            continue
        outputs = {name: checksum(name) for name in traced(job.output, results)}
        origin = read_origin(results.path(results.name(job.output["origin"])))
        if missing := [name for name, found in outputs.items() if found is None]:
            verdicts[job] = Outdated(missing=_files(missing, results))
        elif origin is None:
            # A download's name says what it is, and a user may have put it there.
            verdicts[job] = Outdated() if "settings" in job.input else None
        elif (inputs := {name: checksum(name) for name in traced(job.input, results)}) != origin.inputs:
            changed = [name for name, found in inputs.items() if found != origin.inputs.get(name)]
            verdicts[job] = Outdated(changed=_files(changed, results))
        elif outputs != origin.outputs:
            replaced += [name for name, found in outputs.items() if found != origin.outputs.get(name)]
            verdicts[job] = Outdated()
        else:
            verdicts[job] = None
    if replaced := [name for name in replaced if "/" in name]:  # a run that ends badly rewrites the index itself
        logger.warning(f"Changed since they were made, and so out of date: {listed(map(results.shown, replaced))}")
    return verdicts


def accept(job: PlannedJob, results: ResultsFolder) -> None:
    """Record the job's outputs, if they are all there, as made from today's settings, code and inputs."""
    outputs = checksums(job.output, results)
    if all(outputs.values()):
        settings = read_json(results.path(results.name(job.input["settings"]))) if "settings" in job.input else {}
        with results.editing(results.name(job.output["origin"])) as file:
            write_origin(new_origin(settings, job.wildcards, checksums(job.input, results), outputs), file)


def tidy_inputs(job: PlannedJob, results: ResultsFolder, now: float, in_storage: bool) -> None:
    """Snakemake fails a job whose input is dated ahead, and trusts an old copy from a storage by its date."""
    for name in traced(job.input, results):
        with suppress(OSError):
            if (results.kept_in / name).stat().st_mtime > now:
                os.utime(results.kept_in / name)
        if in_storage and not name.startswith("../"):
            with suppress(OSError):
                os.remove(results.root / name)


def unplanned_inputs(jobs: list[PlannedJob], results: ResultsFolder) -> list[str]:
    """What jobs that are due will read, although no job of the plan makes it, as under --allowed-rules."""
    made = {name for job in jobs for name in traced(job.output, results)}
    return [name for job in jobs if job.due for name in traced(job.input, results) if name not in made]


def results_outside_plan(jobs: list[PlannedJob], datasets: Iterable[str], results: ResultsFolder) -> list[str]:
    """A directory of results, such as the figures, counts as one."""
    planned = {name for job in jobs for files in (job.input, job.output) for name in traced(files, results)}
    found = {name for dataset in datasets for name in results.results_of(dataset)}
    folders = {str(folder) for name in found for folder in PurePosixPath(name).parents[:-2]}
    return sorted((found | folders) - planned)


def set_aside(names: list[str], results: ResultsFolder) -> None:
    """Results that are no longer made would pass for current among the others."""
    for name in names:
        results.move(name, name.replace("/", f"/{OUTDATED}/", 1))
    if folders := dict.fromkeys(results.shown(f"{name.partition('/')[0]}/{OUTDATED}") for name in names):
        logger.warning(f"Old results that this run does not make again were moved to {listed(folders)}.")


def _files(names: Iterable[str], results: ResultsFolder) -> frozenset[str]:
    return frozenset(f"{results.root}/{name}" for name in names)
