"""Units written beside numbers, as in "310 days", or in a column's name."""

import re

from mfdr_engine.support.names import fold

_TIME_UNITS = {
    "hours": ("h", "hr", "hrs", "hour", "hours"),
    "days": ("d", "day", "days"),
    "weeks": ("w", "wk", "wks", "week", "weeks"),
    "months": ("mo", "mos", "mth", "mths", "month", "months"),
    "years": ("y", "yr", "yrs", "yo", "year", "years", "years old", "year old"),
}
_STANDARD = {spelling: unit for unit, spellings in _TIME_UNITS.items() for spelling in spellings}
# Without a space only a known or long unit counts, since 3a is a stage and 17p a chromosome arm.
_ATTACHED = {*_STANDARD, "%", "m", "cm", "mm", "kg", "g", "mg", "ml", "gy", "min"}
_QUANTITY = re.compile(r"([-+\u2212]?[.,]?\d[\d.,]*)( ?)\(?((?:%|[^\W\d_])[\w/%^. ]*?)\.?\)?")


def split_unit(cell: str) -> tuple[str, str]:
    """The number and its unit; or the cell and nothing."""
    found = _QUANTITY.fullmatch(fold(cell).removesuffix(" 00:00:00"))  # as pandas writes whole days
    if not found:
        return cell, ""
    number, space, unit = found.groups()
    is_unit = not re.search(r" \d", unit) and (space or unit in _ATTACHED or re.match(r"[^\W\d_]{3}|.*/", unit))
    return (number, _STANDARD.get(unit, unit)) if is_unit else (cell, "")


def time_unit(text: str) -> str | None:
    """The one unit of time that a text names in the plural. That of "5 years" is a horizon, and does not count."""
    named = set(re.findall("[a-z]+", re.sub(r"\d[\W_]?[a-z]+", " ", fold(text)))) & _TIME_UNITS.keys()
    return named.pop() if len(named) == 1 else None
