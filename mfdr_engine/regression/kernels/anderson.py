"""Anderson acceleration: from the last few steps of an iteration, an estimate of where it is heading."""

from typing import NamedTuple

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_row, assign, cholesky, cholesky_solve, row_dot
from mfdr_engine.support.compiled import kernel

MEMORY = 16


class History(NamedTuple):
    """Rows below MEMORY hold differences between successive iterations; the last row holds the latest one."""

    steps: np.ndarray
    points: np.ndarray
    gram: np.ndarray  # of the differences of steps


@kernel
def new_history(step_size: int, point_size: int) -> History:
    return History(np.empty((MEMORY + 1, step_size)), np.empty((MEMORY + 1, point_size)), np.empty((MEMORY, MEMORY)))


@kernel
def extrapolate(history: History, seen: int, step: np.ndarray, point: np.ndarray, estimate: np.ndarray) -> bool:
    """Record that an iteration took `step` and arrived at `point`, after `seen` others. True if `estimate` was set."""
    steps, points, gram = history
    slot, used = (seen - 1) % MEMORY, min(seen, MEMORY)
    for i in range(step.size):
        steps[slot, i], steps[MEMORY, i] = step[i] - steps[MEMORY, i], step[i]
    for i in range(point.size):
        points[slot, i], points[MEMORY, i] = point[i] - points[MEMORY, i], point[i]
    if seen == 0:
        return False
    factor, mix, min_pivots = np.empty((MEMORY, MEMORY)), np.empty(MEMORY), np.zeros(MEMORY)
    for a in range(used):
        gram[a, slot] = gram[slot, a] = row_dot(steps, a, steps[slot])
        mix[a] = row_dot(steps, a, step)
    for a in range(used):
        for b in range(a):
            factor[a, b] = gram[a, b]
        factor[a, a] = gram[a, a] * (1.0 + 1e-9)
    assign(estimate, point)
    if cholesky(factor, used, min_pivots):
        cholesky_solve(factor, used, mix)
        for a in range(used):
            add_row(points, a, -mix[a], estimate)
    return True
