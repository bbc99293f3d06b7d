"""Newton's step on an active set, for where coordinate descent is slow. Points are as in `descent`."""

import math

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_row, assign, cholesky, cholesky_solve, row_dot
from mfdr_engine.regression.kernels.descent import ROUNDING, Active, keep_signs, total_cost
from mfdr_engine.regression.kernels.likelihood import evaluate, information
from mfdr_engine.regression.kernels.penalty import Shape, slope
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.support.compiled import kernel


@kernel
def newton_step(
    response: Response,
    columns: np.ndarray,
    shape: Shape,
    active: Active,
    point: np.ndarray,
    loss: float,
    residual: np.ndarray,
    raw_hessian: np.ndarray,
) -> float:
    """One step with the exact Hessian of the nonzero coefficients, if it lowers the objective. Returns the loss."""
    k, n = active.rows.size, residual.size
    moving, size = np.empty(k, np.intp), 0
    for a in range(k):
        if point[a] != 0.0 or active.l1[a] == 0.0:
            moving[size] = a
            size += 1
    rows, step, concavities, min_pivots = np.empty((size, n)), np.empty(size), np.empty(size), np.zeros(size)
    for b in range(size):
        a = moving[b]
        assign(rows[b], columns[active.rows[a]])
        penalty_slope = slope(shape, active.l1[a], active.rescale[a], abs(point[a]))
        step[b] = row_dot(rows, b, residual) - n * (active.l2[a] * point[a] + math.copysign(penalty_slope, point[a]))
        concavities[b] = active.rescale[a] / (shape.gamma - shape.knee) if 0.0 < penalty_slope < active.l1[a] else 0.0
    hessian, factor = information(response, point[k:], raw_hessian, rows), np.empty((size, size))
    # The penalty's own concavity counts where the sum stays positive definite; a small ridge covers repeated columns.
    for concavity in (1.0, 0.0):
        for b in range(size):
            assign(factor[b], hessian[b])
            factor[b, b] += n * (active.l2[moving[b]] - concavity * concavities[b] + 1e-9 * active.rescale[moving[b]])
        if cholesky(factor, size, min_pivots):
            break
    else:
        return loss
    cholesky_solve(factor, size, step)
    first_zero = 1.0
    for b in range(size):
        if active.l1[moving[b]] > 0.0 and point[moving[b]] * step[b] < 0.0:
            first_zero = min(first_zero, -point[moving[b]] / step[b] * (1.0 + 1e-12))
    trial, share = np.empty(k + n), 1.0
    before = loss / n + total_cost(shape, active, point) + ROUNDING * abs(loss) / n
    for _ in range(12):
        assign(trial, point)
        for b in range(size):
            trial[moving[b]] += share * step[b]
            add_row(rows, b, share * step[b], trial[k:])
        keep_signs(columns, active, point, trial)
        loss = evaluate(response, trial[k:], residual, raw_hessian)
        if loss / n + total_cost(shape, active, trial) <= before:
            assign(point, trial)
            return loss
        share = first_zero if share > first_zero and share < 0.2 else 0.5 * share
    return evaluate(response, point[k:], residual, raw_hessian)
