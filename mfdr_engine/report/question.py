"""What was asked of a cohort, in words: its outcome, its samples and what was allowed for."""

from typing import Any

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.report.wording import count, listing


def outcome_phrase(cohort: Cohort) -> str:
    return FAMILIES[cohort.family].outcome_phrase(cohort.info)


def subset_phrase(settings: dict[str, Any]) -> str:
    """The conditions that samples had to meet, to follow `size_phrase`; empty if there were none."""
    conditions = [f"{column} {_condition(value)}" for column, value in settings["subset"].items()]
    return f" with {listing(conditions)}" if conditions else ""


def _condition(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{'at least' if key == 'min' else 'at most'} {limit:g}" for key, limit in value.items())
    return " or ".join(map(str, value)) if isinstance(value, list) else str(value)


def size_phrase(cohort: Cohort) -> str:
    samples = count(len(cohort.samples), "sample")
    counts = [count(number, noun) for noun, number in FAMILIES[cohort.family].counts(cohort.y).items()]
    return f"{samples} ({', '.join(counts)})" if counts else samples


def adjustment_phrase(cohort: Cohort) -> str:
    names = [str(name) for name in cohort.clinical.columns]
    parts = [f"adjusted for {listing(names, 8)}"] if names else []
    if cohort.strata is not None:
        parts.append(f"within {count(len(set(cohort.strata)), 'stratum', 'strata')}")
    return ", ".join(parts) or "with no covariates"
