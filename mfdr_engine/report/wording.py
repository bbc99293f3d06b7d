"""Numbers and lists as a reader wants them. A missing number is a dash, and nothing above zero is shown as zero."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime

MISSING = "\N{EN DASH}"
METRICS = {"auc": "AUC", "concordance": "concordance", "correlation": "correlation"}


def is_missing(value: float | None) -> bool:
    return value is None or math.isnan(value)


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, but every digit of the whole part."""
    if value is None or math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞" if value > 0 else "\N{MINUS SIGN}∞"
    if not 1e-4 <= abs(value) < 1e7:
        text = f"{value:.{max(digits - 2, 0)}e}"
    else:
        rounded = float(f"{value:.{digits}g}")
        text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"
    return text.replace("-", "\N{MINUS SIGN}")


def tick(value: float) -> str:
    """A round number on an axis."""
    return f"{value + 0.0:.4g}".replace("e+0", "e").replace("e-0", "e-").replace("-", "\N{MINUS SIGN}")


def expected(value: float | None) -> str:
    """An expected count of genes."""
    if value is None or not 0 < value < 0.1:
        return number(value, 2)
    return "<0.01" if value < 0.01 else f"{value:.2f}"


def score(value: float | None, decimals: int = 2) -> str:
    """A number on a known scale, such as an AUC or a correlation."""
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def interval(lower: float, upper: float, decimals: int = 2) -> str:
    return MISSING if is_missing(lower) else f"{score(lower, decimals)} to {score(upper, decimals)}"


def ratio(value: float | None) -> str:
    """An odds, hazard or rate ratio, with enough digits to show on which side of 1 it lies."""
    if value is None or not 0 < abs(value - 1) < 0.05:
        return number(value)
    return score(value, min(max(3, -math.floor(math.log10(abs(value - 1)))), 6))


def percent(value: float | None) -> str:
    """An estimated rate, to a tenth of a percent where that matters."""
    if value is None or math.isnan(value):
        return MISSING
    if 0 < value < 0.001:
        return "<0.1%"
    return f"{value:.1%}" if 0 < value < 0.2 else f"{value:.0%}"


def p_value(value: float | None) -> str:
    """A p- or q-value. Far out in the tail its digits mean little."""
    return "<0.0001" if value is not None and value < 1e-4 else number(value, 2)


def share(value: float | None) -> str:
    """A share of a few things, such as folds."""
    return MISSING if value is None or math.isnan(value) else f"{value:.0%}"


def exact_percent(value: float) -> str:
    """A rate that the user chose, with all its digits."""
    return f"{100 * value:.6g}%"


def count(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listing(items: Iterable[str], limit: int | None = None) -> str:
    """ "a, b and c", or "a, b and 5 more" beyond `limit` items."""
    names = list(items)
    if limit is not None and len(names) > limit:
        names = [*names[:limit], f"{len(names) - limit:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def sentence(text: str) -> str:
    """Another stage's message, closed with a full stop."""
    text = text.strip()
    return text if text.endswith((".", "!", "?")) else f"{text}."


def file_size(size: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size} B"


def capital(text: str) -> str:
    """Unlike `str.capitalize`, this leaves "AUC" alone."""
    return text[:1].upper() + text[1:]


def moment(iso_time: str) -> str:
    return f"{datetime.fromisoformat(iso_time).astimezone(UTC):%Y-%m-%d %H:%M} UTC"
