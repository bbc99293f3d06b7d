"""How the evidence for a pool's genes has moved as its members came."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mfdr_engine.report.page import TextTable
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.wording import capital, score
from mfdr_engine.support.artifacts import read_json

HISTORY = "_settings/history.json"
MAX_GENES = 60
LISTED = "\N{BLACK CIRCLE}"


@dataclass(frozen=True)
class Evidence:
    table: TextTable | None
    has_grown: bool  # whether the pool was analysed before, with other members
    no_longer_listed: list[str]


def evidence_over_time(results: DatasetResults, genes: list[tuple[str, pd.DataFrame]]) -> Evidence:
    """Each gene's rows stand in the order in which the members joined the pool."""
    earlier = read_json(results.files.path(HISTORY))["models"].get(results.model.name, [])
    earlier = [entry for entry in earlier if entry.get("members")]
    today = [member["name"] for member in results.cohort.info["pool"]["members"]]
    joined: dict[str, str] = {}
    for entry in [*earlier, {"members": today, "time": results.manifest["created"]}]:
        joined |= {name: entry["time"][:10] for name in entry["members"] if name not in joined}
    order = list(genes[0][1]["cohort"]) if genes else today
    # By the set of members, the last list that was chosen from them.
    lists = {frozenset(entry["members"]): {_name(gene) for gene in entry["genes"]} for entry in earlier}
    listed_today = {_name(rows.iloc[0]) for _, rows in genes}
    lists[frozenset(today)] = listed_today

    table_rows = []
    for name, rows in genes[:MAX_GENES]:
        cells = [name]
        for count, z in enumerate(rows["z_so_far"], start=1):
            was_listed = _name(rows.iloc[0]) in lists.get(frozenset(order[:count]), ())
            cells.append(f"{LISTED if was_listed else ''} {score(z, 1)}".strip())
        table_rows.append(cells)
    has_grown = any(set(entry["members"]) != set(results.settings["pool"]) for entry in earlier)
    steps = [f"{'+ ' if at else ''}{name}{f' ({joined[name]})' if has_grown else ''}" for at, name in enumerate(order)]
    table = TextTable([capital(results.noun), *steps], table_rows, numeric=tuple(range(1, len(order) + 1)))
    gone = dict.fromkeys(_name(gene) for entry in reversed(earlier) for gene in entry["genes"])
    return Evidence(table if genes else None, has_grown, [name for name in gone if name not in listed_today])


def _name(gene: Any) -> str:
    """A pool's ids turn into symbols when a member from another platform joins."""
    return gene["symbol"] or gene["feature"]
