"""The feature matrix, as the solver sees it: standardized, without a standardized copy in double precision.

One copy in single precision serves passes over all features. Such a pass only draws up a shortlist, with a margin for
its rounding; whatever decides a result is computed from `columns`, in double precision from the raw matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.kernels.algebra import multiply_few
from mfdr_engine.regression.kernels.standardize import (
    gather,
    move_rows,
    scan_column_major,
    scan_row_major,
    square_row_major,
)
from mfdr_engine.regression.outcome import scale_weights
from mfdr_engine.support.threads import parallel_map

Result = TypeVar("Result")

BLOCK_VALUES = 1 << 18  # a block in single precision fits in a core's own cache
MIN_BLOCK_WIDTH, MAX_BLOCK_WIDTH = 64, 1024
LONG_ROW = 256  # in a narrower block, BLAS multiplies a few vectors faster than our own loop does
GATHERED_AT_ONCE, SCANNED_AT_ONCE = 96, 768
SINGLE_ROUNDING = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Block:
    """A run of columns in single precision, standardized over all the rows of the raw matrix."""

    span: slice
    values: np.ndarray


@dataclass(frozen=True)
class Design:
    raw: np.ndarray
    rows: np.ndarray  # those of `raw` that are in use
    weights: np.ndarray | None  # of those rows, with a mean of 1
    means: np.ndarray  # weighted, over the rows in use
    scales: np.ndarray  # root mean squares about the means; 0 for a constant column, which standardizes to zeros
    checksums: np.ndarray  # with the moments, they show whether `raw` has changed
    blocks: list[Block]
    threads: int
    whole: "Design | None" = None  # the design that this is a subset of

    @property
    def n(self) -> int:
        return self.rows.size

    @property
    def p(self) -> int:
        return self.means.size

    @cached_property
    def inverse_scales(self) -> np.ndarray:
        return np.divide(1.0, self.scales, out=np.zeros(self.p), where=self.scales > 0)

    @cached_property
    def stretch(self) -> np.ndarray:
        """What turns the scale of the blocks into that of the rows in use."""
        return ((self.whole or self).scales * self.inverse_scales).astype(np.float32)

    def subset(self, rows: np.ndarray) -> "Design":
        """Some rows, standardized by their own moments. Nothing of the size of the matrix is copied."""
        kept, weights = self.rows[rows], None if self.weights is None else scale_weights(self.weights[rows])
        means, scales, checksums = self._moments(kept, weights)
        return Design(self.raw, kept, weights, means, scales, checksums, self.blocks, self.threads, self.whole or self)

    def check_unchanged(self) -> None:
        """The raw matrix is the caller's own, who may have written to it since. It takes one pass to find out."""
        if not _can_change(self.raw):
            return
        then = np.array([self.means, self.scales, self.checksums])
        same = np.abs(self._moments(self.rows, self.weights) - then) <= 1e-10 * self.scales + 1e-14 * np.abs(then)
        if not same.all():
            raise InputError(
                f"X has been changed since it was fitted, first in column {same.all(axis=0).argmin()}, and a fit keeps "
                "no copy of it. Fit again, and give X.copy() if you mean to change X afterwards."
            )

    def _moments(self, rows: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        moments = np.empty((3, self.p))
        spans = [slice(start, start + SCANNED_AT_ONCE) for start in range(0, self.p, SCANNED_AT_ONCE)]
        parallel_map(lambda span: _scan(self.raw, rows, weights, span, moments, None), spans, self.threads)
        return moments

    def columns(self, features: np.ndarray) -> np.ndarray:
        """Standardized columns in double precision, as rows."""
        out = np.empty((len(features), self.n))
        self._gather(np.array(features, dtype=np.intp), np.arange(len(features)), out)
        return out

    def centred(self, span: slice) -> np.ndarray:
        """A run of columns less their means, in double precision and with samples in rows."""
        return self.raw[slice(None) if self.whole is None else self.rows, span] - self.means[span]

    def squares(self, span: slice) -> np.ndarray:
        """`centred`, squared."""
        if not self.raw.flags.c_contiguous:
            centred = self.centred(span)
            return np.square(centred, out=centred)
        out = np.empty((self.n, self.means[span].size))
        square_row_major(self.raw, self.rows, span.start, self.means[span], out)
        return out

    def renew_columns(self, features: np.ndarray, held: np.ndarray, columns: np.ndarray) -> None:
        """Replace the first rows of `columns`, those of the features `held`, by those of `features`.

        Both lists ascend. A column is scattered over the raw matrix, so those in both are moved instead.
        """
        _, places, origins = np.intersect1d(features, held, assume_unique=True, return_indices=True)
        move_rows(columns, origins, places)
        new = np.delete(np.arange(features.size), places)
        self._gather(features[new], new, columns)

    def _gather(self, features: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
        def gather_some(start: int) -> None:
            some = slice(start, start + GATHERED_AT_ONCE)
            gather(self.raw, self.rows, features[some], self.means, self.inverse_scales, places[some], out)

        parallel_map(gather_some, range(0, features.size, GATHERED_AT_ONCE), self.threads)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """`vectors @ standardized matrix`, in single precision; `rounding` bounds the error."""
        operand = self.operand(vectors)
        result = np.empty((len(operand), self.p), dtype=np.float32)
        if self.raw.flags.c_contiguous and self.blocks[0].span.stop >= LONG_ROW:
            self.map_blocks(lambda block: multiply_few(operand, block.values, result, block.span.start))
        else:
            self.map_blocks(lambda block: np.matmul(operand, block.values, out=result[:, block.span]))
        if self.whole is not None:
            result *= self.stretch
        return result

    def operand(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors as they multiply a block. Centring them does what centring the block's rows in use would."""
        vectors = np.atleast_2d(vectors)
        means = vectors.mean(axis=1, keepdims=True)
        centred = vectors - (means if self.weights is None else means * self.weights)
        if self.whole is None:
            return centred.astype(np.float32)
        spread = np.zeros((len(vectors), len(self.raw)), dtype=np.float32)
        spread[:, self.rows] = centred
        return spread

    def rounding(self, vectors: np.ndarray) -> np.ndarray:
        """Per vector, a bound on the error of its product with a block; a feature's is `stretch` times that.

        The error of a sum of n terms grows as sqrt(n) roundings of the terms' absolute sum, except with negligible
        probability, and that sum is at most the product of the two norms. With weights, they are weighted norms.
        """
        n, weights = len(self.raw), (self.whole or self).weights
        if weights is not None:
            vectors = vectors / np.sqrt(weights[self.rows])
        return (4 + np.sqrt(n)) * SINGLE_ROUNDING * np.sqrt(n * np.einsum("ki,ki->k", vectors, vectors))

    def map_blocks(self, function: Callable[[Block], Result]) -> list[Result]:
        return parallel_map(function, self.blocks, self.threads)


def make_design(X: np.ndarray, threads: int, weights: np.ndarray | None = None) -> Design:
    """`X` is float32 or float64, and contiguous by rows or by columns. `weights` have a mean of 1."""
    raw = X.view(np.ndarray)
    raw.flags.writeable = False
    n, p = raw.shape
    rows, moments = np.arange(n, dtype=np.uint32), np.empty((3, p))
    width = min(max(MIN_BLOCK_WIDTH, BLOCK_VALUES // n // MIN_BLOCK_WIDTH * MIN_BLOCK_WIDTH), MAX_BLOCK_WIDTH)
    storage = np.empty(n * p, dtype=np.float32)
    blocks = []
    for start in range(0, p, width):
        stop = min(start + width, p)
        values = storage[n * start : n * stop].reshape((n, stop - start), order="C" if raw.flags.c_contiguous else "F")
        blocks.append(Block(slice(start, stop), values))
    parallel_map(lambda block: _scan(raw, rows, weights, block.span, moments, block.values), blocks, threads)
    means, scales, checksums = moments
    return Design(raw, rows, weights, means, scales, checksums, blocks, threads)


def _scan(
    raw: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray | None,
    span: slice,
    moments: np.ndarray,
    values: np.ndarray | None,
) -> None:
    values = np.empty((0, 0), dtype=np.float32) if values is None else values
    means, scales, checksums = moments[:, span]
    if raw.flags.c_contiguous:
        scan_row_major(raw, rows, weights, span.start, means, scales, checksums, values)
    else:
        scan_column_major(raw.T, rows, weights, span.start, means, scales, checksums, values.T)


def _can_change(array: object) -> bool:
    return isinstance(array, np.ndarray) and (array.flags.writeable or _can_change(array.base))
