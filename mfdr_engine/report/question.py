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
    phrase = f"{samples} ({', '.join(counts)})" if counts else samples
    return phrase if cohort.groups is None else f"{phrase} from {count(len(set(cohort.groups)), 'patient')}"


def spline_knots(cohort: Cohort) -> dict[str, list[float]]:
    return {coding["column"]: coding["knots"] for coding in cohort.info["coding"] if coding.get("knots")}


def adjustment_phrase(cohort: Cohort, settings: dict[str, Any]) -> str:
    curved = spline_knots(cohort)
    names = [f"{name} (as a curve)" if name in curved else str(name) for name in cohort.clinical.columns]
    parts = [f"adjusted for {listing(names, 8)}"] if names else []
    if cohort.strata is not None:
        parts.append(f"within {count(len(set(cohort.strata)), 'stratum', 'strata')}")
    parts = parts or ["with no covariates"]
    if cohort.weights is not None:
        parts.append(f"weighted by {settings['weights']}")
    return ", ".join(parts)
