"""Small dense linear algebra. Calls to BLAS would cost more than these sizes repay, and would bring its threads."""

import math

import numpy as np

from mfdr_engine.support.compiled import kernel


@kernel
def add_gram(rows: np.ndarray, weight: np.ndarray, matrix: np.ndarray) -> None:
    """Add rows @ diag(weight) @ rows.T to `matrix`. Only the lower triangle is meaningful afterwards."""
    k, n = rows.shape
    # Two by four sums at a time, so that each value loaded is used several times.
    for a in range(0, k, 2):
        b = a + 1 if a + 1 < k else a
        for c in range(0, b + 1, 4):
            d, e, f = min(c + 1, b), min(c + 2, b), min(c + 3, b)
            ac = ad = ae = af = bc = bd = be = bf = 0.0
            for i in range(n):
                upper, lower = rows[a, i] * weight[i], rows[b, i] * weight[i]
                ac += upper * rows[c, i]
                ad += upper * rows[d, i]
                ae += upper * rows[e, i]
                af += upper * rows[f, i]
                bc += lower * rows[c, i]
                bd += lower * rows[d, i]
                be += lower * rows[e, i]
                bf += lower * rows[f, i]
            uppers, lowers = (ac, ad, ae, af), (bc, bd, be, bf)
            for place in range(f - c + 1):
                matrix[a, c + place] += uppers[place]
                if b > a:
                    matrix[b, c + place] += lowers[place]


@kernel
def cholesky(matrix: np.ndarray, size: int, min_pivots: np.ndarray) -> bool:
    """Factor the leading lower triangle in place. False if a squared pivot is not above its least allowed value."""
    for a in range(size):
        for b in range(a + 1):
            explained = 0.0
            for c in range(b):
                explained += matrix[a, c] * matrix[b, c]
            left = matrix[a, b] - explained
            if b < a:
                matrix[a, b] = left / matrix[b, b]
            elif left > min_pivots[a]:
                matrix[a, a] = math.sqrt(left)
            else:
                return False
    return True


@kernel
def cholesky_solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Solve in place, given the output of `cholesky`."""
    for a in range(size):
        known = 0.0
        for b in range(a):
            known += factor[a, b] * vector[b]
        vector[a] = (vector[a] - known) / factor[a, a]
    for a in range(size - 1, -1, -1):
        vector[a] /= factor[a, a]
        solved = vector[a]
        for b in range(a):
            vector[b] -= factor[a, b] * solved


@kernel
def row_dot(rows: np.ndarray, row: int, vector: np.ndarray) -> float:
    total = 0.0
    for i in range(vector.size):
        total += rows[row, i] * vector[i]
    return total


@kernel
def add_row(rows: np.ndarray, row: int, multiple: float, vector: np.ndarray) -> None:
    for i in range(vector.size):
        vector[i] += multiple * rows[row, i]


@kernel
def assign(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(target.size):
        target[i] = source[i]
