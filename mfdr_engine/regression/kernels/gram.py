"""Coordinate descent on a stored Hessian, where a coordinate costs as many operations as there are columns."""

import numpy as np

from mfdr_engine.regression.kernels.penalty import Shape, minimizer, violation
from mfdr_engine.support.compiled import kernel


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

    Each sweep takes the columns in a new order: a fixed one is slow when all of them share a few factors.
    """
    m = coef.size
    drift, order, state = np.zeros(m, np.float32), np.arange(m), 1
    for sweeps in range(1, max_sweeps + 1):
        for a in range(m):
            state = state * 48271 % 2147483647
            b = a + (state * (m - a) >> 31)
            j = order[b]
            order[b], order[a] = order[a], j
            curvature = max(hessian[j, j], rescale[j]) + 1e-12
            moved = minimizer(shape, l1[j], l2[j], rescale[j], curvature, score[j] - drift[j] + curvature * coef[j])
            if moved != coef[j]:
                change, coef[j] = np.float32(moved - coef[j]), moved
                for other in range(m):
                    drift[other] += change * hessian[j, other]
        worst = 0.0
        for j in range(m):
            worst = max(worst, violation(shape, l1[j], l2[j], rescale[j], coef[j], score[j] - drift[j]))
        if worst <= tolerance:
            return sweeps
    return max_sweeps
