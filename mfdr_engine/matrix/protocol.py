"""What every form of the feature matrix offers: its shape, columns, blocks and products.

Samples are in rows. A form need only give `values` and `take`; the rest has plain versions here, which it may replace
with faster ones.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mfdr_engine.support.threads import parallel_map

Positions: TypeAlias = np.ndarray | slice

EVERY = slice(None)
BLOCK_VALUES = 1 << 18  # a block in single precision fits in a core's own cache
MIN_BLOCK_WIDTH, MAX_BLOCK_WIDTH = 64, 1024


class FeatureMatrix(ABC):
    shape: tuple[int, int]
    nbytes: int  # as it is kept
    can_change = False  # whether its owner can still write to it

    @property
    def stored(self) -> Any:
        """What a cohort keeps as its X: the array or sparse matrix behind this, if there is one."""
        return self

    @abstractmethod
    def values(self, columns: Positions, rows: Positions = EVERY) -> np.ndarray:
        """Samples x columns, as a new array in double precision. Ask for a few columns, or for one of `spans`."""

    @abstractmethod
    def take(self, columns: Positions = EVERY, rows: Positions = EVERY) -> "FeatureMatrix":
        """A part of the matrix, in the same form."""

    def spans(self) -> list[slice]:
        """Runs of columns that cover the matrix, each small enough to stay in the cache."""
        n, p = self.shape
        width = BLOCK_VALUES // max(n, 1) // MIN_BLOCK_WIDTH * MIN_BLOCK_WIDTH
        width = min(max(MIN_BLOCK_WIDTH, width), MAX_BLOCK_WIDTH)
        return [slice(start, min(start + width, p)) for start in range(0, p, width)]

    def extremes(self) -> tuple[float, float]:
        """The least value and the greatest."""
        ends = np.array([(values.min(), values.max()) for values in map(self.values, self.spans())])
        return float(ends.min()), float(ends.max())

    def column_moments(self, threads: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean, and its root mean square about that."""
        means, scales, _ = self.moments(np.arange(self.shape[0], dtype=np.uint32), None, threads)
        return means, scales

    def moments(self, rows: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
        """Three rows: the columns' means, scales and checksums. `weights` go with `rows`, and have a mean of 1.

        A constant column has a scale of exactly zero, and one with a value that is not finite has no finite scale.
        Unlike its moments, a column's checksum depends on its order. It is zero in a form that cannot change.
        """
        moments = np.zeros((3, self.shape[1]))
        parallel_map(lambda span: self.scan(rows, weights, span, moments[:, span]), self.spans(), threads)
        return moments

    def scan(self, rows: np.ndarray, weights: np.ndarray | None, span: slice, moments: np.ndarray) -> None:
        """Write the `moments` of one run of columns."""
        values = self.values(span, rows)
        first, shares = values[0].copy(), (np.ones(rows.size) if weights is None else weights) / rows.size
        with np.errstate(invalid="ignore", over="ignore"):
            values -= first
            shift = shares @ values
            moments[0], moments[1] = first + shift, np.sqrt(shares @ values**2 - shift**2)

    def gather(
        self,
        rows: np.ndarray,
        columns: np.ndarray,
        means: np.ndarray,
        inverse_scales: np.ndarray,
        places: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Write standardized columns as the rows `places` of `out`. The moments are those of all columns."""
        out[places] = ((self.values(columns, rows) - means[columns]) * inverse_scales[columns]).T

    def centred(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        """A run of columns less their `means`, over all rows unless some are given."""
        values = self.values(span, EVERY if rows is None else rows)
        values -= means
        return values

    def squares(self, rows: np.ndarray | None, span: slice, means: np.ndarray) -> np.ndarray:
        """`centred`, squared."""
        centred = self.centred(rows, span, means)
        return np.square(centred, out=centred)

    def standardized(self, weights: np.ndarray | None, threads: int) -> "Standardized":
        return Standardized(self, self.moments(np.arange(self.shape[0], dtype=np.uint32), weights, threads))


class Standardized:
    """A matrix standardized over all its rows, in single precision, for passes that only draw up a shortlist."""

    def __init__(self, matrix: FeatureMatrix, moments: np.ndarray) -> None:
        self.matrix, self.moments, self.means = matrix, moments, moments[0]
        self.inverse_scales = np.divide(1.0, moments[1], out=np.zeros(matrix.shape[1]), where=moments[1] > 0)

    def block(self, span: slice) -> np.ndarray:
        """Samples x columns, for one of the matrix's `spans`. It must not be written to."""
        return (self.matrix.centred(None, span, self.means[span]) * self.inverse_scales[span]).astype(np.float32)

    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        """`vectors @ matrix`, for a few vectors in single precision, each of which sums to zero."""
        out = np.empty((len(vectors), self.matrix.shape[1]), dtype=np.float32)
        parallel_map(lambda span: self.multiply(vectors, span, out), self.matrix.spans(), threads)
        return out

    def multiply(self, vectors: np.ndarray, span: slice, out: np.ndarray) -> None:
        np.matmul(vectors, self.block(span), out=out[:, span])


@dataclass(frozen=True)
class NamedMatrix:
    """A matrix with its labels. They have AnnData's names, so it is taken wherever an AnnData is."""

    X: FeatureMatrix
    obs_names: pd.Index
    var_names: pd.Index

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape
