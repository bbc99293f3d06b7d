"""The time at which a prognosis is judged."""

import math
from datetime import timedelta
from numbers import Real

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.outcome import Outcome, Survival

_YEARS = (1, 2, 3, 5, 10, 15, 20)
ROUND_TIMES: dict[str, tuple[float, ...]] = {
    "days": (7, 14, 30, 60, 90, 180, *(365 * years for years in _YEARS)),
    "weeks": (4, 8, 12, 26, *(52 * years for years in _YEARS)),
    "months": (3, 6, *(12 * years for years in _YEARS)),
}


def default_horizon(outcome: Outcome, unit: str | None = None) -> float | None:
    """The latest round time at which over half of the samples are still followed. None unless the outcome is a time."""
    if not isinstance(outcome, Survival):
        return None
    times = np.sort(outcome.time[outcome.time > 0])
    if not times.size:
        return None
    reached = times[(times.size - 1) // 2]
    power = math.floor(math.log10(reached))
    decimal = [float(f"{digit}e{exponent}") for digit in (1, 2, 3, 5) for exponent in (power - 1, power)]
    usual = [time for time in ROUND_TIMES.get(unit or "", ()) if time <= reached]
    horizon = float(max(usual or [time for time in decimal if time <= reached]))
    # On a scale of age, most samples may enter after that.
    return horizon if outcome.entry is None or np.median(outcome.entry) < horizon else float(f"{reached:.2g}")


def checked_horizon(horizon: object, outcome: Outcome) -> float:
    if not isinstance(outcome, Survival):
        raise InputError("horizon is a time, and only a Cox model has one. Leave it out.")
    if isinstance(horizon, timedelta | np.timedelta64):
        horizon = float(np.timedelta64(horizon) / np.timedelta64(1, "D"))
    if isinstance(horizon, bool) or not isinstance(horizon, Real) or not 0 < float(horizon) < math.inf:
        raise InputError(f"horizon is {horizon!r}. Give a number above 0, in the unit of the outcome's times.")
    return float(horizon)
