"""Regression on a few columns, without a penalty."""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.regression.kernels.newton import newton
from mfdr_engine.regression.kernels.response import Response

TOLERANCE = 1e-8


@dataclass(frozen=True)
class UnpenalizedFit:
    coef: np.ndarray
    se: np.ndarray  # NaN for a coefficient without a finite estimate; for linear models, with the variance estimated
    loglik: float  # without its constant terms; for linear models, minus half the residual sum of squares
    converged: bool  # False for collinear columns and for a separated outcome


def fit_unpenalized(response: Response, columns: np.ndarray, start: np.ndarray | None = None) -> UnpenalizedFit:
    """Fit the rows of `columns`, which must hold the intercept where the model has one."""
    k, n = columns.shape
    coef = np.zeros(k) if start is None else np.array(start, dtype=np.float64)
    se = np.empty(k)
    loss, converged = newton(response, np.ascontiguousarray(columns, dtype=np.float64), coef, se, TOLERANCE)
    if response.least_squares:
        se *= np.sqrt(2 * loss / (n - k)) if n > k else np.nan
    return UnpenalizedFit(coef, se, -loss, converged)
