"""The members' outcomes as one: in one unit of time, and under one name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.errors import listed
from mfdr_engine.regression.outcome import Survival, as_survival

_DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_LABELS = ("outcome_label", "case_label", "control_label", "event_label", "competing_label")
_OTHER_TIMES, _OTHER_SPREAD = 8, 3  # ratios between members that suggest another unit


def in_unit_of(cohort: Cohort, reference: Cohort) -> Cohort:
    """The cohort with its times in the other's unit, if both units are known."""
    own, wanted = (one.info.get("time_unit") for one in (cohort, reference))
    if own not in _DAYS or wanted not in _DAYS or own == wanted:
        return cohort
    outcome, factor = as_survival(cohort.outcome), _DAYS[own] / _DAYS[wanted]
    return replace(
        cohort,
        y=np.column_stack([outcome.time * factor, outcome.event]),
        entry=None if cohort.entry is None else cohort.entry * factor,
        info=cohort.info | {"time_unit": wanted, "time_label": wanted},
    )


def in_one_unit(members: Mapping[str, Cohort], log: BuildLog) -> dict[str, Cohort]:
    """The unit that most members have, so that a newcomer seldom changes what `horizon` means."""
    known = [cohort for cohort in members.values() if cohort.info.get("time_unit")]
    units = [cohort.info["time_unit"] for cohort in known]
    reference = max(known, key=lambda cohort: units.count(cohort.info["time_unit"]), default=None)
    converted = {name: in_unit_of(cohort, reference or cohort) for name, cohort in members.items()}
    if reference and (changed := [name for name in members if converted[name] is not members[name]]):
        log.guess(f"The times of {listed(changed)} were converted to {reference.info['time_unit']}.")
    if doubt := unit_doubt(converted):
        log.warn(doubt)
    return converted


def unit_doubt(cohorts: Mapping[str, Cohort]) -> str | None:
    """A warning if the outcomes seem to be in different units."""
    first = next(iter(cohorts.values()))
    if isinstance(first.outcome, Survival):
        if all(cohort.info.get("time_unit") for cohort in cohorts.values()):
            return None
        sizes = {name: float(np.quantile(as_survival(one.outcome).time, 0.9)) for name, one in cohorts.items()}
        limit, what = _OTHER_TIMES, "Follow-up is about {ratio:.0f} times as long in {high} as in {low}"
        harm = "survival curves and risks at a horizon are wrong. Put the unit in each column's name, as in os_months"
    elif first.family == "linear":
        sizes = {name: float(cohort.outcome.y.std()) for name, cohort in cohorts.items()}
        limit, what = _OTHER_SPREAD, "The outcome varies {ratio:.0f} times as much in {high} as in {low}"
        harm = "the effects mix those units. Convert the outcomes to one"
    else:
        return None
    low, high = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if not 0 < limit * sizes[low] < sizes[high]:
        return None
    return f"{what.format(ratio=sizes[high] / sizes[low], high=high, low=low)}. If their units differ, {harm}."


def outcome_labels(members: Mapping[str, Cohort], log: BuildLog) -> dict[str, Any]:
    """The keys of a cohort's `info` that name its outcome."""
    infos = [cohort.info for cohort in members.values()]
    labels: dict[str, Any] = {}
    for key in (*_LABELS, "event_levels", "censored_levels"):
        if texts := [info[key] for info in infos if info.get(key)]:
            is_column = key in ("outcome_label", "event_label")
            names = dict.fromkeys(part for text in texts for part in text.split(" or "))
            labels[key] = texts[0] if is_column else " or ".join(names)
            if is_column and len(names) > 1:
                log.guess(f"The columns {listed(names)} were taken for the same outcome.")
    if "time_label" in infos[0]:
        unit = next((info["time_unit"] for info in infos if info.get("time_unit")), "")
        same = len({info["time_label"] for info in infos}) == 1
        labels |= {"time_unit": unit, "time_label": infos[0]["time_label"] if same else unit or "time"}
    without = [name for name, cohort in members.items() if cohort.competing is None]
    if 0 < len(without) < len(members):
        log.warn(
            f"No competing event is recorded in {listed(without)}, unlike in the other members. If there were some, "
            "name them with `competing`, or the predicted risks will be too high."
        )
    return labels
