"""Penalized regression paths."""

import warnings
from dataclasses import dataclass, field
from itertools import chain
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.grid import follow_to_noise_level, make_grid
from mfdr_engine.regression.penalties import Penalty, make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.regression.threads import serial_blas
from mfdr_engine.regression.working_set import PathFollower, Solution

DEFAULT_TOL = 1e-3
OVERFITTED = 0.5  # below this share of the covariates' deviance, MCP and SCAD often have no solution to settle on


@dataclass(frozen=True)
class PathFit:
    """A model for each lambda. Coefficients are on the original scale of their columns."""

    lambdas: np.ndarray
    intercept: np.ndarray  # zero for Cox
    coef: sparse.csr_matrix = field(repr=False)  # lambdas x features
    covariate_coef: np.ndarray = field(repr=False)  # lambdas x covariates
    n_selected: np.ndarray  # penalized features with a nonzero coefficient
    deviance: np.ndarray = field(repr=False)
    violation: np.ndarray = field(repr=False)  # the worst of the optimality conditions, as a share of lambda
    iterations: np.ndarray = field(repr=False)
    stop_reason: str | None  # why the path ends before its grid does
    tol: float
    penalty: Penalty
    problem: Problem = field(repr=False)
    eta: np.ndarray = field(repr=False)  # lambdas x samples, with the offset; for Cox, of centred columns


def fit_path(
    X: Any,
    y: Any,
    *,
    family: str,
    penalty: str = "lasso",
    alpha: float = 1.0,
    gamma: float | None = None,
    covariates: Any = None,
    penalty_factor: Any = None,
    offset: Any = None,
    ties: str = "efron",
    strata: Any = None,
    entry: Any = None,
    groups: Any = None,
    lambdas: Any = None,
    lambda_min_ratio: float | None = None,
    n_lambdas: int | None = None,
    tol: float = DEFAULT_TOL,
    max_selected: int | None = None,
    threads: int | None = None,
) -> PathFit:
    """Fit a penalized model at each of a decreasing sequence of lambdas.

    `X` is an array, a DataFrame or an AnnData with samples in rows. It is not modified, and not copied: the result
    refers to it. `family` is linear, logistic, poisson or cox; for Cox, `y` has the columns time and event. `penalty`
    is lasso, mcp or scad, and an `alpha` below 1 adds a ridge. `covariates`, and features with a `penalty_factor` of 0,
    are not penalized. `tol` bounds the violation of the optimality conditions, as a share of lambda. The path ends
    early after the first model with more than `max_selected` features, and where it saturates or cannot converge.
    """
    chosen = make_penalty(penalty, alpha, gamma)
    problem = make_problem(
        X,
        y,
        family=family,
        covariates=covariates,
        penalty_factor=penalty_factor,
        offset=offset,
        ties=ties,
        strata=strata,
        entry=entry,
        groups=groups,
        threads=threads,
    )
    return solve_path(
        problem,
        chosen,
        lambdas=lambdas,
        lambda_min_ratio=lambda_min_ratio,
        n_lambdas=n_lambdas,
        tol=tol,
        max_selected=max_selected,
    )


def solve_path(
    problem: Problem,
    penalty: Penalty,
    *,
    lambdas: Any = None,
    lambda_min_ratio: float | None = None,
    n_lambdas: int | None = None,
    tol: float = DEFAULT_TOL,
    max_selected: int | None = None,
) -> PathFit:
    if not isinstance(tol, Real) or not 1e-12 <= tol <= 0.1:
        raise InputError(f"tol is {tol!r}. Give a number from 1e-12 to 0.1.")
    if max_selected is not None and (not isinstance(max_selected, Integral) or max_selected < 0):
        raise InputError(f"max_selected is {max_selected!r}. Give a whole number of 0 or more.")
    most_selected = np.inf if max_selected is None else max_selected
    solutions: list[Solution] = []
    stop_reason, failed = None, False
    with serial_blas():
        follower = PathFollower(problem, penalty, tol)
        null = follower.latest
        grid = make_grid(problem, null, lambdas, lambda_min_ratio, n_lambdas)
        path = follower.follow(grid, most_selected)
        if lambdas is None and lambda_min_ratio is None and n_lambdas is None:
            path = chain(path, follow_to_noise_level(follower, grid))
        for solution in path:
            where = f"at lambda = {solution.level:.4g}"
            if follower.saturated(solution):
                stop_reason = f"The model is saturated {where}: it fits the data almost exactly. The path ends there."
            elif not follower.converged(solution):
                failed = penalty.gamma is None or not solution.deviance < OVERFITTED * null.deviance
                cause = (
                    f"The solver did not reach the tolerance of {tol:g}"
                    if failed
                    else "The model has no stable solution"
                )
                stop_reason = f"{cause} {where}, so the path ends before it."
            else:
                solutions.append(solution)
                if solution.features.size > most_selected:
                    stop_reason = f"More than {max_selected} features are selected {where}."
            if stop_reason:
                break
    if not solutions:
        raise InputError(f"{stop_reason} That leaves no model: start from a larger lambda, or leave lambdas out.")
    if failed and problem.design.whole is None:
        warnings.warn(f"{stop_reason} The models up to there stand.", AnalysisWarning, stacklevel=3)
    return _on_original_scale(problem, penalty, solutions, stop_reason, tol)


