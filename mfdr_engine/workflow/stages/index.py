"""The end of the workflow: the page over all datasets, or the failure of those that cannot be analysed."""

from pathlib import Path
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.report.index import render_index
from mfdr_engine.support.artifacts import read_json, write_text
from mfdr_engine.workflow import history
from mfdr_engine.workflow.jobs.job import Job

_RUNS_SHOWN = 10


def index(job: Job) -> None:
    """Each dataset is a row with `name`, `status`, `cause` and `log`. Only the current ones have a summary."""
    histories = {file.parent.name: file for file in job.undeclared.histories}
    files = iter(job.input.summaries)
    rows = []
    summaries: dict[str, Any] = {}
    for row in job.settings["datasets"]:
        row = {"cause": None, "log": None, "previous": None, "changes": []} | row
        summary_file = next(files) if row["status"] == "current" else None
        try:
            summary = read_json(summary_file) if summary_file else None
            row |= _past(histories.get(row["name"]), summary)
            summaries |= {row["name"]: summary} if summary else {}
        except InputError as error:
            row |= {"status": "failed", "cause": row["cause"] or str(error)}
        rows.append(row)
    write_text(render_index(rows, summaries, history.read_runs(job.undeclared.runs)[-_RUNS_SHOWN:]), job.output.page)


def reject(job: Job) -> None:
    raise InputError("\n".join(f"{name}: {problem}" for name, problem in job.settings["problems"].items()))


def _past(file: Path | None, summary: dict[str, Any] | None) -> dict[str, Any]:
    if file is None:
        return {}
    if summary is None:
        return {"previous": history.last_result_time(file)}
    return {"changes": history.gene_changes(file, [model["name"] for model in summary["models"]])}
