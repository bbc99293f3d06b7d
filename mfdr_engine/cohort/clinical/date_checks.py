"""Dates and times of follow-up that cannot be true."""

import re
from datetime import date

import numpy as np

from mfdr_engine.cohort.clinical import dates
from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.support.names import fold, listing, quote

_YEAR = 365.25
_LONGEST_LIFE = 115
_PER_YEAR = {"hours": 24 * _YEAR, "days": _YEAR, "weeks": _YEAR / 7, "months": 12, "years": 1}
# The days from which spreadsheets, databases and statistics programs count, and the usual "never".
_PLACEHOLDERS = [
    date.fromisoformat(day).toordinal()
    for day in (
        "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01", "1959-12-31", "1960-01-01", "1969-12-31",
        "1970-01-01", "2099-01-01", "2099-12-31", "2100-01-01",
    )
]  # fmt: skip
_PLACEHOLDER_GAP = 5 * _YEAR
_STRAY_GAP = 20 * _YEAR
_BIRTH = re.compile(r"birth|born|dob|geb|nac|naiss")


def checked_days(columns: list[Column], days: list[np.ndarray]) -> list[np.ndarray]:
    """The days of the calendar, without placeholders. Any other date that cannot be true is named, and kept."""
    real = [own[np.isfinite(own) & ~np.isin(own, _PLACEHOLDERS)] for own in days]
    checked = []
    for column, own, others in zip(columns, days, real, strict=True):
        kept, others = column.samples.kept, others if others.size else np.concatenate(real)
        if others.size:
            apart = (own < others.min() - _PLACEHOLDER_GAP) | (own > others.max() + _PLACEHOLDER_GAP)
            placeholder = np.isin(own, _PLACEHOLDERS) & apart
            _name(column, placeholder & kept, "which databases write for an unknown date. It was taken as missing.")
            own = np.where(placeholder, np.nan, own)
        future = own > date.today().toordinal() + 1
        _name(column, future & kept, "which lies in the future. Check it; a two-digit year below 69 is read as 20xx.")
        if not _BIRTH.search(fold(column.name)):
            _name(column, _strays(own) & kept & ~future, "over 20 years from all its other dates. Check it.")
        checked.append(own)
    return checked


def check_follow_up(column: Column, time: np.ndarray, unit: str) -> None:
    impossible = column.samples.kept & (time > _LONGEST_LIFE * _PER_YEAR.get(unit, np.inf))
    if impossible.any():
        column.source.warn(
            f"sample {listing(column.samples.ids[impossible])} was followed for up to "
            f"{time[impossible].max() / _PER_YEAR[unit]:,.0f} years, longer than anyone lives. Check the times, and "
            f"that {quote(column.name)} is in {unit}."
        )


def refuse_dates_with_entry(start: Column, end: Column, entry: np.ndarray) -> None:
    """Two dates would put the patients on the calendar, and compare each with the others who were ill on that day."""
    kind = dates.number_format(entry[start.samples.kept], start.name, is_duration=True)
    if kind is None or re.search(r"(?<![a-z])age", fold(start.name)):
        return
    remedy = (
        f"For the days between the two, write time: {{from: {start.name}, to: {end.name}}} without `entry`. If the "
        "calendar is meant as the time scale, subtract the study's first day from both."
    )
    if kind in (dates.YEARS, dates.DISTANT_DAYS):
        start.warn(f"looks like dates ({kind}), and was taken as plain numbers. {remedy}")
    else:
        raise start.error(f"and {quote(end.name)} look like dates ({kind}), and not like times of follow-up. {remedy}")


def _strays(days: np.ndarray) -> np.ndarray:
    """Those that a long gap parts from the middle one."""
    known = np.sort(days[np.isfinite(days)])
    if len(known) < 5:
        return np.zeros(len(days), dtype=bool)
    starts = known[1:][np.diff(known) > _STRAY_GAP]
    return np.isfinite(days) & (np.digitize(days, starts) != np.digitize(known[len(known) // 2], starts))


def _name(column: Column, which: np.ndarray, text: str) -> None:
    if which.any():
        cells, samples = dict.fromkeys(column.cells[which]), column.samples.ids[which]
        column.warn(f"has {listing(cells, 3)} for sample {listing(samples)}, {text}")
