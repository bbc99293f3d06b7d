"""The training cohort's matrix while a recipe is fitted on it, and the record of what that did."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mfdr_engine.matrix.array_view import ArrayView, compact_form
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.matrix.sparse import SparseMatrix
from mfdr_engine.preprocessing.step import Step


@dataclass
class Training:
    """The steps change `X` in place, and only mark the features that leave, so that it is never copied."""

    X: np.ndarray  # or an ArrayView, which only the methods here can change
    samples: np.ndarray
    features: np.ndarray
    kept: np.ndarray
    steps: list[Step] = field(default_factory=list)
    drops: list[tuple[np.ndarray, str]] = field(default_factory=list)  # which features left, and why
    guesses: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    n_imputed: int = 0
    library_sizes: np.ndarray | None = None  # if the values are counts
    # For counts that are not normalized: how far each sample's typical gene is off, as a log2.
    composition: np.ndarray | None = None

    def drop(self, which: np.ndarray, reason: str) -> int:
        """Returns how many were still in."""
        leaving = self.kept & which
        self.drops.append((leaving, reason))
        self.kept = self.kept & ~leaving
        return int(leaving.sum())

    def change_values(self, overwrite: Callable[[np.ndarray], None]) -> None:
        """By a function that treats each value on its own, and leaves a zero as it is."""
        if isinstance(matrix := compact_form(self.X), SparseMatrix):
            overwrite(entries := matrix.stored.data[None].copy())
            self.X = ArrayView(matrix.with_entries(entries[0])).as_array_type()
        else:
            overwrite(self.X)

    def multiply_rows(self, multipliers: np.ndarray) -> None:
        if isinstance(matrix := compact_form(self.X), SparseMatrix):
            entries, rows, _ = matrix.parts
            self.X = ArrayView(matrix.with_entries(entries * multipliers.astype(entries.dtype)[rows])).as_array_type()
        else:
            self.X *= multipliers[:, None].astype(self.X.dtype)

    def make_dense(self) -> None:
        if isinstance(matrix := compact_form(self.X), SparseMatrix):
            self.X = matrix.stored.toarray(order="C")

    def compact(self) -> None:
        """Leave only the kept columns in `X`. They move to the front of its buffer, row after row."""
        X, kept = self.X, self.kept
        if kept.all():
            return
        if matrix := compact_form(X):
            self.X = ArrayView(matrix.take(np.flatnonzero(kept))).as_array_type()
            return
        self.X = X.reshape(-1)[: len(X) * int(kept.sum())].reshape(len(X), int(kept.sum()))
        for rows in chunks(*X.shape):
            self.X[rows] = X[rows].compress(kept, axis=1)

    @property
    def result(self) -> Any:
        """`X` as a cohort keeps it: an array, a SciPy sparse matrix or packed genotypes."""
        return matrix.stored if (matrix := compact_form(self.X)) else self.X
