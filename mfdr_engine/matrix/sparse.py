"""A matrix that is mostly zeros, such as one of mutations. It is kept by columns, and never centred."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mfdr_engine.matrix.array_view import ArrayView
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix, Positions, Standardized, read_only
from mfdr_engine.support.compiled import kernel
from mfdr_engine.support.threads import parallel_map

COLUMNS_AT_ONCE = 4096


class SparseMatrix(FeatureMatrix):
    def __init__(self, matrix: Any) -> None:
        """Any of SciPy's formats. One that its owner can still write to is copied, which is cheap."""
        is_fixed = matrix.format == "csc" and not matrix.data.flags.writeable and matrix.has_canonical_format
        dtype = np.float32 if matrix.dtype == np.float32 else np.float64
        self.columns = sparse.csc_matrix(matrix, dtype=dtype, copy=not is_fixed)
        self.columns.sum_duplicates()
        self.parts = tuple(map(read_only, (self.columns.data, self.columns.indices, self.columns.indptr)))
        self.shape, self.nbytes = self.columns.shape, sum(part.nbytes for part in self.parts)

    @property
    def stored(self) -> sparse.csc_matrix:
        return self.columns

    @cached_property
    def rows(self) -> sparse.csr_matrix:
        """A second copy, for the passes along rows that build a cohort."""
        return self.columns.tocsr()

    def values(self, columns: Positions, rows: Positions = EVERY) -> np.ndarray:
        n, p = self.shape
        if _count(rows, n) * p < n * _count(columns, p):  # whole rows are then less to make dense than whole columns
            return self.rows[rows].astype(np.float64).toarray()[:, columns]
        return self.columns[:, columns].astype(np.float64).toarray()[rows]

    def take(self, columns: Positions = EVERY, rows: Positions = EVERY) -> "SparseMatrix":
        return SparseMatrix(self.columns[:, columns][rows])

    def with_entries(self, entries: np.ndarray) -> "SparseMatrix":
        """Other values in place of the stored ones, the first of `parts`."""
        return SparseMatrix(sparse.csc_matrix((read_only(entries), *self.parts[1:]), shape=self.shape))

    def moments(self, rows: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
        (data, indices, pointers), row_weights = self.parts, np.zeros(self.shape[0])
        row_weights[rows] = 1 if weights is None else weights
        means, scales, checksums = np.zeros((3, self.shape[1]))
        parallel_map(
            lambda span: _scan(
                data, indices, pointers[span.start :], row_weights, rows.size, means[span], scales[span]
            ),
            self.runs(COLUMNS_AT_ONCE),
            threads,
        )
        return np.array([means, scales, checksums])

    def extremes(self) -> tuple[float, float]:
        return float(self.columns.min()), float(self.columns.max())

    def standardized(self, weights: np.ndarray | None, threads: int) -> Standardized:
        return _StandardizedSparse(self, self.moments(np.arange(self.shape[0]), weights, threads))


class _StandardizedSparse(Standardized):
    matrix: SparseMatrix

    def block(self, span: slice) -> np.ndarray:
        data, indices, pointers = self.matrix.parts
        out = np.empty((span.stop - span.start, self.matrix.shape[0]), dtype=np.float32)
        _standardize(data, indices, pointers[span.start :], self.means[span], self.inverse_scales[span], out)
        return out.T

    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        """In double precision, since a column's mean is taken off only afterwards."""
        (data, indices, pointers), by_sample = self.matrix.parts, np.ascontiguousarray(vectors.T, dtype=np.float64)
        out = np.zeros((self.matrix.shape[1], len(vectors)))
        runs = self.matrix.runs(COLUMNS_AT_ONCE)
        parallel_map(lambda span: _multiply(data, indices, pointers[span.start :], by_sample, out[span]), runs, threads)
        out -= np.outer(self.means, by_sample.sum(axis=0))
        return np.ascontiguousarray(out.T * self.inverse_scales, dtype=np.float32)


def sparse_view(matrix: Any) -> np.ndarray:
    """What a reader gives in place of an array."""
    return ArrayView(SparseMatrix(matrix)).as_array_type()


def _count(positions: Positions, size: int) -> int:
    if isinstance(positions, slice):
        return len(range(size)[positions])
    return int(positions.sum()) if positions.dtype == bool else positions.size


@kernel
def _scan(
    data: np.ndarray,
    indices: np.ndarray,
    pointers: np.ndarray,
    row_weights: np.ndarray,
    n: int,
    means: np.ndarray,
    scales: np.ndarray,
) -> None:
    """`row_weights` are zero but for the `n` rows in use, where they have a mean of 1."""
    for j in range(means.size):
        entries = range(pointers[j], pointers[j + 1])
        count, weight, mean, last, is_constant = 0, 0.0, 0.0, 0.0, True
        for k in entries:
            if row_weights[indices[k]] > 0 and data[k] != 0:
                is_constant &= count == 0 or data[k] == last
                count, weight, last = count + 1, weight + row_weights[indices[k]], data[k]
                mean += row_weights[indices[k]] * data[k]
        mean = last if is_constant and count == n else mean / n
        squares = 0.0 if count == n else max(n - weight, 0.0) * mean * mean
        for k in entries:
            if row_weights[indices[k]] > 0 and data[k] != 0:
                squares += row_weights[indices[k]] * (data[k] - mean) ** 2
        means[j], scales[j] = mean, np.sqrt(squares / n)


@kernel
def _standardize(
    data: np.ndarray,
    indices: np.ndarray,
    pointers: np.ndarray,
    means: np.ndarray,
    inverses: np.ndarray,
    out: np.ndarray,
) -> None:
    for j in range(means.size):
        zero = -means[j] * inverses[j]
        for i in range(out.shape[1]):
            out[j, i] = zero
        for k in range(pointers[j], pointers[j + 1]):
            out[j, indices[k]] = (data[k] - means[j]) * inverses[j]


@kernel
def _multiply(
    data: np.ndarray, indices: np.ndarray, pointers: np.ndarray, vectors: np.ndarray, out: np.ndarray
) -> None:
    """`vectors` are samples x vectors, and `out` columns x vectors."""
    for j in range(len(out)):
        for k in range(pointers[j], pointers[j + 1]):
            for v in range(out.shape[1]):
                out[j, v] += data[k] * vectors[indices[k], v]
