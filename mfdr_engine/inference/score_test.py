"""Whether further columns improve the covariates' model, without fitting them."""

import numpy as np
from scipy.special import chdtrc

from mfdr_engine.inference.residuals import Residualizer, sum_by_patient
from mfdr_engine.regression.problem import Problem


class ScoreTest:
    """Its variance is robust, so it holds with patients, weights and overdispersion, and under separation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        _, self.residual, curvature = problem.derivatives(problem.null_eta)
        self.residualize = Residualizer(problem, curvature)

    def p_value(self, rows: np.ndarray) -> float:
        """For these standardized rows together."""
        scores = self._scores(rows)
        scores = scores[scores.any(axis=1)]
        if not len(scores):
            return 1.0
        coef, _, rank, _ = np.linalg.lstsq(scores.T, np.ones(scores.shape[1]))
        return float(chdtrc(rank, max((scores.T @ coef).sum(), 0.0)))

    def z(self, rows: np.ndarray) -> np.ndarray:
        """For each of these standardized rows alone."""
        scores = self._scores(rows)
        return scores.sum(axis=1) / np.linalg.norm(scores, axis=1).clip(min=np.finfo(float).tiny)

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        """Rows x patients."""
        new = self.residualize(rows)
        new[np.abs(new).max(axis=1) <= 1e-6] = 0  # these are in the model already
        return sum_by_patient(self.problem, new * self.residual)
