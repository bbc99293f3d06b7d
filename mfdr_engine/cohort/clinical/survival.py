"""Survival times: from one column, from one for the events and one for the censored, or from dates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical import dates
from mfdr_engine.cohort.clinical.columns import Column, as_list
from mfdr_engine.cohort.clinical.date_checks import check_follow_up, refuse_dates_with_entry
from mfdr_engine.cohort.clinical.date_columns import day_numbers
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.clinical.units import time_unit
from mfdr_engine.support.names import counted, listing, quote

_FROM_DATES = "To count the days between two dates, write time: {from: START_COLUMN, to: END_COLUMN}."
_FOLLOW_UP = re.compile("follow|contact|death", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    time: np.ndarray
    entry: np.ndarray | None
    label: str
    unit: str
    """Empty if nothing says."""
    columns: list[Column]
    """Those that say when follow-up ended."""


@dataclass(frozen=True)
class Endings:
    """How each sample's follow-up ended, as masks."""

    status: Column
    event: np.ndarray
    competing: np.ndarray
    censored: np.ndarray


def time_column_names(setting: Any) -> list[Any]:
    return [setting["from"], *as_list(setting["to"])] if isinstance(setting, Mapping) else as_list(setting)


def read_times(clinical: Clinical, settings: Mapping[str, Any], endings: Endings) -> Times:
    """Drops the samples that have no time, or were never at risk."""
    samples, status = clinical.samples, endings.status
    columns = [clinical.column(name) for name in time_column_names(settings["time"])]
    start = clinical.column(settings["entry"]) if "entry" in settings else None
    if isinstance(settings["time"], Mapping):
        ends, unit = columns[1:], "days"
        values, entry = _from_dates(columns[0], ends, start, settings.get("date_order"))
        label = f"days from {columns[0].name} to {' or '.join(column.name for column in ends)}"
    else:
        if "date_order" in settings:
            raise status.source.error(f"`date_order` is only for times that come from dates. {_FROM_DATES}")
        ends, label = columns, " or ".join(column.name for column in columns)
        values, entry = [_durations(column) for column in ends], _durations(start) if start else None
        if start and entry is not None and dates.number_format(entry, start.name, is_duration=True):
            refuse_dates_with_entry(start, ends[-1], entry)
        else:
            for column, times in zip(ends, values, strict=True):
                _warn_of_dates(column, times)
        unit = _shared_unit([*ends, start] if start else ends)

    time = _time_of_each(ends, values, endings)
    _refuse_one_sided_times(clinical, ends, time, endings)
    samples.drop(np.isnan(time), f"no {label}")
    check_follow_up(ends[0], time, unit)
    if len(samples) and np.isin(time[samples.kept], (0, 1)).all():
        raise ends[0].error("holds only 0 and 1, so it looks like the event. Give the follow-up time as `time`.")
    if start and entry is not None:
        _refuse_negative(start, entry, samples.kept)
        samples.drop(np.isnan(entry), f"no {start.name}")
        if (late := samples.kept & (entry > time)).any():
            raise start.error(f"is later than {quote(label)}: {start.example(late)}. Both must count from one origin.")
        samples.drop(entry == time, f"never at risk: {start.name} equals {label}", expected=True)
    elif zeros := int((time[samples.kept] == 0).sum()):
        _warn_of_zeros(ends[0], time[samples.kept & endings.censored] == 0)
        ends[0].source.guess(f"{counted(zeros, 'sample')} with a time of zero stayed in, as the shortest follow-up.")
    return Times(time, entry, label, unit, ends)


def _durations(column: Column) -> np.ndarray:
    column.refuse_dates(_FROM_DATES)
    return column.numbers(none_is_missing=True)


def _warn_of_dates(column: Column, times: np.ndarray) -> None:
    column.warn_of_dated_numbers(times, f"A date is no length of follow-up. {_FROM_DATES}", is_duration=True)
    odd = column.samples.kept & dates.are_spreadsheet_dates(times)
    others = times[column.samples.kept & ~odd & ~np.isnan(times)]
    if 0 < odd.sum() < len(others) and times[odd].min() > 3 * others.max():
        column.warn(f"has {column.example(odd)}, far beyond its other times. It may be a spreadsheet's date: check it.")


def _shared_unit(columns: list[Column]) -> str:
    units = {unit: column for column in columns if (unit := time_unit(column.unit or column.name))}
    if len(units) > 1:
        (unit, column), (other_unit, other) = list(units.items())[:2]
        raise column.error(f"is in {unit}, but {quote(other.name)} in {other_unit}. Convert them to one unit.")
    return next(iter(units), "")


def _time_of_each(columns: list[Column], values: list[np.ndarray], endings: Endings) -> np.ndarray:
    """The time of the first event for those who had one, and of the last follow-up for the others."""
    status, samples = endings.status, endings.status.samples
    if len(columns) == 1:
        _refuse_negative(columns[0], values[0], samples.kept)
        return values[0]
    had_event, censored = samples.kept & endings.event, samples.kept & endings.censored
    ended = had_event | (samples.kept & endings.competing)
    # A column between the first and the last is of events if the censored leave it empty.
    middle = [np.isfinite(times[censored]).sum() <= np.isfinite(times[ended]).sum() / 10 for times in values[1:-1]]
    of_event = np.array([True, *middle, False])
    for column, times, is_of_event in zip(columns, values, of_event, strict=True):
        _refuse_negative(column, times, ended if is_of_event else censored)
    at_event: np.ndarray = np.fmin.reduce(np.array(values)[of_event])
    at_last_visit: np.ndarray = np.fmax.reduce(np.array(values)[~of_event])

    names = np.array([column.name for column in columns], dtype=object)
    first, name = columns[0], " or ".join(names[of_event])
    if middle:
        first.source.guess(
            f"events took the earliest of {listing(names[of_event])}, and the censored the latest of "
            f"{listing(names[~of_event])}."
        )
    contradictory = censored & ~np.isnan(at_event)
    if contradictory.sum() > censored.sum() / 2:
        raise first.error(
            "is filled in for most of the censored samples. "
            "Give the columns as [time of the event, time of last follow-up], in that order."
        )
    if count := samples.drop(contradictory, f"censored by {status.name}, yet has a {name}", expected=True):
        first.source.warn(f"{counted(count, 'censored sample')} had a {quote(name)} all the same: left out.")
    if count := samples.drop(had_event & np.isnan(at_event), f"an event, but no {name}", expected=True):
        first.source.warn(f"{counted(count, 'sample')} with an event had no {quote(name)}: left out.")
    time = np.where(endings.event, at_event, at_last_visit)
    if (competing := samples.kept & endings.competing).any():
        time[competing] = _competing_times(columns, np.array(values), of_event, competing)[competing]
    return time


