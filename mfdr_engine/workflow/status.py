"""How each dataset has fared, by Snakemake's own account of the jobs that are still to do."""

import os
import sys
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from mfdr_engine.workflow.jobs.runner import read_record
from mfdr_engine.workflow.jobs.settings_files import FOLDER

_GENES_SHOWN = 6
UNFINISHED = "The run ended before all its jobs were done."


@dataclass(frozen=True)
class Status:
    """A dataset is current when its results match its present inputs, settings and code. If not, `cause` says why."""

    name: str
    status: Literal["current", "unfinished", "failed"] = "current"
    cause: str | None = None
    log: str | None = None
    """Relative to the results folder."""
    input_error: bool = False


def jobs_of(dag: Any, results: Path, finished_too: bool = False) -> list[Any]:
    """The run's jobs that belong to these results, which may be those of one module among others."""
    jobs = dag.needrun_jobs(exclude_finished=not finished_too)
    files = {job: Path(str(job.input.get("settings"))) for job in jobs}
    return [job for job, file in files.items() if file.parent.name == FOLDER and results in file.parents]


def datasets_behind(dag: Any, results: Path, since: float) -> dict[str, Status]:
    """Those with jobs still to do, and the cause of any failure that a job has recorded since that time."""
    due, by_dataset, behind = set(dag.needrun_jobs()), defaultdict(list), {}
    for job in jobs_of(dag, results):
        by_dataset[job.wildcards.get("dataset")].append(job)
    for name, jobs in by_dataset.items():
        behind[name] = Status(name, "unfinished", UNFINISHED)
        for job in jobs:  # which grows by the downloads and validation cohorts that they wait for
            jobs += due.intersection(dag.job_dependencies(job)).difference(jobs)
            record = read_record(Path(job.log[0]), since)
            if record and record.state != "done":
                owner = job.wildcards.get("dataset", name)
                cause = record.cause or f"Its {job.name} job was stopped, perhaps for lack of memory or time."
                cause = cause if owner == name else f"Its validation cohort {owner} failed: {cause}"
                behind[name] = Status(name, "failed", cause, os.path.relpath(job.log[0], results), record.input_error)
                break
    return behind


def print_status(status: Status, results: Path, summary: dict[str, Any] | None, report: str) -> None:
    if summary is None:
        heading = f"{status.name}: {'FAILED' if status.status == 'failed' else 'not finished'}"
        lines = [str(status.cause), *([f"Log: {results / status.log}"] if status.log else [])]
    else:
        heading = f"{status.name}: {summary['n_samples']:,} samples, {summary['n_features']:,} features"
        lines, warnings = [], list(summary["warnings"])
        for model in summary["models"]:
            lines.append(f"{model['name']}: {model['headline']}")
            if names := [gene["symbol"] or gene["feature"] for gene in model["genes"]]:
                lines.append(f"  {', '.join(names[:_GENES_SHOWN])}{', ...' if names[_GENES_SHOWN:] else ''}")
            warnings += model["warnings"]
        lines += [f"Warning: {warning}" for warning in dict.fromkeys(warnings)]
        lines.append(f"Report: {report}")
    text = heading + "\n" + textwrap.indent("\n".join(lines), "  ")
    sys.stderr.flush()
    # Names come from users' files, and must not steer the terminal.
    print("".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text))
