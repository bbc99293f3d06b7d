"""One unpenalized model for each feature, with the covariates refitted each time."""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.regression.kernels.newton import newton
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.compiled import kernel

# Newton's method squares its error: after a step this short the coefficients are good to about 1e-10. The standard
# errors are from before that step, and good to about its size.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class OneFeatureFits:
    all_coef: np.ndarray  # a row for each model, with the feature's coefficient last
    se: np.ndarray  # for a dispersion of 1; NaN without a finite estimate
    loss: np.ndarray  # minus the log-likelihood. Where the outcome is separated, this is its limit
    reach: np.ndarray  # the feature's largest part in a linear predictor

    @property
    def coef(self) -> np.ndarray:
        return self.all_coef[:, -1]


def fit_each(problem: Problem, columns: np.ndarray) -> OneFeatureFits:
    """A model for each row of `columns`."""
    fits, all_coef = _fit_each(problem.response, problem.null.columns, problem.null.coef, columns)
    return OneFeatureFits(all_coef, *fits)


def null_loss(problem: Problem) -> float:
    """Minus the log-likelihood of the covariates alone."""
    return problem.derivatives(problem.null_eta)[0] / 2 + problem.response.saturated_loss


def signed_root(coef: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The root of the likelihood-ratio statistic for this gain in log-likelihood. For noise it is about N(0, 1)."""
    return np.sign(coef) * np.sqrt(2 * np.maximum(gain, 0.0))


@kernel
def _fit_each(
    response: Response, fixed: np.ndarray, start: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    q, n = fixed.shape
    work, all_coef, se = np.empty((q + 1, n)), np.empty((len(columns), q + 1)), np.empty(q + 1)
    fits = np.empty((3, len(columns)))
    for k in range(q):
        for i in range(n):
            work[k, i] = fixed[k, i]
    for j in range(len(columns)):
        coef, largest = all_coef[j], 0.0
        for i in range(n):
            work[q, i] = columns[j, i]
            largest = max(largest, abs(columns[j, i]))
        for k in range(q):
            coef[k] = start[k]
        coef[q] = 0.0
        fits[1, j] = newton(response, work, coef, se, TOLERANCE)[0]
        fits[0, j], fits[2, j] = se[q], largest * abs(coef[q])
    return fits, all_coef
