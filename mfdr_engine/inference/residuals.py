"""Features less what the covariates and strata explain of them."""

import numpy as np
from scipy import sparse

from mfdr_engine.regression.problem import Problem

CHUNK_VALUES = 1 << 18


class Residualizer:
    """Called on vectors of the samples, as rows, it returns their residuals by least squares with these weights."""

    def __init__(self, problem: Problem, weights: np.ndarray | None = None) -> None:
        self.problem, self.strata = problem, problem.outcome.strata
        weights = np.ones(self.strata.size) if weights is None else weights + 1e-12 * weights.mean()
        self.shares = weights / np.bincount(self.strata, weights)[self.strata]
        covariates = self.centre(
            problem.unpenalized_columns[len(problem.unpenalized_columns) - problem.null.kept.size :]
        )
        orthonormal = np.linalg.qr((covariates * np.sqrt(weights)).T).Q.T
        self.basis, self.dual = orthonormal / np.sqrt(weights), orthonormal * np.sqrt(weights)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        centred = self.centre(rows)
        if self.basis.size:
            centred -= (centred @ self.dual.T) @ self.basis
        return centred

    def centre(self, rows: np.ndarray) -> np.ndarray:
        """Each row less its mean in each stratum."""
        if not self.strata.any():
            return rows - (rows @ self.shares)[:, None]
        return rows - np.take(_sum_by(self.strata, rows * self.shares), self.strata, axis=1)

    def features(self, features: np.ndarray) -> np.ndarray:
        """The residuals of these standardized features, as rows."""
        return self(self.problem.design.columns(features))

    def unit_features(self, features: np.ndarray) -> np.ndarray:
        """The same with length 1, so that their products are partial correlations."""
        rows = self.features(features)
        norms = np.sqrt(np.einsum("ji,ji->j", rows, rows))
        # What the covariates explain entirely leaves only rounding errors.
        rows /= np.where(norms > 1e-6, norms, np.inf)[:, None]
        return rows


def sum_by_patient(problem: Problem, rows: np.ndarray) -> np.ndarray:
    """Rows of a value for each sample, as rows of a sum for each patient. Only those sums are independent."""
    return rows if problem.outcome.groups is None else _sum_by(problem.outcome.groups, rows)


def spaced_features(problem: Problem, count: int) -> np.ndarray:
    """At most `count` of the penalized features, from all over the matrix."""
    features = np.flatnonzero(problem.selectable)
    return features[np.linspace(0, features.size, min(count, features.size), endpoint=False).astype(np.intp)]


def in_chunks(features: np.ndarray, n: int) -> list[np.ndarray]:
    """Pieces whose columns in double precision take little memory."""
    width = max(64, CHUNK_VALUES // n)
    return [features[start : start + width] for start in range(0, features.size, width)]


def _sum_by(codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return rows @ sparse.csr_matrix((np.ones(codes.size), codes, np.arange(codes.size + 1)))
