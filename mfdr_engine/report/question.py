"""What was asked of a cohort, in words: its outcome, its samples and what was allowed for."""

import re
from typing import Any

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.report.wording import count, listing

_NAMED_EVENT = re.compile("relapse|recurrence|progression|metastasis", re.IGNORECASE)


def outcome_phrase(cohort: Cohort) -> str:
    """As a paper would name it. A time to an event is survival, unless the event's column says what else it is."""
    family = FAMILIES[cohort.family]
    if not family.survival:
        return family.outcome_phrase(cohort.info)
    if event := _NAMED_EVENT.search(cohort.info["event_label"]):
        return f"time to {event[0].lower()}"
    return "survival" if cohort.competing is None else "the time to the event"


def event_phrase(cohort: Cohort) -> str:
    """The event's column, with its values unless they only say yes."""
    column, values = cohort.info["event_label"], cohort.info.get("event_levels", "1")
    says_yes = values.lower() in ("1", "1.0", "true", "yes") and cohort.competing is None
    return str(column) if says_yes else f"{column}: {values}"


def subset_phrase(settings: dict[str, Any]) -> str:
    """The conditions that samples had to meet, to follow `size_phrase`; empty if there were none."""
    conditions = [f"{column} was {_condition(value)}" for column, value in settings.get("subset", {}).items()]
    return f" for which {listing(conditions)}" if conditions else ""


def _condition(value: Any) -> str:
    if isinstance(value, dict):
        return " and ".join(f"{'at least' if key == 'min' else 'at most'} {limit:g}" for key, limit in value.items())
    return " or ".join(map(str, value)) if isinstance(value, list) else str(value)


def size_phrase(cohort: Cohort, settings: dict[str, Any]) -> str:
    """Such as "181 samples for which regimen was CHOP (105 events)"."""
    phrase = count(len(cohort.samples), "sample")
    if cohort.groups is not None:
        phrase += f" from {count(len(set(cohort.groups)), 'patient')}"
    if members := cohort.info.get("pool", {}).get("members"):
        phrase += f" in {count(len(members), 'cohort')}"
    counts = [count(number, noun) for noun, number in FAMILIES[cohort.family].counts(cohort.y).items()]
    if cohort.competing is not None:
        counts.append(count(int(cohort.competing.sum()), "competing event"))
    return phrase + subset_phrase(settings) + (f" ({', '.join(counts)})" if counts else "")


def spline_knots(cohort: Cohort) -> dict[str, list[float]]:
    return {coding["column"]: coding["knots"] for coding in cohort.info["coding"] if coding.get("knots")}


def covariate_names(cohort: Cohort) -> list[str]:
    products = [
        f"{one['column']} \N{MULTIPLICATION SIGN} {other}"
        for one in cohort.info["coding"]
        for other in one.get("times", ())
    ]
    step = cohort.recipe.covariate_step
    factors = [count(len(step.names), "hidden factor")] if step and step.names else []
    return [*map(str, cohort.clinical.columns), *products, *factors]


def adjustment_phrase(cohort: Cohort, settings: dict[str, Any]) -> str:
    curved = spline_knots(cohort)
    names = [f"{name} (as a curve)" if name in curved else name for name in covariate_names(cohort)]
    parts = [f"adjusted for {listing(names, 8)}"] if names else []
    if cohort.strata is not None and cohort.members is None:
        parts.append(f"within {count(len(set(cohort.strata)), 'stratum', 'strata')}")
    parts = parts or ["with no covariates"]
    if cohort.weights is not None:
        parts.append(f"weighted by {settings.get('weights') or 'sampling weights'}")
    return ", ".join(parts)
