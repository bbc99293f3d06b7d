"""The lambdas at which a path is fitted."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from mfdr_engine.errors import InputError
from mfdr_engine.regression.penalties import Penalty
from mfdr_engine.regression.problem import Problem
from mfdr_engine.regression.working_set import Solution

N_LAMBDAS = 100
MIN_RATIO_WIDE, MIN_RATIO_TALL = 0.05, 0.001
MIN_RATIO_EXTENDED = 1e-6
NOISE_SHARE = 0.5  # a model expected to hold this share of noise is past any rate that someone would ask for
CROWDED = 0.25  # features per sample


def make_grid(
    problem: Problem, null: Solution, lambdas: Any, lambda_min_ratio: float | None, n_lambdas: int | None
) -> np.ndarray:
    """The lambdas given, or a geometric sequence down from the one at which the first feature enters."""
    if lambdas is not None:
        if lambda_min_ratio is not None or n_lambdas is not None:
            raise InputError("lambda_min_ratio and n_lambdas shape the default grid. Leave them out, or else lambdas.")
        return _checked_grid(lambdas)
    if lambda_min_ratio is None:
        tall = problem.design.n > problem.design.p + problem.covariates.shape[1]
        lambda_min_ratio = MIN_RATIO_TALL if tall else MIN_RATIO_WIDE
    elif not isinstance(lambda_min_ratio, Real) or not 0 < lambda_min_ratio < 1:
        raise InputError(f"lambda_min_ratio is {lambda_min_ratio!r}. Give a number above 0 and below 1.")
    if n_lambdas is not None and (not isinstance(n_lambdas, Integral) or n_lambdas < 2):
        raise InputError(f"n_lambdas is {n_lambdas!r}. Give a whole number of 2 or more.")
    explained = np.abs(null.residual).max() < 1e-12 * np.abs(problem.response.y).max()
    if explained or null.lam * problem.penalty_factor.max() < 1e-9 * null.residual.std():
        raise InputError(
            "No feature can enter the model: the covariates explain the outcome, or every feature, exactly. Check that "
            "neither is among the covariates."
        )
    return null.lam * lambda_min_ratio ** np.linspace(0, 1, n_lambdas or N_LAMBDAS)


def extended_lambda(problem: Problem, penalty: Penalty, grid: np.ndarray, last: Solution) -> float | None:
    """The next lambda past the end of `grid`, at its spacing, if the penalty still keeps noise out of the `last` model.

    One dominant feature makes the first lambda so large that the grid can end before the weaker features enter.
    """
    n, factors = problem.design.n, problem.penalty_factor[problem.selectable]
    following = last.lam * grid[1] / grid[0]
    overfitted = last.features.size > CROWDED * n  # its residuals would understate the noise
    if overfitted or last.features.size == factors.size or following < MIN_RATIO_EXTENDED * grid[0]:
        return None
    score_sd = np.sqrt(last.residual @ last.residual * n / max(n - last.coef.size, 1))
    expected_noise = 2 * ndtr(-n * last.lam * penalty.alpha * factors / score_sd).sum()
    return following if expected_noise < NOISE_SHARE * max(last.features.size, 1) else None


def _checked_grid(lambdas: Any) -> np.ndarray:
    remedy = "lambdas must be finite numbers above 0 in strictly decreasing order. Leave it out for the default grid."
    try:
        grid = np.array(lambdas, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(remedy) from None
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or grid[-1] <= 0 or (np.diff(grid) >= 0).any():
        raise InputError(remedy)
    return grid
