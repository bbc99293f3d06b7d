"""Rules that turn many p-values into q-values: a feature is selected when its q-value is at most the target."""

import math

import numpy as np

SMALLEST_QUANTILE = 0.05


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg q-values. NaN marks a feature that was not tested: it stays NaN and is not counted."""
    tested = np.flatnonzero(~np.isnan(p_values))
    return _step_up(p_values * tested.size, tested, np.full(p_values.size, np.nan))


def aggregate_splits(p_values: np.ndarray) -> np.ndarray:
    """One p-value per column from a row per split, each already multiplied by the number of features screened.

    Meinshausen, Meier and Bühlmann (2009): the best over gamma of the gamma-quantile divided by gamma, times a
    factor that pays for the search. That ratio is smallest at the right end of each step of the quantile function.
    """
    n_splits = p_values.shape[0]
    gammas = np.arange(1, n_splits + 1) / n_splits
    ratios = np.sort(p_values, axis=0) / gammas[:, None]
    best = ratios[gammas >= SMALLEST_QUANTILE].min(axis=0)
    return np.minimum(best * (1 - math.log(SMALLEST_QUANTILE)), 1.0)


def corrected_q_values(p_values: np.ndarray) -> np.ndarray:
    """q-values of p-values that are already corrected for multiplicity: the i-th smallest is compared with i * q.

    A p-value capped at 1 holds no evidence, yet would pass from i = 1 / q on, so it takes no part.
    """
    return _step_up(p_values, np.flatnonzero(p_values < 1), np.ones(p_values.size))


def forward_stop(p_values: np.ndarray) -> np.ndarray:
    """q-values of ordered hypotheses (G'Sell et al. 2016): the smallest target at which ForwardStop gets that far."""
    running_mean = np.cumsum(forward_stop_cost(p_values)) / np.arange(1, p_values.size + 1)
    return _smallest_from_here_on(running_mean)


def forward_stop_cost(p_values: np.ndarray | float) -> np.ndarray:
    """What each step adds to the sum that ForwardStop averages; infinite for a p-value of 1."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.asarray(p_values))


def _step_up(scaled: np.ndarray, candidates: np.ndarray, q_values: np.ndarray) -> np.ndarray:
    ranked = candidates[np.argsort(scaled[candidates])]
    q_values[ranked] = _smallest_from_here_on(scaled[ranked] / np.arange(1, ranked.size + 1))
    return q_values


def _smallest_from_here_on(rates: np.ndarray) -> np.ndarray:
    return np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1.0)
