"""Measures of a prognosis, each with every sample's influence on it.

The influences give a standard error that allows for weights and patients, also for the difference of two predictions.
Samples are compared only within `blocks`, which are codes from 0: strata have baselines of their own, and folds have
models of their own.
"""

from typing import TypeAlias

import numpy as np
import pandas as pd

from mfdr_engine.regression.outcome import Survival

Measured: TypeAlias = tuple[float, np.ndarray]

PAIRS_AT_ONCE = 1 << 18
THRESHOLDS = np.arange(1, 100) / 100


def concordance(outcome: Survival, score: np.ndarray, blocks: np.ndarray) -> Measured:
    """Harrell's C, as `regression.metrics.concordance` defines it."""
    entry = np.full(score.size, -np.inf) if outcome.entry is None else outcome.entry
    return _pairs(outcome.time, outcome.event == 1, entry, score, outcome.weights_or_ones, blocks)


def auc(is_case: np.ndarray, score: np.ndarray, weights: np.ndarray, blocks: np.ndarray) -> Measured:
    """The chance that a case scores above a control."""
    return _pairs(np.zeros(score.size), is_case, np.full(score.size, -np.inf), score, weights, blocks)


def correlation(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray, blocks: np.ndarray) -> Measured:
    """Pearson's, about each block's means. A prediction that does not vary scores as chance does."""
    shares = weights / weights.sum()
    if not pd.Series(predicted).groupby(blocks).nunique().max() > 1:
        return 0.0, np.zeros(y.size)
    totals = np.bincount(blocks, shares)
    first, second = (values - (np.bincount(blocks, shares * values) / totals)[blocks] for values in (y, predicted))
    if not first.any():
        return np.nan, np.zeros(y.size)
    first, second = first / np.sqrt(shares @ first**2), second / np.sqrt(shares @ second**2)
    value = float(shares @ (first * second))
    return value, shares * (first * second - value * (first**2 + second**2) / 2)


def net_benefit(is_case: np.ndarray, risk: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """At each of `THRESHOLDS`, the share of true alarms less that of false ones times the threshold's odds."""
    order = np.argsort(risk)
    shares = (np.array([is_case, ~is_case]) * weights / weights.sum())[:, order]
    from_here_up = np.pad(shares[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    true, false = from_here_up[:, np.searchsorted(risk[order], THRESHOLDS)]
    return true - false * THRESHOLDS / (1 - THRESHOLDS)


def _pairs(
    time: np.ndarray, event: np.ndarray, entry: np.ndarray, score: np.ndarray, weights: np.ndarray, blocks: np.ndarray
) -> Measured:
    """Each event is compared with the samples at risk then, but for those with an event at the same time."""
    pairs, agreement = np.zeros((2, time.size))  # by sample, in either role; agreement counts from -1 to 1
    ranks = np.unique(score, return_inverse=True)[1].astype(np.int32)
    for rows in pd.Series(blocks).groupby(blocks).indices.values():
        rows = rows[weights[rows] > 0]
        events = rows[event[rows]]
        events = events[np.argsort(time[events])]
        for some in np.array_split(events, 1 + events.size * rows.size // PAIRS_AT_ONCE):
            if not some.size:
                continue
            then, first = time[some, None], time[some[0]]
            others = rows[(time[rows] > first) | (~event[rows] & (time[rows] == first))]
            compared = (entry[others] < then) & np.where(event[others], time[others] > then, time[others] >= then)
            order = np.sign(ranks[some, None] - ranks[others])
            for total, values in ((pairs, compared.astype(float)), (agreement, (compared * order).astype(float))):
                total[some] += weights[some] * (values @ weights[others])
                total[others] += weights[others] * (weights[some] @ values)
    if not pairs.any():
        return np.nan, pairs
    somers = agreement.sum() / pairs.sum()
    return float(1 + somers) / 2, (agreement - somers * pairs) / pairs.sum()
