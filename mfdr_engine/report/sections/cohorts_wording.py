"""What the parts on pools and on validation say alike."""

from collections.abc import Mapping
from typing import Any

from mfdr_engine.report.effects import Effect
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.wording import MISSING, interval, is_missing, score

Row = Mapping[str, Any]


def scored(row: Row | None, in_words: bool = False) -> str:
    """A row's `estimate`, with its `lower` and `upper`."""
    if row is None or is_missing(row["estimate"]):
        return MISSING
    return f"{score(row['estimate'])} ({'95% CI ' if in_words else ''}{interval(row['lower'], row['upper'])})"


def effect_text(results: DatasetResults, effect: float, lower: float, upper: float) -> str:
    return Effect("", effect, lower, upper, results.family.ratio is not None).text


def effect_name(results: DatasetResults) -> str:
    return f"{results.family.ratio or 'slope'} per SD"


def size_header(results: DatasetResults) -> str:
    counted = {"survival": " (events)", "binary": " (cases)"}
    return f"Samples{counted.get(results.family.outcome_type, '')}"


def size_text(samples: int, events: float | None) -> str:
    return f"{samples:,}" if is_missing(events) else f"{samples:,} ({events:,.0f})"
