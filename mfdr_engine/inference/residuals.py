"""Features less what the covariates and strata explain of them."""

import numpy as np

from mfdr_engine.regression.problem import Problem
from mfdr_engine.regression.projection import Projection, sum_by

CHUNK_VALUES = 1 << 18


class Residualizer(Projection):
    """The projection off a problem's covariates and strata."""

    def __init__(self, problem: Problem, weights: np.ndarray | None = None) -> None:
        super().__init__(problem.null.covariate_rows, problem.outcome.strata, weights)
        self.problem = problem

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
    return rows if problem.outcome.groups is None else sum_by(problem.outcome.groups, rows)


def spaced_features(problem: Problem, count: int) -> np.ndarray:
    """At most `count` of the penalized features, from all over the matrix."""
    features = np.flatnonzero(problem.selectable)
    return features[np.linspace(0, features.size, min(count, features.size), endpoint=False).astype(np.intp)]


def in_chunks(features: np.ndarray, n: int) -> list[np.ndarray]:
    """Pieces whose columns in double precision take little memory."""
    width = max(64, CHUNK_VALUES // n)
    return [features[start : start + width] for start in range(0, features.size, width)]
