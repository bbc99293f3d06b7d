"""How each dataset has fared, by Snakemake's own account of the jobs that are still to do."""

import sys
import textwrap
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.jobs.planned import PlannedJob
from mfdr_engine.workflow.jobs.runner import read_record

_GENES_SHOWN = 6
UNFINISHED = "The run ended before all its jobs were done."
INTERRUPTED = "The run was interrupted before all its jobs were done."


@dataclass(frozen=True)
class Status:
    """A dataset is current when its results match its present inputs, settings and code. If not, `cause` says why."""

    name: str
    status: Literal["current", "unfinished", "failed"] = "current"
    cause: str | None = None
    log: str | None = None
    """Relative to the results folder."""
    input_error: bool = False
    has_no_cohort: bool = False
    """Whether it was the reading of its own files that failed."""


def datasets_behind(
    jobs: list[PlannedJob], results: ResultsFolder, stopped: str | None, members: Callable[[str], list[str]]
) -> dict[str, Status]:
    """Those with jobs still to do, and the cause of any failure that one has recorded.

    `stopped` is the cause for a job that recorded none, if one is known, and `members` gives those of a pool.
    """
    by_dataset, behind = defaultdict(list), {}
    for job in jobs:
        if job.due and "dataset" in job.wildcards:
            by_dataset[job.wildcards["dataset"]].append(job)
    for name, due in by_dataset.items():
        behind[name] = Status(name, "unfinished", stopped or UNFINISHED)
        for job in due:  # which grows by the downloads and other cohorts that they wait for
            due += [other for other in job.needs if other.due and other not in due]
            record = read_record(results.path(record_of(job, results)))
            if record and record.state != "done" and (record.cause or stopped != INTERRUPTED):
                owner = job.wildcards.get("dataset", name)
                cause = (
                    record.cause or stopped or f"Its {job.rule} job was stopped, perhaps for lack of memory or time."
                )
                if owner != name:
                    cause = f"Its {'member' if owner in members(name) else 'validation cohort'} {owner} failed: {cause}"
                has_no_cohort = owner == name and not {"cohort", "download"}.isdisjoint(job.output)
                behind[name] = Status(name, "failed", cause, results.name(job.log), record.input_error, has_no_cohort)
                break
    return behind


def record_of(job: PlannedJob, results: ResultsFolder) -> str:
    return results.name(Path(job.log).with_suffix(".json"))


def print_status(status: Status, results: ResultsFolder, summary: dict[str, Any] | None, report: str) -> None:
    if summary is None:
        heading = f"{status.name}: {'FAILED' if status.status == 'failed' else 'not finished'}"
        lines = [str(status.cause), *([f"Log: {results.shown(status.log)}"] if status.log else [])]
    else:
        heading = f"{status.name}: {summary['n_samples']:,} samples, {summary['n_features']:,} features"
        model = summary["models"][0]
        lines = [f"{model['name']}: {model['headline']}"]
        if names := [gene["symbol"] or gene["feature"] for gene in summary.get("genes", model["genes"])]:
            lines.append(f"  {', '.join(names[:_GENES_SHOWN])}{', ...' if names[_GENES_SHOWN:] else ''}")
        warnings = [*summary["warnings"], *model["warnings"]]
        lines += [f"Warning: {warning}" for warning in dict.fromkeys(warnings)]
        lines.append(f"Report: {results.shown(report)}")
    text = heading + "\n" + textwrap.indent("\n".join(lines), "  ")
    sys.stderr.flush()
    # Names come from users' files, and must not steer the terminal.
    print("".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text))