def restore_path(
    problem: Problem,
    penalty: Penalty,
    *,
    lambdas: np.ndarray,
    intercept: np.ndarray,
    coef: sparse.spmatrix,
    covariate_coef: np.ndarray,
    violation: np.ndarray,
    iterations: np.ndarray,
    stop_reason: str | None,
    tol: float,
) -> PathFit:
    """A fit from its stored numbers and the data that it was made on."""
    coef, design = sparse.csr_matrix(coef), problem.design
    used = np.unique(coef.indices)
    with serial_blas():
        eta = coef[:, used].multiply(design.scales[used]).tocsr() @ design.columns(used)
        eta += covariate_coef @ (problem.covariates - problem.covariates.mean(axis=0)).T + problem.response.offset
    if FAMILIES[problem.family].has_intercept:
        eta += (intercept + coef @ design.means + covariate_coef @ problem.covariates.mean(axis=0))[:, None]
    return PathFit(
        lambdas=np.array(lambdas, dtype=np.float64),
        intercept=np.array(intercept),
        coef=coef,
        covariate_coef=np.array(covariate_coef),
        n_selected=(coef != 0) @ (problem.penalty_factor > 0).astype(np.int64),
        deviance=np.array([problem.derivatives(row)[0] for row in eta]),
        violation=np.array(violation),
        iterations=np.array(iterations),
        stop_reason=stop_reason,
        tol=tol,
        penalty=penalty,
        problem=problem,
        eta=eta,
    )


def _on_original_scale(
    problem: Problem, penalty: Penalty, solutions: list[Solution], stop_reason: str | None, tol: float
) -> PathFit:
    design, null, free = problem.design, problem.null, problem.unpenalized_features
    q, lambdas = len(problem.fixed), np.array([solution.level for solution in solutions])
    n_selected = np.array([solution.features.size for solution in solutions])
    features = np.concatenate([solution.features for solution in solutions])
    values = np.concatenate([solution.coef[q:] for solution in solutions]) / design.scales[features]
    coef = sparse.csr_matrix((values, features, np.append(0, n_selected.cumsum())), shape=(lambdas.size, design.p))
    fixed = np.array([solution.coef[:q] for solution in solutions])
    unpenalized = np.zeros((lambdas.size, free.size + problem.covariates.shape[1]))
    unpenalized[:, null.kept] = fixed[:, q - null.kept.size :] / null.scales
    intercept = np.zeros(lambdas.size)
    if FAMILIES[problem.family].has_intercept:
        intercept = fixed[:, 0] - coef @ design.means - unpenalized[:, null.kept] @ null.means
    if free.size:
        steps, places = np.nonzero(unpenalized[:, : free.size])
        coef = coef + sparse.csr_matrix((unpenalized[steps, places], (steps, free[places])), shape=coef.shape)
    return PathFit(
        lambdas=lambdas,
        intercept=intercept,
        coef=coef,
        covariate_coef=unpenalized[:, free.size :],
        n_selected=n_selected,
        deviance=np.array([solution.deviance for solution in solutions]),
        violation=np.array([solution.violation for solution in solutions]) / lambdas,
        iterations=np.array([solution.sweeps for solution in solutions]),
        stop_reason=stop_reason,
        tol=tol,
        penalty=penalty,
        problem=problem,
        eta=np.array([solution.eta for solution in solutions]),
    )
