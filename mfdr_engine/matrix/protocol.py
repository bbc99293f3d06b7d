"""What every form of the feature matrix offers: its shape, columns, blocks and products.

Samples are in rows. A form must give its values, their moments and its standardized blocks; the rest has plain versions
here, which it may replace with faster ones.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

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
        width = BLOCK_VALUES // max(self.shape[0], 1) // MIN_BLOCK_WIDTH * MIN_BLOCK_WIDTH
        return self.runs(min(max(MIN_BLOCK_WIDTH, width), MAX_BLOCK_WIDTH))

    def runs(self, width: int) -> list[slice]:
        return [slice(start, min(start + width, self.shape[1])) for start in range(0, self.shape[1], width)]

    def extremes(self) -> tuple[float, float]:
        """The least value and the greatest."""
        ends = np.array([(values.min(), values.max()) for values in map(self.values, self.spans())])
        return float(ends.min()), float(ends.max())

    def column_moments(self, threads: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean, and its root mean square about that."""
        means, scales, _ = self.moments(np.arange(self.shape[0], dtype=np.uint32), None, threads)
        return means, scales

    @abstractmethod
    def moments(self, rows: np.ndarray, weights: np.ndarray | None, threads: int) -> np.ndarray:
        """Three rows: the columns' means, scales and checksums. `weights` go with `rows`, and have a mean of 1.

        A constant column has a scale of exactly zero, and one with a value that is not finite has no finite scale.
        Unlike its moments, a column's checksum depends on its order. It is zero in a form that cannot change.
        """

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

    @abstractmethod
    def standardized(self, weights: np.ndarray | None, threads: int) -> "Standardized":
        """Over all rows, whose `weights` have a mean of 1."""


class Standardized(ABC):
    """A matrix standardized over all its rows, in single precision, for passes that only draw up a shortlist."""

    def __init__(self, matrix: FeatureMatrix, moments: np.ndarray) -> None:
        self.matrix, self.moments, self.means = matrix, moments, moments[0]
        self.inverse_scales = np.divide(1.0, moments[1], out=np.zeros(matrix.shape[1]), where=moments[1] > 0)

    @abstractmethod
    def block(self, span: slice) -> np.ndarray:
        """Samples x columns, for one of the matrix's `spans`. It must not be written to."""

    @abstractmethod
    def products(self, vectors: np.ndarray, threads: int) -> np.ndarray:
        """`vectors @ matrix`, for a few vectors in single precision, each of which sums to zero."""


def read_only(array: np.ndarray) -> np.ndarray:
    """A view. Kernels are then compiled once, for mapped arrays and others alike."""
    view = array.view(np.ndarray)
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class NamedMatrix:
    """A matrix with its labels. They have AnnData's names, so it is taken wherever an AnnData is."""

    X: FeatureMatrix
    obs_names: pd.Index
    var_names: pd.Index

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape
