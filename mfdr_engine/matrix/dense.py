"""A NumPy array, in memory or mapped from a file."""

import numpy as np

from mfdr_engine.matrix import dense_kernels as kernels
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix, Positions, Standardized, read_only
from mfdr_engine.support.threads import parallel_map

LONG_ROW = 256  # in a narrower block, BLAS multiplies a few vectors faster than our own loop does
SCANNED_AT_ONCE, MULTIPLIED_AT_ONCE = 768, 1024
MAX_COPIED = 25_000_000  # values of a mapped matrix; beyond this, the jobs share its pages and keep no copy each


class DenseMatrix(FeatureMatrix):
    def __init__(self, array: np.ndarray) -> None:
        """The array is copied only if it is not floating point, and contiguous by rows or by columns."""
        if not (array.dtype in (np.float32, np.float64) and array.flags.forc and array.flags.aligned):
            array = np.array(array, dtype=np.float32 if array.dtype == np.float32 else np.float64, order="C")
        self.array = read_only(array)
        self.shape, self.nbytes = self.array.shape, array.nbytes
        self.row_major, self.can_change = array.flags.c_contiguous, _can_change(array)

    @property
    def stored(self) -> np.ndarray:
        return self.array

    def values(self, columns: Positions, rows: Positions = EVERY) -> np.ndarray:
        return np.array(self._part(columns, rows), dtype=np.float64)

    def take(self, columns: Positions = EVERY, rows: Positions = EVERY) -> "DenseMatrix":
        return DenseMatrix(self._part(columns, rows))

    def _part(self, columns: Positions, rows: Positions) -> np.ndarray:
        if isinstance(rows, slice) or isinstance(columns, slice):
            return self.array[rows, columns]
        return self.array[np.ix_(rows, columns)]

    def moments(self, rows: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
        moments = np.empty((3, self.shape[1]))
        spans = self.runs(SCANNED_AT_ONCE)
        parallel_map(lambda span: self.scan(rows, weights, span, moments[:, span]), spans, threads)
        return moments

    def scan(
        self,
        rows: np.ndarray,
        weights: np.ndarray | None,
        span: slice,
        moments: np.ndarray,
        block: np.ndarray | None = None,
    ) -> None:
        """The standardized values go to `block`, if one is given."""
        block = np.empty((0, 0), dtype=np.float32) if block is None else block
        means, scales, checksums = moments
        if self.row_major:
            kernels.scan_row_major(self.array, rows, weights, span.start, means, scales, checksums, block)
        else:
            kernels.scan_column_major(self.array.T, rows, weights, span.start, means, scales, checksums, block.T)

    def gather(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        means: np.ndarray,
        inverse_scales: np.ndarray,
        places: np.ndarray,
        out: np.ndarray,
    ) -> None:
        kernels.gather(self.array, rows, columns, means, inverse_scales, places, out)

    def centred(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        return self.array[EVERY if rows is None else rows, span] - means

    def squares(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        if not self.row_major:
            return super().squares(rows, span, means)
        rows = np.arange(self.shape[0], dtype=np.uint32) if rows is None else rows
        out = np.empty((rows.size, means.size))
        kernels.square_row_major(self.array, rows, span.start, means, out)
        return out

    def standardized(self, weights: np.ndarray | None, threads: int) -> Standardized:
        if self.row_major and self.array.size > MAX_COPIED and _is_mapped(self.array):
            return _InPlace(self, self.moments(np.arange(self.shape[0], dtype=np.uint32), weights, threads))
        return _WorkingCopy(self, weights, threads)


class _WorkingCopy(Standardized):
    """Every block is kept, and lies in one piece."""

    def __init__(self, matrix: DenseMatrix, weights: np.ndarray | None, threads: int) -> None:
        (n, p), spans = matrix.shape, matrix.spans()
        rows, moments, storage = np.arange(n, dtype=np.uint32), np.empty((3, p)), np.empty(n * p, dtype=np.float32)
        self.blocks = {
            span.start: storage[n * span.start : n * span.stop].reshape((n, -1), order="C" if matrix.row_major else "F")
            for span in spans
        }
        self.long_rows = matrix.row_major and spans[0].stop >= LONG_ROW
        parallel_map(lambda span: matrix.scan(rows, weights, span, moments[:, span], self.block(span)), spans, threads)
        super().__init__(matrix, moments)

    def block(self, span: slice) -> np.ndarray:
        return self.blocks[span.start]

    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        out = np.empty((len(vectors), self.matrix.shape[1]), dtype=np.float32)

        def multiply(span: slice) -> None:
            if self.long_rows:
                kernels.multiply_few(vectors, self.block(span), out, span.start)
            else:
                np.matmul(vectors, self.block(span), out=out[:, span])

        parallel_map(multiply, self.matrix.spans(), threads)
        return out


class _InPlace(Standardized):
    """Values are standardized on their way through the cache, in the matrix's own precision."""

    def __init__(self, matrix: DenseMatrix, moments: np.ndarray) -> None:
        super().__init__(matrix, moments)
        # A mean that is rounded shifts its whole column, which vectors that sum to zero do not see.
        self.array, self.centres = matrix.array, self.means.astype(matrix.array.dtype)
        self.factors = self.inverse_scales.astype(matrix.array.dtype)

    def block(self, span: slice) -> np.ndarray:
        out = np.empty((len(self.array), span.stop - span.start), dtype=np.float32)
        kernels.standardize_rows(self.array, 0, span.start, self.centres[span], self.factors[span], out)
        return out

    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        out = np.empty((len(vectors), self.matrix.shape[1]), dtype=np.float32)

        def multiply(span: slice) -> None:
            kernels.multiply_in_place(vectors, self.array, span.start, self.centres[span], self.factors[span], out)

        parallel_map(multiply, self.matrix.runs(MULTIPLIED_AT_ONCE), threads)
        return out


def _is_mapped(array: object) -> bool:
    return isinstance(array, np.memmap) or (isinstance(array, np.ndarray) and _is_mapped(array.base))


def _can_change(array: object) -> bool:
    return isinstance(array, np.ndarray) and (array.flags.writeable or _can_change(array.base))
