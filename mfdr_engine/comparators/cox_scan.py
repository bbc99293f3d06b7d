"""A short cut for the many one-feature Cox fits that are easy, where there are no weights.

With the samples sorted so that every risk set is a run from the start of its stratum, a sum over risk sets is one
running sum. Newton steps are taken in full, and the likelihood is evaluated only at the end. A fit that takes a long
step, or does not settle quickly, is left to the general solver.

A sample that enters late stands in the order twice: at its own time, and with a negative hazard at its entry.
"""

import math
from typing import NamedTuple

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_gram, add_row, cholesky, cholesky_solve, row_dot
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.compiled import kernel

MAX_STEPS = 8
MAX_STEP_LENGTH = 4.0  # in any sample's linear predictor
MIN_INFORMATION = 1e-7  # per event, of a standardized column
MIN_RISK_SET = 1e-7  # as a share of all the hazards; below it, taking late entrants out again loses too many digits


class SortedSamples(NamedTuple):
    """By stratum and falling time, the censored before the events of their time."""

    order: np.ndarray
    event: np.ndarray
    hazards: np.ndarray  # under the covariates alone
    fixed: np.ndarray
    continues: np.ndarray  # 0.0 for the first sample of a stratum, else 1.0
    # Per event, places in the running sums, where place 0 holds an empty sum.
    with_tied: np.ndarray  # its whole risk set
    without_tied: np.ndarray  # that set less the events of its time
    fraction: np.ndarray  # Efron's share of those events that have left the risk set


def sort_samples(problem: Problem) -> SortedSamples | None:
    """None where the short cut does not apply."""
    response, outcome = problem.response, problem.outcome
    if not isinstance(outcome, Survival):
        return None
    time, event, strata = outcome.time, outcome.event, outcome.strata
    late, entry = response.risk.late[:, 0], outcome.entry
    at_risk = np.union1d(np.flatnonzero(response.risk.last_time < response.risk.n_events.size), late)
    samples, sign = np.append(at_risk, late), np.repeat([1.0, -1.0], [at_risk.size, late.size])
    moment, event = np.append(time[at_risk], [] if entry is None else entry[late]), event[samples] * (sign > 0)
    places = np.lexsort((event, -moment, strata[samples]))
    order, event = samples[places], event[places]
    continues = np.diff(strata[order], prepend=-1) == 0
    events = np.flatnonzero(event)
    _, first, group, tied = np.unique(
        response.risk.event_time[order][events], return_index=True, return_inverse=True, return_counts=True
    )
    start = events[first][group]
    eta = problem.null_eta[order]
    return SortedSamples(
        order=order.astype(np.uint32),
        event=event,
        hazards=sign[places] * np.exp(eta - eta.max()),
        fixed=np.ascontiguousarray(problem.unpenalized_columns[:, order]),
        continues=continues.astype(np.float64),
        with_tied=(start + tied[group]).astype(np.uint32),
        without_tied=(start * continues[start]).astype(np.uint32),
        fraction=response.risk.efron * (events - start) / tied[group],
    )


@kernel
def fit_easy(
    samples: SortedSamples, columns: np.ndarray, tol: float, coef: np.ndarray, se: np.ndarray, gain: np.ndarray
) -> None:
    """Fill in the coefficient, standard error and gain in log-likelihood of each row of `columns` with an easy fit."""
    (q, n), n_events = samples.fixed.shape, samples.fraction.size
    work, totals, matrix = np.empty((q + 1, n)), np.empty((q + 1, n_events)), np.empty((q + 1, q + 1))
    hazards, change, scratch = np.empty(n), np.empty(n), np.empty((4, n + 1))
    step, least_pivots, null_weights = np.empty(q + 1), np.empty(q + 1), np.empty(n_events)
    for k in range(q + 1):
        least_pivots[k] = MIN_INFORMATION * n_events
        for i in range(n if k < q else 0):
            work[k, i] = samples.fixed[k, i]
    for j in range(len(columns)):
        for i in range(n):
            work[q, i], hazards[i] = columns[j, samples.order[i]], samples.hazards[i]
        estimate, at_events = 0.0, 0.0
        for iteration in range(MAX_STEPS):
            accurate = _derivatives(samples, work, hazards, totals, scratch, step, matrix)
            if not accurate or not cholesky(matrix, q + 1, least_pivots):
                break
            for e in range(n_events if iteration == 0 else 0):
                null_weights[e] = scratch[3, e]
            cholesky_solve(matrix, q + 1, step)
            estimate += float(step[q])
            for i in range(n):
                change[i] = 0.0
            for k in range(q + 1):
                add_row(work, k, step[k], change)
            unsettled, too_long = 0, 0
            for i in range(n):
                unsettled += not abs(change[i]) <= tol
                too_long += abs(change[i]) > MAX_STEP_LENGTH
            if not unsettled:
                coef[j], se[j], gain[j] = estimate, 1.0 / matrix[q, q], at_events
                for e in range(n_events):
                    gain[j] += 0.5 * math.log(scratch[3, e] / null_weights[e])
            if too_long or not unsettled:
                break
            for i in range(n):
                hazards[i] *= math.exp(change[i])
                at_events += samples.event[i] * change[i]


@kernel
def _derivatives(
    samples: SortedSamples,
    columns: np.ndarray,
    hazards: np.ndarray,
    totals: np.ndarray,
    scratch: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
) -> bool:
    """Fill in the score and the information. False if rounding errors may have spoilt them.

    The last row of `scratch` is left with minus the inverse square of each event's sum over its risk set.
    """
    n, n_events = hazards.size, samples.fraction.size
    whole, rest, fraction, continues = samples.with_tied, samples.without_tied, samples.fraction, samples.continues
    sums, jumps, expected, weights = scratch[0], scratch[1], scratch[2][:n], scratch[3][:n_events]
    running, gross, sums[0] = 0.0, 0.0, 0.0
    for i in range(n):
        gross += abs(hazards[i])
        running = running * continues[i] + hazards[i]
        sums[i + 1], jumps[i + 1] = running, 0.0
    jumps[0], spoilt = 0.0, 0
    for e in range(n_events):
        inverse = 1.0 / ((1.0 - fraction[e]) * sums[whole[e]] + fraction[e] * sums[rest[e]])
        jumps[whole[e]] += (1.0 - fraction[e]) * inverse
        jumps[rest[e]] += fraction[e] * inverse
        weights[e] = -inverse * inverse
        spoilt += not 0.0 < MIN_RISK_SET * gross * inverse < 1.0
    running = 0.0
    for i in range(n - 1, -1, -1):
        expected[i] = hazards[i] * (running + jumps[i + 1])
        running = (running + jumps[i + 1]) * continues[i]
    for k in range(len(columns)):
        score[k] = row_dot(columns, k, samples.event) - row_dot(columns, k, expected)
        running = 0.0
        for i in range(n):
            running = running * continues[i] + hazards[i] * columns[k, i]
            sums[i + 1] = running
        for e in range(n_events):
            totals[k, e] = (1.0 - fraction[e]) * sums[whole[e]] + fraction[e] * sums[rest[e]]
        for other in range(len(columns)):
            information[k, other] = 0.0
    add_gram(columns, expected, information)
    add_gram(totals, weights, information)
    return not spoilt
