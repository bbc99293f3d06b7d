"""Passes over a dense matrix, in the order in which it lies in memory.

Moments are taken about each column's first value. One pass is then accurate whatever the mean, and a constant column
has a scale of exactly zero. A column with a value that is not finite gets a scale that is not finite.
"""

import math

import numpy as np

from mfdr_engine.support.compiled import kernel


@kernel
def scan_row_major(
    X: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    start: int,
    means: np.ndarray,
    scales: np.ndarray,
    checksums: np.ndarray,
    block: np.ndarray,
) -> None:
    """The moments of the columns from `start` over `rows`, and their standardized values unless `block` is empty.

    `weights` go with `rows` and have a mean of 1. Unlike its moments, a column's checksum depends on its order.
    """
    width, n = means.size, rows.size
    first = X[rows[0]][start:]
    sums, squares, ordered = np.zeros(width), np.zeros(width), np.zeros(width)
    for i in range(n):
        row, weight = X[rows[i]][start:], 1.0 if weights is None else weights[i]
        for j in range(width):
            shifted = np.float64(row[j]) - np.float64(first[j])
            sums[j] += weight * shifted
            squares[j] += weight * shifted * shifted
            ordered[j] += i * shifted
    inverses = np.empty(width)
    for j in range(width):
        shift = sums[j] / n
        means[j], scales[j] = first[j] + shift, math.sqrt(squares[j] / n - shift * shift)
        checksums[j] = ordered[j] / (n * n)
        inverses[j] = 1.0 / scales[j] if scales[j] > 0.0 else 0.0
    for i in range(len(block)):
        row = X[rows[i]][start:]
        for j in range(width):
            block[i, j] = (row[j] - means[j]) * inverses[j]


@kernel
def scan_column_major(
    transposed: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    start: int,
    means: np.ndarray,
    scales: np.ndarray,
    checksums: np.ndarray,
    block: np.ndarray,
) -> None:
    """As `scan_row_major`, with the matrix and the block both transposed."""
    n = rows.size
    positions = np.empty(n)
    for i in range(n):
        positions[i] = i / (n * n)
    for j in range(means.size):
        column = transposed[start + j]
        first, total, squares, ordered = np.float64(column[rows[0]]), 0.0, 0.0, 0.0
        for i in range(n):
            shifted, weight = column[rows[i]] - first, 1.0 if weights is None else weights[i]
            total += weight * shifted
            squares += weight * shifted * shifted
            ordered += positions[i] * shifted
        shift = total / n
        mean, scale = first + shift, math.sqrt(squares / n - shift * shift)
        means[j], scales[j], checksums[j] = mean, scale, ordered
        inverse = 1.0 / scale if scale > 0.0 else 0.0
        for i in range(block.shape[1]):
            block[j, i] = (column[rows[i]] - mean) * inverse


@kernel
def gather(
    X: np.ndarray,
    rows: np.ndarray,
    features: np.ndarray,
    means: np.ndarray,
    inverses: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Standardized columns, as the rows `places` of `out`. A few samples at a time keep few pages in use."""
    for start in range(0, rows.size, 16):
        stop = min(start + 16, rows.size)
        for k in range(features.size):
            j, place = features[k], places[k]
            for i in range(start, stop):
                out[place, i] = (X[rows[i], j] - means[j]) * inverses[j]


@kernel
def square_row_major(X: np.ndarray, rows: np.ndarray, start: int, means: np.ndarray, out: np.ndarray) -> None:
    """The squared deviations from `means` of the columns from `start`, over `rows`."""
    for i in range(rows.size):
        row = X[rows[i]][start:]
        for j in range(means.size):
            out[i, j] = (row[j] - means[j]) ** 2


@kernel
def multiply_few(vectors: np.ndarray, matrix: np.ndarray, out: np.ndarray, start: int) -> None:
    """Write vectors @ matrix into `out`, from column `start`. BLAS would first copy the matrix, for all its size."""
    sums = np.zeros((len(vectors), matrix.shape[1]), np.float32)
    _add_products(vectors, 0, matrix, sums)
    _write_from(sums, out, start)


@kernel
def multiply_in_place(
    vectors: np.ndarray, X: np.ndarray, start: int, means: np.ndarray, inverses: np.ndarray, out: np.ndarray
) -> None:
    """As `multiply_few`, for the columns of `X` from `start`, which are standardized a few rows at a time."""
    sums, rows = np.zeros((len(vectors), means.size), np.float32), np.empty((8, means.size), np.float32)
    for first in range(0, len(X), 8):
        some = rows[: min(8, len(X) - first)]
        standardize_rows(X, first, start, means, inverses, some)
        _add_products(vectors, first, some, sums)
    _write_from(sums, out, start)


@kernel
def standardize_rows(
    X: np.ndarray, first: int, start: int, means: np.ndarray, inverses: np.ndarray, out: np.ndarray
) -> None:
    """The rows of `X` from `first`, and its columns from `start`."""
    for i in range(len(out)):
        row = X[first + i][start:]
        for j in range(means.size):
            out[i, j] = (row[j] - means[j]) * inverses[j]


@kernel
def _add_products(vectors: np.ndarray, first: int, matrix: np.ndarray, sums: np.ndarray) -> None:
    """The matrix's rows go with the vectors' entries from `first`."""
    n, width = matrix.shape
    # Eight rows at a time, which stay in the nearest cache while each vector takes its turn.
    for i in range(0, n - 7, 8):
        for v in range(len(vectors)):
            k = first + i
            a, b, c, d = vectors[v, k], vectors[v, k + 1], vectors[v, k + 2], vectors[v, k + 3]
            e, f, g, h = vectors[v, k + 4], vectors[v, k + 5], vectors[v, k + 6], vectors[v, k + 7]
            for j in range(width):
                upper = a * matrix[i, j] + b * matrix[i + 1, j] + c * matrix[i + 2, j] + d * matrix[i + 3, j]
                lower = e * matrix[i + 4, j] + f * matrix[i + 5, j] + g * matrix[i + 6, j] + h * matrix[i + 7, j]
                sums[v, j] += upper + lower
    for v in range(len(vectors)):
        for i in range(n - n % 8, n):
            for j in range(width):
                sums[v, j] += vectors[v, first + i] * matrix[i, j]


@kernel
def _write_from(sums: np.ndarray, out: np.ndarray, start: int) -> None:
    for v in range(len(sums)):
        products = out[v][start:]
        for j in range(sums.shape[1]):
            products[j] = sums[v, j]
