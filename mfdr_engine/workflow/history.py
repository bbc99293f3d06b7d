"""The runs made in a results folder, and the gene lists that each dataset has had."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mfdr_engine.support.artifacts import FORMAT_VERSION, read_json, write_json, write_text

Entry = dict[str, Any]

RUNS, HISTORY = "runs.jsonl", "{dataset}/history.json"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def add_run(file: Path, run: Entry) -> None:
    earlier = "".join(f"{line}\n" for line in _run_lines(file))
    write_text(earlier + json.dumps({"format_version": FORMAT_VERSION, **run}) + "\n", file)


def read_runs(file: Path) -> list[Entry]:
    runs = []
    for line in _run_lines(file):
        with suppress(ValueError):  # one spoiled line is no reason to stop tonight's analysis
            runs.append(json.loads(line))
    return [run for run in runs if isinstance(run, dict)]


def add_results(file: Path, results: dict[str, Entry]) -> bool:
    """Remember each model's `digest` and `genes`, and a pool's `members`, unless that is its last result again."""
    models, added = read_results(file), False
    for model, result in results.items():
        earlier = models.setdefault(model, [])
        if not earlier or any(earlier[-1].get(key) != result.get(key) for key in ("digest", "genes", "members")):
            earlier.append({"time": now(), **result})
            added = True
    if added:
        write_json({"models": models}, file)
    return added


def last_result_time(file: Path) -> str | None:
    return max((results[-1]["time"] for results in read_results(file).values()), default=None)


def gene_changes(file: Path, models: list[str]) -> list[Entry]:
    """What each model gained and lost since its previous result. A first result has no entry."""
    known = read_results(file)
    changes = []
    for model in models:
        if len(known.get(model, [])) > 1:
            before, after = known[model][-2:]
            gained, lost = _only_in(after, before), _only_in(before, after)
            changes.append({"model": model, "since": before["time"], "gained": gained, "lost": lost})
    return changes


def _only_in(result: Entry, other: Entry) -> list[Entry]:
    others = {gene["feature"] for gene in other["genes"]}
    return [gene for gene in result["genes"] if gene["feature"] not in others]


def read_results(file: Path) -> dict[str, list[Entry]]:
    return read_json(file)["models"] if file.exists() else {}


def _run_lines(file: Path) -> list[str]:
    return file.read_text(encoding="utf-8", errors="replace").splitlines() if file.exists() else []
