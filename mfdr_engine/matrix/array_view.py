"""A packed or sparse matrix read like a NumPy array, for the code that checks and cleans a file's values."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix


class ArrayView:
    """Indexing gives a dense part in double precision. It cannot be written to, nor made dense by accident."""

    dtype = np.dtype(np.float64)

    def __init__(self, matrix: FeatureMatrix) -> None:
        self.matrix, self.shape = matrix, matrix.shape

    def as_array_type(self) -> np.ndarray:
        """Itself, for the fields that are declared as arrays."""
        return cast(np.ndarray, self)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        for rows in chunks(*self.shape):
            yield from self[rows]

    def __array__(self, *args: Any, **options: Any) -> np.ndarray:
        raise TypeError("This matrix is not to be made dense. Read a part of it.")

    def __getitem__(self, index: Any) -> np.ndarray:
        """Two lists of positions are crossed, as `np.ix_` would have them."""
        rows, columns = index if isinstance(index, tuple) else (index, EVERY)
        picked = [part if isinstance(part, slice) else np.ravel(part) for part in (columns, rows)]
        single = tuple(0 if isinstance(part, int | np.integer) else EVERY for part in (rows, columns))
        return self.matrix.values(*picked)[single]


def compact_form(X: np.ndarray) -> FeatureMatrix | None:
    """The packed or sparse matrix behind a view; None for a real array."""
    return X.matrix if isinstance(X, ArrayView) else None


def column_extremes(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's least and greatest value, of an array or a view. NaN only where a column has no values."""
    lowest, highest = np.full((2, X.shape[1]), np.nan, dtype=X.dtype)
    for rows in chunks(*X.shape):
        block = X[rows]
        lowest, highest = np.fmin(lowest, np.fmin.reduce(block)), np.fmax(highest, np.fmax.reduce(block))
    return lowest, highest
