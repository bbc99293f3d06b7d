"""Coordinate descent on a stored Hessian, where a coordinate costs as many operations as there are columns."""

import numpy as np

from mfdr_engine.regression.kernels.penalty import Shape, minimizer, violation
from mfdr_engine.support.compiled import kernel

MAX_MOMENTUM = 0.8


@kernel
def descend(
    hessian: np.ndarray,
    shape: Shape,
    l1: np.ndarray,
    l2: np.ndarray,
    rescale: np.ndarray,
    score: np.ndarray,
    tolerance: float,
    max_sweeps: int,
    coef: np.ndarray,
) -> int:
    """Move `coef`, at which the scores are `score`, to the minimum of the quadratic model. Returns the sweeps.

    Each sweep takes the columns in a new order: a fixed one is slow when all of them share a few factors. And each
    sweep's step is carried further (Nesterov's momentum), since MCP and SCAD leave long valleys that are nearly flat.
    """
    m = coef.size
    drift, order, state = np.zeros(m, np.float32), np.arange(m), 1
    coef_before, drift_before = coef.copy(), np.zeros(m, np.float32)
    for sweeps in range(1, max_sweeps + 1):
        for a in range(m):
            state = state * 48271 % 2147483647
            b = a + (state * (m - a) >> 31)
            j = order[b]
            order[b], order[a] = order[a], j
            curvature = max(hessian[j, j], rescale[j]) + 1e-12
            moved = minimizer(shape, l1[j], l2[j], rescale[j], curvature, score[j] - drift[j] + curvature * coef[j])
            if moved != coef[j]:
                _move(hessian, j, moved, coef, drift)
        worst = 0.0
        for j in range(m):
            worst = max(worst, violation(shape, l1[j], l2[j], rescale[j], coef[j], score[j] - drift[j]))
        if worst <= tolerance:
            return sweeps
        momentum = min(MAX_MOMENTUM, (sweeps - 1) / (sweeps + 2)) if sweeps < max_sweeps else 0.0
        for j in range(m):
            drift[j], drift_before[j] = drift[j] + momentum * (drift[j] - drift_before[j]), drift[j]
        for j in range(m):
            coef[j], coef_before[j] = coef[j] + momentum * (coef[j] - coef_before[j]), coef[j]
            if l1[j] > 0.0 and coef[j] != 0.0 and coef[j] * coef_before[j] <= 0.0:
                _move(hessian, j, 0.0, coef, drift)
    return max_sweeps


@kernel
def _move(hessian: np.ndarray, j: int, value: float, coef: np.ndarray, drift: np.ndarray) -> None:
    """Set one coefficient. `drift` is how far all scores have fallen since the start."""
    change, coef[j] = np.float32(value - coef[j]), value
    for other in range(drift.size):
        drift[other] += change * hessian[j, other]
