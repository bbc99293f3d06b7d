"""Least squares on the covariates and strata."""

import numpy as np
from scipy import sparse


class Projection:
    """Called on vectors of the samples, as rows, it returns their residuals by least squares with these weights."""

    def __init__(self, covariates: np.ndarray, strata: np.ndarray, weights: np.ndarray | None = None) -> None:
        """`covariates` are independent rows, without an intercept."""
        self.strata = strata
        self.weights = weights = np.ones(strata.size) if weights is None else weights + 1e-12 * weights.mean()
        self.shares = weights / np.bincount(strata, weights)[strata]
        orthonormal, self.triangle = np.linalg.qr((self.centre(covariates) * np.sqrt(weights)).T)
        self.basis, self.dual = orthonormal.T / np.sqrt(weights), orthonormal.T * np.sqrt(weights)

    @property
    def dimensions(self) -> int:
        """The residuals' degrees of freedom."""
        return self.strata.size - len(self.basis) - np.unique(self.strata).size

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        centred = self.centre(rows)
        if self.basis.size:
            centred -= (centred @ self.dual.T) @ self.basis
        return centred

    def centre(self, rows: np.ndarray) -> np.ndarray:
        """Each row less its mean in each stratum."""
        if not self.strata.any():
            return rows - (rows @ self.shares)[:, None]
        return rows - np.take(sum_by(self.strata, rows * self.shares), self.strata, axis=1)

    def coefficients(self, rows: np.ndarray) -> np.ndarray:
        """Rows x covariates."""
        return np.linalg.solve(self.triangle, self.dual @ rows.T).T


def sum_by(codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return rows @ sparse.csr_matrix((np.ones(codes.size), codes, np.arange(codes.size + 1)))
