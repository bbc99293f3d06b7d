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
MIN_VALUES_TO_SHARE, MIN_OWN_SHARE, SHORT_STEP = 100_000, 0.1, 0.5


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
    all_coef = _starts(problem, columns)
    return OneFeatureFits(all_coef, *_fit_each(problem.response, problem.null.columns, columns, all_coef))


def _starts(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """The covariates' model, moved by Newton's first step where that is short. BLAS takes it for all at once."""
    fixed, response = problem.null.columns, problem.response
    starts = np.tile(np.append(problem.null.coef, 0.0), (len(columns), 1))
    if response.least_squares or response.risk.n_events.size or columns.size < MIN_VALUES_TO_SHARE:
        return starts
    _, residual, curvature = problem.derivatives(problem.null_eta)
    weighted = fixed * curvature
    cross = columns @ weighted.T
    explained = cross @ np.linalg.pinv(fixed @ weighted.T)
    whole = np.square(columns) @ curvature
    own = whole - np.einsum("jk,jk->j", cross, explained)
    step = np.divide(columns @ residual, own, out=np.zeros(own.size), where=own > MIN_OWN_SHARE * whole)
    step[np.abs(step) * np.maximum(columns.max(axis=1), -columns.min(axis=1)) > SHORT_STEP] = 0
    return starts + step[:, None] * np.column_stack([-explained, np.ones(step.size)])


def null_loss(problem: Problem) -> float:
    """Minus the log-likelihood of the covariates alone."""
    return problem.derivatives(problem.null_eta)[0] / 2 + problem.response.saturated_loss


def signed_root(coef: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The root of the likelihood-ratio statistic for this gain in log-likelihood. For noise it is about N(0, 1)."""
    return np.sign(coef) * np.sqrt(2 * np.maximum(gain, 0.0))


@kernel
def _fit_each(response: Response, fixed: np.ndarray, columns: np.ndarray, all_coef: np.ndarray) -> np.ndarray:
    """`all_coef` moves from the starts to the estimates."""
    q, n = fixed.shape
    work, se = np.empty((q + 1, n)), np.empty(q + 1)
    fits = np.empty((3, len(columns)))
    for k in range(q):
        for i in range(n):
            work[k, i] = fixed[k, i]
    for j in range(len(columns)):
        coef, largest = all_coef[j], 0.0
        for i in range(n):
            work[q, i] = columns[j, i]
            largest = max(largest, abs(columns[j, i]))
        fits[1, j] = newton(response, work, coef, se, TOLERANCE)[0]
        fits[0, j], fits[2, j] = se[q], largest * abs(coef[q])
    return fits
