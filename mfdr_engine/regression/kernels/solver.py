"""The solver for every family and penalty: one lambda, on a compact working set of columns."""

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_row, assign, row_dot
from mfdr_engine.regression.kernels.descent import Active, coordinate_descent, derivatives
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.penalty import Shape, violation
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.kernels.second_order import newton_step
from mfdr_engine.support.compiled import kernel

MAX_SWEEPS = 1500
CLOSE = 0.96  # a column with a score this close to its threshold is swept too, since it may well enter


@kernel
def measure(
    columns: np.ndarray,
    shape: Shape,
    l1: np.ndarray,
    l2: np.ndarray,
    coef: np.ndarray,
    residual: np.ndarray,
    raw_hessian: np.ndarray,
    score: np.ndarray,
    rescale: np.ndarray,
) -> float:
    """Set each column's score and, where the penalty needs it, its rescaling. Returns the worst violation."""
    worst = 0.0
    for j in range(len(columns)):
        if shape.knee < np.inf:
            score[j], rescale[j] = derivatives(columns, j, residual, raw_hessian)
        else:
            score[j], rescale[j] = row_dot(columns, j, residual) / residual.size, 0.0
        off = violation(shape, l1[j], l2[j], rescale[j], coef[j], score[j])
        worst = off if not off <= worst else worst
    return worst


@kernel
def solve(
    response: Response,
    columns: np.ndarray,
    shape: Shape,
    l1: np.ndarray,
    l2: np.ndarray,
    tolerance: float,
    min_loss: float,
    coef: np.ndarray,
    eta: np.ndarray,
    residual: np.ndarray,
) -> tuple[float, float, int]:
    """Move `coef` until no column violates its condition by more than `tolerance`, and set `eta` and `residual`.

    Returns the worst violation, which is over the tolerance or NaN if the solver gave up; the loss; and the sweeps.
    It gives up at once when the loss falls below `min_loss`, where the coefficients head for infinity.
    """
    m, n = columns.shape
    raw_hessian, score, rescale = np.empty(n), np.empty(m), np.empty(m)
    index = np.empty(m, np.intp)
    assign(eta, response.offset)
    for j in range(m):
        if coef[j] != 0.0:
            add_row(columns, j, coef[j], eta)
    loss = evaluate(response, eta, residual, raw_hessian)
    sweeps = 0
    while True:
        worst = measure(columns, shape, l1, l2, coef, residual, raw_hessian, score, rescale)
        if not loss < np.inf:
            return np.nan, loss, sweeps
        if worst <= tolerance or sweeps >= MAX_SWEEPS or loss < min_loss:
            return worst, loss, sweeps
        k = 0
        for j in range(m):
            if coef[j] != 0.0 or abs(score[j]) >= CLOSE * l1[j]:
                index[k] = j
                k += 1
        active, point = Active(index[:k], np.empty(k), np.empty(k), np.empty(k)), np.empty(k + n)
        for a in range(k):
            point[a], active.l1[a], active.l2[a] = coef[index[a]], l1[index[a]], l2[index[a]]
        assign(point[k:], eta)
        round_length = 15 + k // 4  # about what a Newton step costs
        loss, used = coordinate_descent(
            response, columns, shape, active, tolerance, round_length, point, loss, residual, raw_hessian
        )
        if used == round_length:
            loss = newton_step(response, columns, shape, active, point, loss, residual, raw_hessian)
        sweeps += used
        for a in range(k):
            coef[index[a]] = point[a]
        assign(eta, point[k:])
