"""The lasso that predicts best, beside which each gene is tested and its effect estimated."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.errors import AnalysisWarning
from mfdr_engine.regression.cross_validation import CrossValidation, cross_validate
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.kernels.solver import solve
from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map

LASSO = make_penalty("lasso")
RIVALS = 150  # the unselected features nearest to their threshold
REFIT_TOL = 0.01
DIFFERENCE_STEP = 1e-5
RIDGE = 1e-10  # of a column's own information, so that identical genes give a large variance and no error


@dataclass(frozen=True)
class CVLasso:
    problem: Problem
    features: np.ndarray  # the selected ones, in ascending order
    coef: np.ndarray  # theirs, per standard deviation
    eta: np.ndarray

    @classmethod
    def at(cls, lasso: PathFit, step: int) -> "CVLasso":
        coef = lasso.coef[step].toarray()[0] * lasso.problem.design.scales
        features = np.flatnonzero((coef != 0) & lasso.problem.selectable)
        return cls(lasso.problem, features, coef[features], np.array(lasso.eta[step]))

    def to_json(self) -> dict[str, list[Any]]:
        return {name: getattr(self, name).tolist() for name in ("features", "coef", "eta")}

    @classmethod
    def from_json(cls, problem: Problem, stored: dict[str, list[Any]]) -> "CVLasso":
        return cls(problem, np.array(stored["features"], np.intp), np.array(stored["coef"]), np.array(stored["eta"]))


def cv_lasso(fit: PathFit, cv: CrossValidation | None, seed: int) -> CVLasso:
    """A lasso whatever the fit's penalty: tests beside MCP's models are too bold, and a ridge's can be too large."""
    lasso = fit if fit.penalty == LASSO else solve_path(fit.problem, LASSO, tol=fit.tol, path="needed")
    if cv is None or lasso is not fit:
        with warnings.catch_warnings():
            # The tests hold beside any model, so a fold that failed or ended early is no limit of theirs.
            warnings.simplefilter("ignore", AnalysisWarning)
            cv = cross_validate(lasso, 10 if cv is None else cv.folds, seed=seed, stop_early=not lasso.shortened)
    return CVLasso.at(lasso, cv.step_min)


def residuals_without_each(model: CVLasso) -> np.ndarray:
    """For each of the model's features, the residuals of the same lasso fitted without it.

    Other features must be free to enter in its place. Without them, a skewed feature's score is too large.
    """
    problem, members = model.problem, model.features
    if not members.size:
        return np.zeros((0, problem.design.n))
    residual = problem.derivatives(model.eta)[1]
    # Residualizing is the same as charging each feature by the share of its spread that the covariates leave.
    factors = problem.penalty_factor * problem.residualized.design.scales * problem.design.inverse_scales
    pull = np.abs(problem.design.products(residual)[0]) / np.where(problem.selectable, factors, np.inf)
    pull[members] = 0
    rivals = np.argsort(-pull, kind="stable")[: min(np.count_nonzero(pull), RIVALS)]
    features, first = np.append(members, rivals), len(problem.unpenalized_columns)
    columns = np.vstack([problem.unpenalized_columns, problem.design.columns(features)])
    own = columns[first : first + members.size]
    lam = np.median(np.abs(own @ residual) / factors[members]) / residual.size  # what each member's score equals
    response = problem.response._replace(offset=model.eta - model.coef @ own)

    def without(place: int) -> np.ndarray:
        coef, l1 = np.pad(model.coef, (first, rivals.size)), np.pad(lam * factors[features], (first, 0))
        coef[first + place], l1[first + place] = 0.0, np.finfo(float).max
        eta, left = np.empty((2, residual.size))
        solve(response, columns, LASSO.shape, l1, np.zeros(l1.size), REFIT_TOL * lam, -np.inf, coef, eta, left)
        return left

    return np.array(parallel_map(without, range(members.size), problem.threads))


class QuadraticApproximation:
    """The likelihood to second order about the model, in its unpenalized columns and these features."""

    def __init__(self, model: CVLasso, features: np.ndarray) -> None:
        problem = model.problem
        self.n_fixed = len(problem.unpenalized_columns)
        self.columns = np.vstack([problem.unpenalized_columns, problem.design.columns(features)])
        self.coef = np.zeros(features.size)
        self.coef[np.searchsorted(features, model.features)] = model.coef
        _, self.residual, self.curvature = problem.derivatives(model.eta)
        # The Hessian in the linear predictor times each column. Only a partial likelihood's is not diagonal.
        self.products = self.columns * self.curvature
        if FAMILIES[problem.family].survival:
            for row, change in zip(self.products, DIFFERENCE_STEP * self.columns, strict=True):
                below, above = (problem.derivatives(model.eta + sign * change)[1] for sign in (-1, 1))
                row[:] = (below - above) / (2 * DIFFERENCE_STEP)
        information = self.columns @ self.products.T
        ridge = RIDGE * self.curvature.sum() * np.eye(len(information))
        self.inverse = np.linalg.inv((information + information.T) / 2 + ridge)

    def own_parts(self) -> np.ndarray:
        """For each feature, the part of its column that the others cannot take over."""
        return (self.inverse @ self.columns / np.diag(self.inverse)[:, None])[self.n_fixed :]

    def newton_step(self) -> np.ndarray:
        """The change in each column's coefficient."""
        return self.inverse @ (self.columns @ self.residual)
