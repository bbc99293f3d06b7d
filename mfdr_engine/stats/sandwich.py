"""Tests for weighted samples and for several samples a patient, from each patient's influence on a coefficient.

The standard error is the plain sandwich, as R's `coxph` gives with `cluster`. The ratio of a coefficient to it is far
too bold with few patients, because the fit has pulled every influence towards zero. So the test takes the influences
as they would be without the feature, as a score test does, and asks by a t test whether their mean is zero.

Where a feature rests on a few patients, as a rare mutation does, the fit has absorbed their influences and the sandwich
can be near zero. Its error is then at least what the residuals of all patients suggest.
"""

import math

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.kernels.algebra import add_row, assign, cholesky, cholesky_solve
from mfdr_engine.regression.kernels.cox import relative_hazards, sum_over_risk_sets, sum_over_time_at_risk
from mfdr_engine.regression.kernels.likelihood import evaluate, information
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.outcome import Outcome, Survival
from mfdr_engine.support.compiled import kernel

FEW_PATIENTS = 20  # counted by their shares of a feature's information; with more, the sandwich is about right


def needs_sandwich(outcome: Outcome) -> bool:
    return outcome.groups is not None or outcome.weights is not None


def count_patients(outcome: Outcome) -> int:
    return len(outcome.y) if outcome.groups is None else int(outcome.groups.max()) + 1


def robust_freedom(outcome: Outcome, n_coefficients: int) -> int:
    """The degrees of freedom of the t test. A baseline hazard costs one, as an intercept does."""
    patients = count_patients(outcome)
    freedom = patients - n_coefficients - isinstance(outcome, Survival)
    if freedom < 1:
        raise InputError(
            f"{patients} patients are too few to test a feature beside the covariates. Use fewer covariates."
        )
    return freedom


