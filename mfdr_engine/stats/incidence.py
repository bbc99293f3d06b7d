"""The cumulative incidence of an event: Aalen and Johansen's estimate, with delayed entry and weights.

Where no other event competes, it is one less the Kaplan-Meier estimate.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mfdr_engine.regression.outcome import Survival
from mfdr_engine.stats.kaplan_meier import kaplan_meier, life_table

ROUNDING = 1e-12


class _Steps(NamedTuple):
    """At each distinct time. All counts are weighted."""

    times: np.ndarray
    at_risk: np.ndarray
    events: np.ndarray
    endings: np.ndarray  # events of either kind
    free: np.ndarray  # the chance of neither kind before each time, and last that after all times

    @property
    def incidence(self) -> np.ndarray:
        return np.cumsum(self.free[:-1] * self.events / self.at_risk)


def outcome_curve(outcome: Survival) -> pd.DataFrame:
    """The curve to draw, as `kaplan_meier` lays it out: survival, or the cumulative incidence if events compete."""
    curve = kaplan_meier(outcome.time, outcome.event, outcome.entry, outcome.weights)
    if outcome.competing is None:
        return curve
    return curve.assign(y=np.append(0.0, _steps(outcome, np.inf).incidence))


def incidence_at(outcome: Survival, time: float) -> tuple[float, np.ndarray]:
    """The chance of the event by `time`, and how far each sample moves it. NaN if follow-up ends before then.

    `outcome.standard_error_of_sum` turns the second into a standard error.
    """
    steps = _steps(outcome, time)
    if time > outcome.time.max() and steps.free[-1] > ROUNDING:
        return np.nan, np.zeros(outcome.time.size)
    incidence = np.append(0.0, steps.incidence)
    # An event adds to the incidence at once. An ending of either kind takes from all that is added later.
    adds = np.append(0.0, steps.free[:-1] / steps.at_risk)
    takes = np.append(0.0, (incidence[-1] - incidence[1:]) / np.maximum(steps.at_risk - steps.endings, ROUNDING))
    expected = np.cumsum(np.append(0.0, (adds[1:] * steps.events - takes[1:] * steps.endings) / steps.at_risk))
    last = np.searchsorted(steps.times, outcome.time, side="right")
    first = 0 if outcome.entry is None else np.searchsorted(steps.times, outcome.entry, side="right")
    observed = (outcome.time <= time) * (outcome.event * adds[last] - _has_ended(outcome) * takes[last])
    return float(incidence[-1]), outcome.weights_or_ones * (observed - (expected[last] - expected[first]))


def censoring_weights(outcome: Survival, time: float) -> np.ndarray:
    """The share of the population that each sample stands for at `time`: 0 if its state then is not known.

    These are inverse probability of censoring weights, times the sampling weights. Taken from the steps of the
    Kaplan-Meier curve, they allow for delayed entry too. They add up to 1 if follow-up reaches `time`.
    """
    steps, weights = _steps(outcome, time), outcome.weights_or_ones
    ended = _has_ended(outcome) & (outcome.time <= time)
    followed = ~ended & (outcome.time >= time) & (True if outcome.entry is None else outcome.entry < time)
    shares = np.zeros(weights.size)
    shares[ended] = (steps.free[:-1] / steps.at_risk)[np.searchsorted(steps.times, outcome.time[ended])]
    if followed.any():
        shares[followed] = steps.free[-1] / weights[followed].sum()
    return weights * shares


def _has_ended(outcome: Survival) -> np.ndarray:
    return (outcome.event == 1) | (False if outcome.competing is None else outcome.competing)


def _steps(outcome: Survival, until: float) -> _Steps:
    times, events, at_risk = life_table(outcome.time, outcome.event, outcome.entry, outcome.weights)
    endings = life_table(outcome.time, _has_ended(outcome), None, outcome.weights)[1]
    times, at_risk, events, endings = (values[times <= until] for values in (times, at_risk, events, endings))
    return _Steps(times, at_risk, events, endings, np.append(1.0, np.cumprod(np.maximum(1 - endings / at_risk, 0.0))))
