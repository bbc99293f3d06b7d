"""The training cohort's matrix while a recipe is fitted on it, and the record of what that did."""

from dataclasses import dataclass, field

import numpy as np

from mfdr_engine.preprocessing.step import Step


@dataclass
class Training:
    """The steps change `X` in place, and only mark the features that leave, so that it is never copied."""

    X: np.ndarray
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
