"""Accelerated coordinate descent on an active set.

A point is one array: the coefficients of the active columns, then the linear predictor. Both move by the same linear
combinations, so the predictor never has to be computed afresh.
"""

from typing import NamedTuple

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_row, assign
from mfdr_engine.regression.kernels.anderson import extrapolate, new_history
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.penalty import Shape, cost, minimizer, violation
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.support.compiled import kernel

ROUNDING = 1e-13  # an objective that rose by this share of the loss has not risen
MIN_CURVATURE = 1e-12


class Active(NamedTuple):
    """The columns that may move, and their penalties."""

    rows: np.ndarray  # of the working set
    l1: np.ndarray
    l2: np.ndarray
    rescale: np.ndarray


@kernel
def total_cost(shape: Shape, active: Active, point: np.ndarray) -> float:
    total = 0.0
    for a in range(active.rows.size):
        total += cost(shape, active.l1[a], active.l2[a], active.rescale[a], point[a])
    return total


@kernel
def derivatives(columns: np.ndarray, j: int, residual: np.ndarray, raw_hessian: np.ndarray) -> tuple[float, float]:
    """A column's score and its curvature, each per sample."""
    score, curvature = 0.0, 0.0
    for i in range(residual.size):
        score += columns[j, i] * residual[i]
        curvature += columns[j, i] * columns[j, i] * raw_hessian[i]
    return score / residual.size, curvature / residual.size + MIN_CURVATURE


@kernel
def worst_violation(
    columns: np.ndarray, shape: Shape, active: Active, point: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray
) -> float:
    worst = 0.0
    for a in range(active.rows.size):
        score, rescale = derivatives(columns, active.rows[a], residual, raw_hessian)
        worst = max(worst, violation(shape, active.l1[a], active.l2[a], rescale, point[a], score))
    return worst


@kernel
def sweep(
    columns: np.ndarray,
    shape: Shape,
    active: Active,
    damping: float,
    point: np.ndarray,
    residual: np.ndarray,
    raw_hessian: np.ndarray,
) -> tuple[float, float]:
    """One cycle on the quadratic model of the loss. Returns the worst violation met, and the gain in the model."""
    k, n = active.rows.size, residual.size
    eta, moved = point[k:], np.zeros(n)
    worst, gain, change, moving = 0.0, 0.0, 0.0, 0
    for a in range(k):
        # One loop applies the last coordinate's change and scores this one, so arithmetic hides the wait for memory.
        j, score, taken_up, rescale = active.rows[a], 0.0, 0.0, 0.0
        for i in range(n):
            value, shift = columns[j, i], moved[i] + change * columns[moving, i]
            moved[i], weighted = shift, value * raw_hessian[i]
            score += value * residual[i]
            taken_up += weighted * shift
            rescale += weighted * value
        score, rescale = (score - damping * taken_up) / n, rescale / n + MIN_CURVATURE
        active.rescale[a] = rescale
        l1, l2, curvature = active.l1[a], active.l2[a], damping * rescale
        worst = max(worst, violation(shape, l1, l2, rescale, point[a], score))
        coef = minimizer(shape, l1, l2, rescale, curvature, score + curvature * point[a])
        change, moving, point[a] = coef - point[a], j, coef
        gain += 0.5 * curvature * change * change
    for i in range(n):
        eta[i] += moved[i] + change * columns[moving, i]
    return worst, gain


@kernel
def keep_signs(columns: np.ndarray, active: Active, model: np.ndarray, point: np.ndarray) -> None:
    """Set to zero each penalized coefficient of `point` that lacks the sign it has in `model`."""
    k = active.rows.size
    for a in range(k):
        if active.l1[a] > 0.0 and point[a] != 0.0 and point[a] * model[a] <= 0.0:
            add_row(columns, active.rows[a], -point[a], point[k:])
            point[a] = 0.0


@kernel
def expand_step(
    response: Response,
    columns: np.ndarray,
    shape: Shape,
    active: Active,
    start: np.ndarray,
    point: np.ndarray,
    loss: float,
    residual: np.ndarray,
    raw_hessian: np.ndarray,
) -> float:
    """Double the step from `start` to `point` while that lowers the objective. Returns the loss.

    Near a saddle the steps grow slowly, and Anderson's estimate points back at the saddle.
    """
    k, n = active.rows.size, residual.size
    trial, trial_residual, trial_hessian = np.empty(k + n), np.empty(n), np.empty(n)
    for _ in range(10):
        for i in range(k + n):
            trial[i] = 2.0 * point[i] - start[i]
        keep_signs(columns, active, point, trial)
        further = evaluate(response, trial[k:], trial_residual, trial_hessian)
        if not further / n + total_cost(shape, active, trial) < loss / n + total_cost(shape, active, point):
            break
        loss = further
        assign(point, trial)
        assign(residual, trial_residual)
        assign(raw_hessian, trial_hessian)
    return loss


@kernel
def coordinate_descent(
    response: Response,
    columns: np.ndarray,
    shape: Shape,
    active: Active,
    tolerance: float,
    max_sweeps: int,
    point: np.ndarray,
    loss: float,
    residual: np.ndarray,
    raw_hessian: np.ndarray,
) -> tuple[float, int]:
    """Sweep until no violation is over `tolerance`, or `max_sweeps` times. Returns the loss and the number of sweeps.

    The quadratic model is renewed after every sweep, which costs about as much as a few dozen coordinates do.
    `loss`, `residual` and `raw_hessian` belong to `point`, before and after.
    """
    k, n = active.rows.size, residual.size
    start, estimate, step = np.empty(k + n), np.empty(k + n), np.empty(k)
    history, seen, damping, target = new_history(k, k + n), 0, 1.0, 2.0 * tolerance
    for sweeps in range(1, max_sweeps + 1):
        assign(start, point)
        met, gain = sweep(columns, shape, active, damping, point, residual, raw_hessian)
        before = loss / n + total_cost(shape, active, start) + ROUNDING * (abs(loss) / n + 1e-3 * gain)
        for a in range(k):
            step[a] = point[a] - start[a]
        tried, taken = extrapolate(history, seen, step, point, estimate), False
        seen += 1
        if tried:
            keep_signs(columns, active, point, estimate)
            loss = evaluate(response, estimate[k:], residual, raw_hessian)
            taken = loss / n + total_cost(shape, active, estimate) <= before - 0.5 * gain
        if taken:
            assign(point, estimate)
        else:
            loss = evaluate(response, point[k:], residual, raw_hessian)
            if not loss / n + total_cost(shape, active, point) <= before:
                assign(point, start)
                loss = evaluate(response, point[k:], residual, raw_hessian)
                seen, damping = 0, 4.0 * damping
                continue
            if tried:
                loss, seen = expand_step(response, columns, shape, active, start, point, loss, residual, raw_hessian), 0
            if damping > 1.0:
                seen, damping = 0, max(1.0, 0.5 * damping)
        # The violations met along a sweep only hint at those left after it, which cost half a sweep to find.
        if met <= target:
            left = worst_violation(columns, shape, active, point, residual, raw_hessian)
            if left <= tolerance:
                return loss, sweeps
            target = met * max(0.5, tolerance / left)
    return loss, max_sweeps
