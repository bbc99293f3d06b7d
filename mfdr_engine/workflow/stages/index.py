"""The end of the workflow: the page over all datasets, or the failure of those that cannot be analysed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.report.index import render_index
from mfdr_engine.support.artifacts import read_json, write_text
from mfdr_engine.workflow import history
from mfdr_engine.workflow.jobs.job import Job
from mfdr_engine.workflow.status import Status

_RUNS_SHOWN = 10


def index(job: Job) -> None:
    """At the end of the run, the main process writes it again with the histories."""
    summaries = dict(zip(job.settings["datasets"], job.input.summaries, strict=True))
    write_text(index_page(list(map(Status, summaries)), summaries), job.output.page)


def index_page(
    statuses: Sequence[Status],
    summary_files: Mapping[str, Path],
    histories: Mapping[str, Path] | None = None,
    runs: Sequence[history.Entry] = (),
) -> str:
    """Only the current datasets have a summary."""
    rows = []
    summaries: dict[str, Any] = {}
    for status in statuses:
        row: dict[str, Any] = asdict(status) | {"previous": None, "changes": []}
        try:
            summary = None if status.cause else read_json(summary_files[status.name])
            row |= _past((histories or {}).get(status.name), summary)
            summaries |= {status.name: summary} if summary else {}
        except InputError as error:
            row |= {"status": "failed", "cause": status.cause or str(error)}
        rows.append(row)
    return render_index(rows, summaries, runs[-_RUNS_SHOWN:])


def reject(job: Job) -> None:
    raise InputError("\n".join(f"{name}: {problem}" for name, problem in job.settings["problems"].items()))


def _past(file: Path | None, summary: dict[str, Any] | None) -> dict[str, Any]:
    if file is None:
        return {}
    if summary is None:
        return {"previous": history.last_result_time(file)}
    return {"changes": history.gene_changes(file, [model["name"] for model in summary["models"]])}