def _competing_times(columns: list[Column], times: np.ndarray, of_event: np.ndarray, which: np.ndarray) -> np.ndarray:
    """A death of another cause has its time in days_to_death; beside days_to_relapse, it is the last follow-up."""
    samples, source = columns[0].samples, columns[0].source
    holds_them = of_event & (np.isfinite(times[:, which]).mean(axis=1) >= 0.5)
    used = holds_them if holds_them.any() else ~of_event
    time: np.ndarray = (np.fmin if holds_them.any() else np.fmax).reduce(times[used])
    name = " or ".join(column.name for column, is_used in zip(columns, used, strict=True) if is_used)
    source.guess(f"the time of a competing event was taken from {quote(name)}.")
    for column, own, is_used, is_of_event in zip(columns, times, used, of_event, strict=True):
        if is_used:
            _refuse_negative(column, own, which)
        elif is_of_event:
            reason = f"a competing event, yet has a {column.name}"
            if count := samples.drop(which & (own <= time), reason, expected=True):
                source.warn(
                    f"{counted(count, 'sample')} had a {quote(column.name)} before a competing event: left out."
                )
    if count := samples.drop(which & np.isnan(time), f"a competing event, but no {name}", expected=True):
        source.warn(f"{counted(count, 'sample')} with a competing event had no {quote(name)}: left out.")
    return time


def _refuse_negative(column: Column, times: np.ndarray, used: np.ndarray) -> None:
    if (negative := used & (times < 0)).any():
        fault = "a date before the start" if column.holds_dates else "a negative time"
        raise column.error(f"has {fault}: {column.example(negative)}. Correct it, or leave the cell empty.")


def _refuse_one_sided_times(clinical: Clinical, columns: list[Column], time: np.ndarray, endings: Endings) -> None:
    """A column such as days_to_death is empty for the living, who would all be dropped; its partner, for the dead."""
    kept = clinical.samples.kept
    for side, opposite, who in (
        (endings.censored, endings.event, "censored samples"),
        (endings.event, endings.censored, "samples with an event"),
        (endings.competing, endings.event, "samples with a competing event"),
    ):
        members, others = kept & side, kept & opposite
        if members.sum() < 3 or np.isfinite(time[members]).any() or np.isnan(time[others]).all():
            continue
        column, advice = columns[-1], "Fill it in, or name another column."
        if len(columns) == 1:
            partner = _complement(clinical, column, members, others) or "OTHER_COLUMN"
            pair = ", ".join([partner, column.name] if side is endings.event else [column.name, partner])
            key = "to" if column.holds_dates else "time"
            advice = f"Give the time of the event and that of the last follow-up, as in {key}: [{pair}]."
        raise column.error(
            f"is empty for all {members.sum():,} {who}, and leaving them out would make the result wrong. {advice}"
        )


def _warn_of_zeros(column: Column, zeros: np.ndarray) -> None:
    """A censored time of zero counts for nothing, so filling a gap with 0 drops the sample unseen."""
    if zeros.sum() > max(len(zeros) / 2, 1):
        column.source.warn(
            f"{zeros.sum():,} of the {len(zeros):,} censored samples have a time of zero, and so tell nothing. If "
            "their times are in another column, write time: [time of the event, time of last follow-up]."
        )


def _complement(clinical: Clinical, column: Column, filled: np.ndarray, empty: np.ndarray) -> str | None:
    """The name of the likeliest column to hold the times that this one lacks."""
    scores = {}
    for one in clinical.joined:
        for position, name in enumerate(one.table.names):
            other = one.first_column(position, clinical.samples)
            has_value = np.array([cell[:1].isdigit() for cell in other.cells])
            if has_value[filled].mean() > 0.5 and other.holds_dates == column.holds_dates:
                scores[name] = has_value[filled].mean() - has_value[empty].mean() + bool(_FOLLOW_UP.search(name))
    return max(scores, key=scores.__getitem__) if scores and max(scores.values()) > 0.5 else None


def _from_dates(
    origin: Column, ends: list[Column], start: Column | None, order: str | None
) -> tuple[list[np.ndarray], np.ndarray | None]:
    """The days from the origin to each end, and to the entry, which may also be given in days."""
    dated_start = start is not None and (start.holds_dates or dates.number_format(start.parsed()[0], start.name))
    columns = [origin, *ends, start] if start and dated_start else [origin, *ends]
    zero, *later = day_numbers(columns, order)
    origin.samples.drop(np.isnan(zero), f"no {origin.name}")
    days = [day - zero for day in later]
    if dated_start:
        return days[:-1], np.maximum(days[-1], 0)  # who entered before the origin is at risk from the origin on
    return days, _durations(start) if start else None
