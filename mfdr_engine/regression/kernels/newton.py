"""Maximum likelihood without a penalty."""

import math

import numpy as np

from mfdr_engine.regression.kernels.algebra import add_row, assign, cholesky, cholesky_solve, row_dot
from mfdr_engine.regression.kernels.likelihood import evaluate, information
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.support.compiled import kernel

MAX_STEPS = 60
MAX_STEP_LENGTH = 8.0  # in any sample's linear predictor; the quadratic says nothing about the loss further away
LEVELLED_OFF = 1e-6  # a gain in log-likelihood so small, from a step that is not, means separation
LOST_INFORMATION = 1e-11  # the share of its starting information below which a column has nothing left to estimate


@kernel
def newton(response: Response, columns: np.ndarray, coef: np.ndarray, se: np.ndarray, tol: float) -> tuple[float, bool]:
    """Fit the rows of `columns`, from `coef` and in place. Returns the loss and whether the fit converged.

    It has converged when a step moves no sample's linear predictor by more than `tol`. Where the outcome is separated
    the loss levels off but the steps do not shrink: the fit stops there, unconverged, and `se` is NaN for just the
    coefficients that are running away. After any other failure it is NaN for all. It comes from the information before
    the last step, and takes the dispersion to be 1.
    """
    k, n = columns.shape
    eta, trial, change = np.empty(n), np.empty(n), np.empty(n)
    residual, raw_hessian = np.empty(n), np.empty(n)
    step, min_pivots, unit = np.empty(k), np.empty(k), np.empty(k)
    assign(eta, response.offset)
    for j in range(k):
        add_row(columns, j, coef[j], eta)
        se[j] = math.nan
    loss = evaluate(response, eta, residual, raw_hessian)
    for iteration in range(MAX_STEPS):
        factor = information(response, eta, raw_hessian, columns)
        for j in range(k):
            step[j] = row_dot(columns, j, residual)
            if iteration == 0:
                min_pivots[j] = 0.0
                for i in range(n):
                    min_pivots[j] += LOST_INFORMATION * raw_hessian[i] * columns[j, i] * columns[j, i]
        if not cholesky(factor, k, min_pivots):
            break
        cholesky_solve(factor, k, step)
        longest, gain = 0.0, 0.0
        for i in range(n):
            change[i] = 0.0
        for j in range(k):
            add_row(columns, j, step[j], change)
        for i in range(n):
            longest = max(longest, abs(change[i]))
            gain += change[i] * residual[i]
        share = 1.0 if response.least_squares or longest < MAX_STEP_LENGTH else MAX_STEP_LENGTH / longest
        before = loss
        for _ in range(30):
            for i in range(n):
                trial[i] = eta[i] + share * change[i]
            loss = evaluate(response, trial, residual, raw_hessian)
            if response.least_squares or loss <= before + 1e-11 * (abs(before) + 1.0):
                break
            share *= 0.5
        else:
            return before, False
        assign(eta, trial)
        for j in range(k):
            coef[j] += share * step[j]
        converged = longest <= tol or (response.least_squares and iteration == 1)
        if converged or (not response.least_squares and gain < LEVELLED_OFF and longest > 0.2):
            for j in range(k):
                for other in range(k):
                    unit[other] = 1.0 if other == j else 0.0
                cholesky_solve(factor, k, unit)
                moved = 0.0
                for i in range(0 if converged else n):
                    moved = max(moved, abs(step[j] * columns[j, i]))
                se[j] = math.sqrt(unit[j]) if moved <= 0.01 * longest else math.nan
            return loss, converged
    return loss, False
