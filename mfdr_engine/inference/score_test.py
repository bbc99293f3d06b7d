"""Whether further columns improve the covariates' model, without fitting them."""

import numpy as np
from scipy.special import chdtrc

from mfdr_engine.inference.residuals import Residualizer, sum_by_patient
from mfdr_engine.regression.problem import Problem


class ScoreTest:
    """Of standardized rows, each a column of the samples. It works where they would separate the outcome, too.

    The robust variance allows for patients, weights and overdispersion, but is too small for a column that a few
    samples dominate. `p_value` and `z` therefore use the model's own variance where that is the larger.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        _, self.residual, curvature = problem.derivatives(problem.null_eta)
        self.residualize = Residualizer(problem, curvature)
        self.model_variances = curvature * problem.dispersion(self.residual, curvature)

    def robust_p_value(self, rows: np.ndarray) -> float:
        """For the rows together."""
        scores = sum_by_patient(self.problem, self._new(rows) * self.residual)
        return _chi_square_p_value(scores.sum(axis=1), scores @ scores.T)

    def p_value(self, rows: np.ndarray) -> float:
        """For the rows together."""
        new = self._new(rows)
        by_model = _chi_square_p_value(new @ self.residual, new * self.model_variances @ new.T)
        return max(by_model, self.robust_p_value(rows))

    def z(self, rows: np.ndarray) -> np.ndarray:
        """For each row alone."""
        new = self._new(rows)
        robust = np.square(sum_by_patient(self.problem, new * self.residual)).sum(axis=1)
        variances = np.maximum(robust, np.square(new) @ self.model_variances)
        return new @ self.residual / np.sqrt(variances.clip(min=np.finfo(float).tiny))

    def weighted_p_value(self, rows: np.ndarray, weights: np.ndarray) -> float:
        """For the weighted sum of their z squared, by the chi-square with the same three moments."""
        scores = sum_by_patient(self.problem, self._new(rows) * self.residual)
        scores *= np.sqrt(weights / np.square(scores).sum(axis=1).clip(min=1e-300))[:, None]
        first, second, third = (np.sum(np.linalg.eigvalsh(scores @ scores.T) ** power) for power in (1, 2, 3))
        if third <= 0:
            return 1.0
        freedom = second**3 / third**2
        statistic = (weights @ self.z(rows) ** 2 - first) * np.sqrt(freedom / second) + freedom
        return float(chdtrc(freedom, max(statistic, 0.0)))

    def _new(self, rows: np.ndarray) -> np.ndarray:
        new = self.residualize(rows)
        new[np.abs(new).max(axis=1) <= 1e-6] = 0  # these are in the model already
        return new


def _chi_square_p_value(scores: np.ndarray, covariance: np.ndarray) -> float:
    solution, _, rank, _ = np.linalg.lstsq(covariance, scores, rcond=1e-10)
    return float(chdtrc(rank, max(scores @ solution, 0.0))) if rank else 1.0
