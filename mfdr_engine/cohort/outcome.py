"""The outcome, from its columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfdr_engine.cohort.classes import CLASSES, EVENTS, Sides, split_in_two
from mfdr_engine.cohort.clinical import Clinical
from mfdr_engine.cohort.columns import Column, as_list
from mfdr_engine.errors import InputError
from mfdr_engine.readers.names import counted, quote

MIN_SAMPLES = 5
_FEW_EVENTS = 10
_SURVIVAL_KEYS = {"time", "event", "events", "censored", "entry", "strata", "ties"}
_KEYS = {"binary": {"column", "cases", "controls"}, "survival": _SURVIVAL_KEYS}


@dataclass(frozen=True)
class OutcomeData:
    """For every sample of the expression file; only the values of those still in mean anything."""

    type: str
    y: np.ndarray
    columns: list[Column]
    """The class, the value or the event, then any times."""
    entry: np.ndarray | None = None
    strata: np.ndarray | None = None
    labels: dict[str, str] = field(default_factory=dict)


def column_names(settings: Mapping[str, Any]) -> list[str]:
    keys = ("column", "event", "time", "entry", "strata")
    return [str(name) for key in keys for name in as_list(settings.get(key))]


def read_outcome(clinical: Clinical, settings: Mapping[str, Any]) -> OutcomeData:
    """Drops the samples that have none."""
    kind = settings["type"]
    if stray := sorted(settings.keys() - {"type"} - _KEYS.get(kind, {"column"})):
        raise InputError(f"outcome: `{stray[0]}` has no meaning for a {kind} outcome. Remove it, or change `type`.")
    if kind == "survival":
        return _survival(clinical, settings)
    column, samples = clinical.column(settings["column"]), clinical.samples
    labels = {"outcome_label": column.name}
    if kind == "binary":
        y = _two_sided(column, settings, CLASSES)
        for key, side in (("case_label", 1), ("control_label", 0)):
            levels = column.levels(samples.kept & (y == side))
            labels[key] = " or ".join(levels) if len(levels) <= 4 else f"{levels[0]} or {len(levels) - 1} others"
    else:
        y = column.numbers()
        samples.drop(np.isnan(y), f"no {column.name}")
        if kind == "count" and (bad := samples.kept & ((y < 0) | (y != np.round(y)))).any():
            raise column.error(f"must hold counts, but has {column.example(bad)}. Correct it, or change `type`.")
    return OutcomeData(kind, y, [column], labels=labels)


def check_outcome(outcome: OutcomeData) -> None:
    """Whether the samples that remain can be analysed."""
    column = outcome.columns[0]
    samples, log = column.samples, column.samples.log
    y, losses = outcome.y[samples.kept], log.losses("sample")
    if len(y) < MIN_SAMPLES:
        raise column.source.error(
            f"only {counted(len(y), 'sample')} can be analysed, and at least {MIN_SAMPLES} are needed.{losses} "
            "Check the ids, the outcome and the covariates."
        )
    if outcome.type == "survival":
        smallest, what = int(y[:, 1].sum()), "event"
        if not smallest:
            raise column.error(
                f"shows no events, only {column.tally(samples.kept)}.{losses} Check the column and `events`."
            )
    elif np.ptp(y) == 0:
        only = "one class only" if outcome.type == "binary" else "the same value throughout"
        raise column.error(f"has {only}: {column.tally(samples.kept)}.{losses} Check the outcome and any `subset`.")
    elif outcome.type == "binary":
        smallest, what = int(min(y.sum(), len(y) - y.sum())), "case" if y.mean() < 0.5 else "control"
    else:
        return
    if smallest < _FEW_EVENTS:
        log.warn(f"With only {counted(smallest, what)}, little can be found, and the mFDR is a rough estimate.")


def _two_sided(column: Column, settings: Mapping[str, Any], sides: Sides) -> np.ndarray:
    values, samples = split_in_two(column, settings, sides), column.samples
    neither = np.isnan(values)
    samples.drop(neither & column.missing, f"no {column.name}")
    if sides is EVENTS and (left := neither & samples.kept).any():
        column.source.warn(
            f"{column.tally(left)} in {quote(column.name)} are neither `events` nor `censored`: left out."
        )
    for level in column.levels(neither & samples.kept):
        samples.drop(column.labels == level, f"{column.name} is {level}, in neither {' nor '.join(sides.keys)}")
    return values


def _survival(clinical: Clinical, settings: Mapping[str, Any]) -> OutcomeData:
    samples = clinical.samples
    status, times = clinical.column(settings["event"]), [clinical.column(name) for name in as_list(settings["time"])]
    event = _two_sided(status, settings, EVENTS)
    time = _split_time(times, event, status) if len(times) == 2 else _time(times[0], samples.kept)
    name = " or ".join(column.name for column in times)
    samples.drop(np.isnan(time), f"no {name}")
    if len(samples) and np.isin(time[samples.kept], (0, 1)).all():
        raise times[0].error("holds only 0 and 1, so it looks like the event. Give the follow-up time as `time`.")

    entry = None
    if "entry" in settings:
        start = clinical.column(settings["entry"])
        entry = _time(start, samples.kept)
        samples.drop(np.isnan(entry), f"no {start.name}")
        if (late := samples.kept & (entry > time)).any():
            raise start.error(f"is later than {quote(name)}: {start.example(late)}. Both must count from one origin.")
        samples.drop(entry == time, f"never at risk: {start.name} equals {name}")
    elif zeros := int((time[samples.kept] == 0).sum()):
        times[0].source.guess(f"{counted(zeros, 'sample')} with a time of zero stayed in, as the first to leave.")

    groups = [clinical.column(name) for name in as_list(settings.get("strata"))]
    for group in groups:
        samples.drop(group.missing, f"no {group.name}")
    strata = np.array([" / ".join(row) for row in zip(*(g.labels for g in groups), strict=True)], dtype=object)
    if groups and len(set(strata[samples.kept])) > len(samples) / 2:
        raise groups[0].error("puts nearly every sample in a stratum of its own. Use it as a covariate, or group it.")
    labels = {"outcome_label": "survival", "time_label": name, "event_label": status.name}
    return OutcomeData(
        "survival", np.column_stack([time, event]), [status, *times], entry, strata if groups else None, labels
    )


def _time(column: Column, used: np.ndarray) -> np.ndarray:
    values = column.numbers()
    if (negative := used & (values < 0)).any():
        raise column.error(f"has a negative time: {column.example(negative)}. Correct it, or leave the cell empty.")
    return values


def _split_time(columns: list[Column], event: np.ndarray, status: Column) -> np.ndarray:
    """The time of the event for those who had one, and of the last follow-up for the others."""
    samples, (first, second) = status.samples, columns
    had_event, censored = samples.kept & (event == 1), samples.kept & (event == 0)
    at_event, at_last_visit = _time(first, had_event), _time(second, censored)
    contradictory = censored & ~np.isnan(at_event)
    if contradictory.sum() > censored.sum() / 2:
        raise first.error(
            "is filled in for most of the censored samples. "
            "Give `time` as [time of the event, time of last follow-up], in that order."
        )
    if count := samples.drop(contradictory, f"censored by {status.name}, yet has a {first.name}"):
        first.source.warn(f"{counted(count, 'censored sample')} had a {quote(first.name)} all the same: left out.")
    if count := samples.drop(had_event & np.isnan(at_event), f"an event, but no {first.name}"):
        first.source.warn(f"{counted(count, 'sample')} with an event had no {quote(first.name)}: left out.")
    return np.where(event == 1, at_event, at_last_visit)
