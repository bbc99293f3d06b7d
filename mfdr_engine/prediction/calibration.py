"""The data of a calibration plot: observed against predicted outcomes, in groups of like prediction."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from mfdr_engine.regression.outcome import Outcome, Survival
from mfdr_engine.stats.incidence import incidence_at

SAMPLES_PER_GROUP, MIN_GROUPS, MAX_GROUPS = 50, 3, 10
COLUMNS = ["n_samples", "predicted", "observed", "lower", "upper"]


def calibration_table(outcome: Outcome, predicted: np.ndarray, time: float | None = None) -> pd.DataFrame:
    """A row per group, from the lowest prediction to the highest, with a 95% interval for the observed value.

    `predicted` is a probability or a mean; for survival, the chance of an event by `time`, which is set beside its
    cumulative incidence. Samples without a prediction, and groups not followed up that long, are left out.
    """
    known = np.flatnonzero(np.isfinite(predicted))
    if not known.size:
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    count = np.clip(known.size // SAMPLES_PER_GROUP, MIN_GROUPS, MAX_GROUPS)
    group = np.searchsorted(np.quantile(predicted[known], np.arange(1, count) / count), predicted[known])
    rows = []
    for members in (known[group == label] for label in np.unique(group)):
        expected = np.average(predicted[members], weights=outcome.weights_or_ones[members])
        rows.append((members.size, expected, *observed_in(outcome, members, time)))
    return pd.DataFrame(rows, columns=COLUMNS).dropna(subset="observed").reset_index(drop=True)


def observed_in(outcome: Outcome, members: np.ndarray, time: float | None) -> tuple[float, float, float]:
    """These samples' mean outcome, or their cumulative incidence at `time`, and its 95% interval."""
    own = outcome.subset(members)
    weights, patients = own.weights_or_ones, np.arange(len(own.y)) if own.groups is None else own.groups
    size = weights.sum() ** 2 / np.sum(np.bincount(patients, weights) ** 2)
    if isinstance(own, Survival):
        observed, influence = incidence_at(own, np.inf if time is None else time)
    else:
        observed, influence = weighted_mean(own.y, weights)
    is_share = isinstance(own, Survival) or np.isin(outcome.y, (0, 1)).all()
    variance = float(own.standard_error_of_sum(influence)) ** 2
    lower, upper = (_share_limits if is_share else _mean_limits)(observed, variance, size)
    return observed, max(lower, 0.0) if outcome.y.min() >= 0 else lower, upper


def weighted_mean(y: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The estimate, and how far each sample moves it."""
    mean = float(np.average(y, weights=weights))
    return mean, weights * (y - mean) / weights.sum()


def _share_limits(share: float, variance: float, size: float) -> tuple[float, float]:
    """Wilson's interval, for as many independent samples as would give this variance."""
    share = float(np.clip(share, 0, 1))
    n = min(share * (1 - share) / variance, size) if variance > 0 and 0 < share < 1 else size
    pull = ndtri(0.975) ** 2 / n
    centre, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return max((centre - half) / (1 + pull), 0.0), min((centre + half) / (1 + pull), 1.0)


def _mean_limits(mean: float, variance: float, size: float) -> tuple[float, float]:
    half = stdtrit(size - 1, 0.975) * np.sqrt(variance * size / (size - 1)) if size > 1 else np.nan
    return mean - half, mean + half