def robust_statistics(
    outcome: Outcome, response: Response, others: np.ndarray, columns: np.ndarray, coef: np.ndarray
) -> np.ndarray:
    """The standard error and t statistic of each row of `columns`, in a model with the rows of `others`.

    `coef` has a row for each of these models, with the tested coefficient last. Given the fit of `others` alone and a
    last coefficient of 0, the statistic is the score test's proper, which needs no finite estimate.
    """
    patients = np.arange(len(outcome.y)) if outcome.groups is None else outcome.groups.astype(np.int64)
    count, freedom = count_patients(outcome), robust_freedom(outcome, len(others) + 1)
    variance, null_variance, total = _sum_influences(
        response, others, columns, np.ascontiguousarray(coef), patients, count
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        t = total * np.sqrt(freedom / np.maximum(count * null_variance - total**2, 0.0))
    return np.array([np.sqrt(variance), t])


@kernel
def _sum_influences(
    response: Response, others: np.ndarray, columns: np.ndarray, coef: np.ndarray, patients: np.ndarray, count: int
) -> np.ndarray:
    """Per model, sums over the patients: of their squared influences at `coef`, and then, with the last coefficient
    taken back to zero, of their squared influences and of their influences.
    """
    q, n = others.shape
    work, direction, least_pivots = np.empty((q + 1, n)), np.empty(q + 1), np.zeros(q + 1)
    eta, residual, raw_hessian = np.empty(n), np.empty(n), np.empty(n)
    lever, score, curvature = np.empty(n), np.empty(n), np.empty(n)
    influence, share, sums = np.empty(count), np.empty(count), np.empty((3, len(columns)))
    for k in range(q):
        assign(work[k], others[k])
    for j in range(len(columns)):
        assign(work[q], columns[j])
        assign(eta, response.offset)
        for k in range(q + 1):
            add_row(work, k, coef[j, k], eta)
            direction[k] = 1.0 if k == q else 0.0
        evaluate(response, eta, residual, raw_hessian)
        factor = information(response, eta, raw_hessian, work)
        if not cholesky(factor, q + 1, least_pivots):
            sums[0, j] = sums[1, j] = sums[2, j] = math.nan
            continue
        # The tested column less what the others explain of it, over its information.
        cholesky_solve(factor, q + 1, direction)
        for i in range(n):
            lever[i] = 0.0
        for k in range(q + 1):
            add_row(work, k, direction[k], lever)
        for i in range(n):
            score[i], curvature[i] = lever[i] * residual[i], lever[i] * lever[i] * raw_hessian[i]
        if response.risk.n_events.size:
            _centre_in_risk_sets(response, eta, lever, score, curvature)
        for c in range(count):
            influence[c] = share[c] = 0.0
        for i in range(n):
            influence[patients[i]] += score[i]
            share[patients[i]] += curvature[i] / direction[q]
        sums[0, j], sums[1, j], sums[2, j], concentration = 0.0, 0.0, coef[j, q], 0.0
        for c in range(count):
            concentration += share[c] ** 2
            sums[2, j] += influence[c]
            sums[0, j] += influence[c] ** 2
            sums[1, j] += (influence[c] + share[c] * coef[j, q]) ** 2
        # A rare feature may by chance miss every heavy sample. So it is taken to vary at least as if it fell at random.
        squares, total = 0.0, 0.0
        for i in range(n):
            squares += residual[i] * residual[i]
            total += raw_hessian[i]
        sums[1, j] = max(sums[1, j], direction[q] * squares / total + sums[2, j] ** 2 / count)
        if concentration * FEW_PATIENTS > 1.0:
            for i in range(n):
                lever[i] = math.copysign(math.sqrt(max(curvature[i], 0.0)), lever[i])
            shared = _covariance_within_patients(residual, raw_hessian, patients, count)
            pooled = direction[q] * squares / total + shared * _sum_over_pairs(lever, patients, count)
            sums[0, j] = max(sums[0, j], pooled)
    return sums


@kernel
def _covariance_within_patients(residual: np.ndarray, curvature: np.ndarray, patients: np.ndarray, count: int) -> float:
    """Of two residuals of one patient, in units of the roots of their curvatures, and at least 0."""
    roots = np.empty(curvature.size)
    for i in range(curvature.size):
        roots[i] = math.sqrt(curvature[i])
    pairs = _sum_over_pairs(roots, patients, count)
    return max(_sum_over_pairs(residual, patients, count) / pairs, 0.0) if pairs > 0.0 else 0.0


@kernel
def _sum_over_pairs(values: np.ndarray, patients: np.ndarray, count: int) -> float:
    """The products of all ordered pairs of one patient's samples."""
    sums, total = np.zeros(count), 0.0
    for i in range(values.size):
        total += 2.0 * values[i] * sums[patients[i]]
        sums[patients[i]] += values[i]
    return total


@kernel
def _centre_in_risk_sets(
    response: Response, eta: np.ndarray, x: np.ndarray, score: np.ndarray, curvature: np.ndarray
) -> None:
    """Correct each sample's part in the score and the information: Cox sets `x` beside its mean in each risk set."""
    risk, n = response.risk, eta.size
    n_times = risk.n_events.size
    hazards, weighted, first, second = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    sums, jumps = np.empty((4, n_times + 1)), np.zeros((5, n_times + 1))
    relative_hazards(eta, response.weights, hazards)
    for i in range(n):
        weighted[i] = hazards[i] * x[i]
    sum_over_risk_sets(risk, hazards, sums[0], sums[1])
    sum_over_risk_sets(risk, weighted, sums[2], sums[3])
    # The baseline hazard's jump times the mean and times its square, and the part of each that a tied event misses.
    of_mean, of_square, missed_mean, missed_square, event_mean = jumps[0], jumps[1], jumps[2], jumps[3], jumps[4]
    for t in range(n_times):
        for k in range(risk.n_events[t]):
            fraction = risk.efron * k / risk.n_events[t]
            denominator = sums[0, t] - fraction * sums[1, t]
            mean, jump = (sums[2, t] - fraction * sums[3, t]) / denominator, risk.event_weight[t] / denominator
            of_mean[t] += jump * mean
            of_square[t] += jump * mean * mean
            missed_mean[t] += fraction * jump * mean
            missed_square[t] += fraction * jump * mean * mean
            event_mean[t] += mean / risk.n_events[t]
    sum_over_time_at_risk(risk, of_mean, first)
    sum_over_time_at_risk(risk, of_square, second)
    for i in range(n):
        t = risk.event_time[i]
        expected_mean = hazards[i] * (first[i] - missed_mean[t])
        score[i] += expected_mean - response.weights[i] * event_mean[t]
        curvature[i] += hazards[i] * (second[i] - missed_square[t]) - 2 * x[i] * expected_mean
