"""The data of a calibration plot: observed against predicted outcomes, in groups of like prediction."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from mfdr_engine.regression.outcome import Outcome
from mfdr_engine.stats.kaplan_meier import life_table

SAMPLES_PER_GROUP, MIN_GROUPS, MAX_GROUPS = 50, 3, 10
ROUNDING = 1e-12
COLUMNS = ["n_samples", "predicted", "observed", "lower", "upper"]


def calibration_table(outcome: Outcome, predicted: np.ndarray, time: float | None = None) -> pd.DataFrame:
    """A row per group, from the lowest prediction to the highest, with a 95% interval for the observed value.

    `predicted` is a probability or a mean; for survival, the chance of an event by `time`, which is set beside one
    less the Kaplan-Meier estimate. Samples without a prediction, and groups not followed up that long, are left out.
    """
    known = np.flatnonzero(np.isfinite(predicted))
    if not known.size:
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    count = np.clip(known.size // SAMPLES_PER_GROUP, MIN_GROUPS, MAX_GROUPS)
    group = np.searchsorted(np.quantile(predicted[known], np.arange(1, count) / count), predicted[known])
    is_share = time is not None or bool(np.isin(outcome.y, (0, 1)).all())
    rows = []
    for members in (known[group == label] for label in np.unique(group)):
        own = outcome.subset(members)
        weights = own.weights_or_ones
        observed, influence = _mean(own.y, weights) if time is None else _risk(own, weights, time)
        patients = np.arange(members.size) if own.groups is None else own.groups
        variance = float(np.sum(np.bincount(patients, influence) ** 2))
        size = weights.sum() ** 2 / np.sum(np.bincount(patients, weights) ** 2)
        lower, upper = (_share_limits if is_share else _mean_limits)(observed, variance, size)
        lower = max(lower, 0.0) if outcome.y.min() >= 0 else lower
        rows.append((members.size, np.average(predicted[members], weights=weights), observed, lower, upper))
    return pd.DataFrame(rows, columns=COLUMNS).dropna(subset="observed").reset_index(drop=True)


def _mean(y: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The estimate, and how far each sample moves it."""
    mean = float(np.average(y, weights=weights))
    return mean, weights * (y - mean) / weights.sum()


def _risk(outcome: Outcome, weights: np.ndarray, time: float) -> tuple[float, np.ndarray]:
    """As `_mean`, for the chance of an event by `time`. Without weights the squares add up to Greenwood's variance."""
    exit_time, event = outcome.y.T
    table = np.array(life_table(exit_time, event, outcome.entry, weights))
    times, events, at_risk = table[:, table[0] <= time]
    survival = float(np.prod(1 - events / at_risk))
    if survival < ROUNDING or time > exit_time.max():
        return 1.0 if survival < ROUNDING else np.nan, np.zeros(weights.size)
    inverse = np.append(0.0, 1 / (at_risk - events))
    expected = np.cumsum(np.append(0.0, events / at_risk) * inverse)
    last = np.searchsorted(times, exit_time, side="right")
    first = 0 if outcome.entry is None else np.searchsorted(times, outcome.entry, side="right")
    surprise = event * (exit_time <= time) * inverse[last] - (expected[last] - expected[first])
    return 1 - survival, survival * weights * surprise


def _share_limits(share: float, variance: float, size: float) -> tuple[float, float]:
    """Wilson's interval, for as many independent samples as would give this variance."""
    n = min(share * (1 - share) / variance, size) if variance > 0 else size
    pull = ndtri(0.975) ** 2 / n
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max((centre - half) / (1 + pull), 0.0), min((centre + half) / (1 + pull), 1.0)


def _mean_limits(mean: float, variance: float, size: float) -> tuple[float, float]:
    half = stdtrit(size - 1, 0.975) * np.sqrt(variance * size / (size - 1)) if size > 1 else np.nan
    return mean - half, mean + half
