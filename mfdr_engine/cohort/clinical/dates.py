"""Recognizing dates, as text or stored as numbers, and turning them into days."""

import re
from collections.abc import Callable, Iterable
from datetime import date

import numpy as np

from mfdr_engine.support.names import fold

ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
YEARS, DISTANT_DAYS = "calendar years", "days since a distant origin"
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_TIME_OF_DAY = re.compile(r"(,? |t|(?<=\d{4}):)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4}|[-+]\d\d:?\d*)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_SEPARATED_NUMBERS = re.compile(r"\d+([-/]|\. ?| (?=\d+ \d{4}$))\d+\1\d+\.?|\d{4}\u5e74\d+\u6708\d+\u65e5")
_MONTH_AND_YEAR = re.compile(r"(19|20)\d\d[-/](0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])[-/](19|20)\d\d")
_IN_UTC = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)? ?(?:z|utc|gmt|\+00(?::?00)?)$")
_SECONDS_A_DAY = 86_400
_UNIX_ORIGIN, _EXCEL_ORIGIN = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
# Each from about 1980 to 2060.
_EXCEL_DAYS = (29_000, 58_000)
_EPOCH_SECONDS = (3e8, 3e9)
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_MIN_DAY_COUNT = 5_000  # R, SAS and Stata count days from 1960 or 1970
_DATE_NAME = re.compile(r"(?<![a-z])(date|datum|fecha|birthday|(dob|dod|dt|born)(?![a-z]))|(?<!up)(?<!candi)date$")


def readings(text: str) -> dict[str, int]:
    """The day number that a text stands for, under each of the ORDERS in which it is a date."""
    text = _FILLER.sub("", _TIME_OF_DAY.sub("", fold(text)))
    parts = re.findall(r"[a-z]+|[0-9]+", text)
    if len(parts) != 3:
        return {}
    if any(map(str.isalpha, parts)):
        order = "mdy" if parts[0].isalpha() else "ymd" if len(parts[0]) == 4 else "dmy"
    elif not _SEPARATED_NUMBERS.fullmatch(text):
        return {}
    elif len(parts[0]) == 4:
        order = "ymd"
    else:
        return {name: day for name, order in ORDERS.items() if (day := _day_number(parts, order))}
    return dict.fromkeys(ORDERS, day) if (day := _day_number(parts, order)) else {}


def is_date(text: str) -> bool:
    """Also true of a month with its year."""
    parts = sorted(re.findall(r"[a-z]+|[0-9]+", fold(text)))
    named_month = len(parts) == 2 and len(parts[0]) in (2, 4) and parts[0].isdigit() and _month(parts[1]) > 0
    return named_month or bool(_MONTH_AND_YEAR.fullmatch(text) or readings(text))


def number_format(values: np.ndarray, column_name: str = "", is_duration: bool = False) -> str | None:
    """In words, the kind of date that nearly all these numbers could be. A duration is expected to start near zero."""
    values = values[np.isfinite(values)]

    def mostly(is_such: Iterable[bool]) -> bool:
        return len(values) > 0 and sum(map(bool, is_such)) >= 0.8 * len(values)

    def within(low: float, high: float) -> bool:
        return mostly((values >= low) & (values <= high))

    if within(100_101, 31_122_100):
        for name, to_day in _PACKED.items():
            if mostly(value.is_integer() and to_day(f"{value:08.0f}") > 0 for value in values):
                return name
    has_date_name = _DATE_NAME.search(fold(column_name)) is not None
    for unit, size in _EPOCH_UNITS.items():
        if within(_EPOCH_SECONDS[0] * size, _EPOCH_SECONDS[1] * size):
            return f"{unit} since 1970"
    if within(*_EXCEL_DAYS) or (has_date_name and within(_MIN_DAY_COUNT, _EXCEL_DAYS[1])):
        return "a spreadsheet's or a program's count of days"
    if within(1900, 2100):
        return YEARS
    if is_duration and within(2 * _MIN_DAY_COUNT, np.inf) and within(*np.median(values) * np.array([0.8, 1.2])):
        return DISTANT_DAYS
    return None


def are_spreadsheet_dates(values: np.ndarray) -> np.ndarray:
    return (values >= _EXCEL_DAYS[0]) & (values <= _EXCEL_DAYS[1])


def days_from_numbers(values: np.ndarray, kind: str | None) -> np.ndarray | None:
    """Days of the calendar, with the time of day in UTC if it is given. None if the `kind` does not fix the day.

    R, SAS and Stata count days from a later origin than Excel, so their dates come out too early, all alike.
    """
    known = values[np.isfinite(values)]
    if kind == "yyyymmdd":
        return np.array([_PACKED[kind](f"{value:08.0f}") or np.nan for value in values])
    if size := _EPOCH_UNITS.get((kind or "").partition(" ")[0]):
        return _UNIX_ORIGIN + values / size / _SECONDS_A_DAY
    if kind not in _PACKED and ((known >= _MIN_DAY_COUNT) & (known <= _EXCEL_DAYS[1])).all():
        return _EXCEL_ORIGIN + np.floor(values)
    return None


def time_in_utc(text: str) -> float:
    """As a share of the day. NaN unless the text says that its time is in UTC."""
    if not (found := _IN_UTC.search(fold(text))):
        return np.nan
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return (3600 * hours + 60 * minutes + seconds) / _SECONDS_A_DAY


def are_next_day(times: np.ndarray) -> np.ndarray:
    """Which times of day in UTC are a local midnight to the east, and so of the following day.

    Dates that were stored as midnight show the same time throughout, or two that are summer time's hour apart.
    """
    minutes = np.round(times * 1440, 2)
    values, counts = np.unique(minutes[np.isfinite(minutes)], return_counts=True)
    if not values.size or (usual := values[counts.argmax()]) % 15:
        return np.zeros(len(times), dtype=bool)
    is_midnight = np.isin((minutes - usual) % 1440, (0, 60, 1380))
    is_noon = (minutes[is_midnight] == 720).all()  # which is often chosen to keep the day the same everywhere
    return is_midnight & (minutes >= 660) & (is_midnight.sum() >= 0.8 * counts.sum() and not is_noon)


def _day_number(parts: list[str], order: str) -> int:
    """0 if there is no such day."""
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit()) or len(year) not in (2, 4) or len(day) > 2:
        return 0
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX reads two digits
    try:
        found = date(century + int(year), _month(month) if month.isalpha() else int(month), int(day))
    except (ValueError, OverflowError):
        return 0
    return found.toordinal() if 1850 <= found.year <= 2200 else 0


def _month(word: str) -> int:
    return next((number for number, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)), 0)


_PACKED: dict[str, Callable[[str], int]] = {
    "yyyymmdd": lambda digits: _day_number([digits[:4], digits[4:6], digits[6:]], "ymd"),
    "yyyymm": lambda digits: _day_number([digits[2:6], digits[6:], "1"], "ymd") if digits[:2] == "00" else 0,
    "yymmdd": lambda digits: _day_number([digits[2:4], digits[4:6], digits[6:]], "ymd") if digits[:2] == "00" else 0,
    "ddmmyyyy or mmddyyyy": lambda digits: max(
        _day_number([digits[:2], digits[2:4], digits[4:]], order) for order in ("dmy", "mdy")
    ),
}
