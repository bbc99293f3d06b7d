"""The feature matrix, as the solver sees it: standardized over the samples in use, without a copy in double precision.

Passes over all features are in single precision. Such a pass only draws up a shortlist, with a margin for its rounding;
whatever decides a result is computed from `columns`, in double precision.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix, Positions, Standardized
from mfdr_engine.regression.kernels.algebra import assign
from mfdr_engine.regression.outcome import scale_weights
from mfdr_engine.support.compiled import kernel
from mfdr_engine.support.threads import parallel_map

Result = TypeVar("Result")

GATHERED_AT_ONCE = 96
SINGLE_ROUNDING = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Block:
    """A run of columns in single precision, standardized over all the rows of the matrix."""

    span: slice
    values: np.ndarray


@dataclass(frozen=True)
class Design:
    matrix: FeatureMatrix
    rows: np.ndarray  # those of `matrix` that are in use
    weights: np.ndarray | None  # of those rows, with a mean of 1
    means: np.ndarray  # weighted, over the rows in use
    scales: np.ndarray  # root mean squares about the means; 0 for a constant column, which standardizes to zeros
    checksums: np.ndarray  # with the moments, they show whether `matrix` has changed
    standardized: Standardized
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
        means, scales, checksums = self.matrix.moments(kept, weights, self.threads)
        whole = self.whole or self
        return replace(self, rows=kept, weights=weights, means=means, scales=scales, checksums=checksums, whole=whole)

    def check_unchanged(self) -> None:
        """The matrix is the caller's own, who may have written to it since. It takes one pass to find out."""
        if not self.matrix.can_change:
            return
        then = np.array([self.means, self.scales, self.checksums])
        now = self.matrix.moments(self.rows, self.weights, self.threads)
        same = np.abs(now - then) <= 1e-10 * self.scales + 1e-14 * np.abs(then)
        if not same.all():
            raise InputError(
                f"X has been changed since it was fitted, first in column {same.all(axis=0).argmin()}, and a fit keeps "
                "no copy of it. Fit again, and give X.copy() if you mean to change X afterwards."
            )

    def values(self, features: np.ndarray, rows: Positions = EVERY) -> np.ndarray:
        """Samples x features on their own scale, in double precision. `rows` count among those in use."""
        return self.matrix.values(features, self.rows[rows])

    def columns(self, features: np.ndarray) -> np.ndarray:
        """Standardized columns in double precision, as rows."""
        out = np.empty((len(features), self.n))
        self._gather(np.array(features, dtype=np.intp), np.arange(len(features)), out)
        return out

    def centred(self, span: slice) -> np.ndarray:
        """A run of columns less their means, in double precision and with samples in rows."""
        return self.matrix.centred(None if self.whole is None else self.rows, span, self.means[span])

    def squares(self, span: slice) -> np.ndarray:
        """`centred`, squared."""
        return self.matrix.squares(None if self.whole is None else self.rows, span, self.means[span])

    def renew_columns(self, features: np.ndarray, held: np.ndarray, columns: np.ndarray) -> None:
        """Replace the first rows of `columns`, those of the features `held`, by those of `features`.

        Both lists ascend. A column is scattered over the matrix, so those in both are moved instead.
        """
        _, places, origins = np.intersect1d(features, held, assume_unique=True, return_indices=True)
        _move_rows(columns, origins, places)
        new = np.delete(np.arange(features.size), places)
        self._gather(features[new], new, columns)

    def _gather(self, features: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
        def gather_some(start: int) -> None:
            some = slice(start, start + GATHERED_AT_ONCE)
            self.matrix.gather(self.rows, features[some], self.means, self.inverse_scales, places[some], out)

        parallel_map(gather_some, range(0, features.size, GATHERED_AT_ONCE), self.threads)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """`vectors @ standardized matrix`, in single precision; `rounding` bounds the error."""
        result = self.standardized.products(self.operand(vectors), self.threads)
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
        spread = np.zeros((len(vectors), self.matrix.shape[0]), dtype=np.float32)
        spread[:, self.rows] = centred
        return spread

    def rounding(self, vectors: np.ndarray) -> np.ndarray:
        """Per vector, a bound on the error of its product with a block; a feature's is `stretch` times that.

        The error of a sum of n terms grows as sqrt(n) roundings of the terms' absolute sum, except with negligible
        probability, and that sum is at most the product of the two norms. With weights, they are weighted norms.
        """
        n, weights = self.matrix.shape[0], (self.whole or self).weights
        if weights is not None:
            vectors = vectors / np.sqrt(weights[self.rows])
        return (4 + np.sqrt(n)) * SINGLE_ROUNDING * np.sqrt(n * np.einsum("ki,ki->k", vectors, vectors))

    def map_blocks(self, function: Callable[[Block], Result]) -> list[Result]:
        """`function` of each block in turn. A block may be made for that call alone, so keep none."""
        blocks, spans = self.standardized.block, self.matrix.spans()
        return parallel_map(lambda span: function(Block(span, blocks(span))), spans, self.threads)


def make_design(X: FeatureMatrix | np.ndarray, threads: int, weights: np.ndarray | None = None) -> Design:
    """`weights` have a mean of 1."""
    matrix = as_feature_matrix(X)
    standardized = matrix.standardized(weights, threads)
    means, scales, checksums = standardized.moments
    rows = np.arange(matrix.shape[0], dtype=np.uint32)
    return Design(matrix, rows, weights, means, scales, checksums, standardized, threads)


@kernel
def _move_rows(matrix: np.ndarray, origins: np.ndarray, places: np.ndarray) -> None:
    """In place. Both lists ascend, so no row is lost if those that move up go first, and the others last to first."""
    for k in range(origins.size):
        if places[k] < origins[k]:
            assign(matrix[places[k]], matrix[origins[k]])
    for k in range(origins.size - 1, -1, -1):
        if places[k] > origins[k]:
            assign(matrix[places[k]], matrix[origins[k]])
