"""A Cox model's baseline hazards, and the risks that follow from them."""

from typing import TypeAlias

import numpy as np

from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.regression.kernels.cox import sum_over_risk_sets
from mfdr_engine.regression.outcome import as_survival
from mfdr_engine.regression.problem import Problem

# By stratum, the times and the cumulative hazards up to its last follow-up. Without strata the label is "".
Baseline: TypeAlias = dict[str, list[list[float]]]

CHUNK_VALUES = 1 << 18


def stratum_labels(problem: Problem) -> np.ndarray:
    """Each sample's key in a `Baseline`."""
    labels = [""] if problem.stratum_labels is None else [level_text(label) for label in problem.stratum_labels]
    return np.array(labels, dtype=object)[problem.outcome.strata]


def baseline_hazards(problem: Problem, eta: np.ndarray) -> Baseline:
    """Breslow's estimator, with Efron's correction where the fit used it."""
    risk, outcome = problem.response.risk, as_survival(problem.outcome)
    at_risk, dying = np.empty((2, risk.n_events.size + 1))
    sum_over_risk_sets(risk, problem.response.weights * np.exp(eta), at_risk, dying)
    event_time = np.repeat(np.arange(risk.n_events.size), risk.n_events)
    earlier_ties = np.arange(event_time.size) - np.searchsorted(event_time, event_time)
    denominators = at_risk[event_time] - risk.efron * earlier_ties / risk.n_events[event_time] * dying[event_time]
    jumps = risk.event_weight * np.bincount(event_time, 1 / denominators)
    jump_stratum, jump_time = np.unique(np.column_stack([outcome.strata, outcome.time])[outcome.event == 1], axis=0).T
    labels, baseline = stratum_labels(problem), {}
    for code, row in zip(*np.unique(outcome.strata, return_index=True), strict=True):
        own = jump_stratum == code
        times = np.append(jump_time[own], outcome.time[outcome.strata == code].max())
        baseline[labels[row]] = [times.tolist(), np.cumsum(np.append(jumps[own], 0.0)).tolist()]
    return baseline


def survival_from(baseline: Baseline, eta: np.ndarray, strata: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Samples x times, for linear predictors and the labels of their strata. NaN in a stratum that is not known."""
    cumulative = np.full((eta.size, times.size), np.nan)
    for label, steps in baseline.items():
        cumulative[strata == label] = np.where(times <= steps[0][-1], _reached(steps, times), np.nan)
    with np.errstate(over="ignore"):
        return np.exp(-cumulative * np.nan_to_num(np.exp(eta))[:, None])


def incidence_from(
    baselines: tuple[Baseline, Baseline], etas: tuple[np.ndarray, np.ndarray], strata: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """As `survival_from`, the chance of the first of two competing causes.

    At each time, those who are still free of both end at the sum of the hazards, and the causes share them by theirs.
    """
    incidence = np.full((strata.size, times.size), np.nan)
    relative = np.exp(np.minimum(etas, 300.0))
    for label, steps in baselines[0].items():
        known = np.union1d(steps[0], baselines[1][label][0])
        known = known[known <= times.max(initial=0.0)]
        cumulative = np.array([np.append(0.0, _reached(baseline[label], known)) for baseline in baselines])
        jumps, last, members = np.diff(cumulative), np.searchsorted(known, times, side="right"), strata == label
        for rows in np.array_split(np.flatnonzero(members), 1 + members.sum() * known.size // CHUNK_VALUES):
            free, either = np.exp(-relative[:, rows].T @ cumulative), relative[:, rows].T @ jumps
            share = np.divide(np.outer(relative[0, rows], jumps[0]), either, out=either, where=either > 0)
            incidence[rows] = np.pad(np.cumsum(-np.diff(free) * share, axis=1), ((0, 0), (1, 0)))[:, last]
        incidence[np.ix_(members, times > steps[0][-1])] = np.nan
    return incidence


def _reached(steps: list[list[float]], times: np.ndarray) -> np.ndarray:
    return np.append(0.0, steps[1])[np.searchsorted(steps[0], times, side="right")]
