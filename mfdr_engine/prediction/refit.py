"""Coefficients for a prognosis: a list's genes fitted again, and shrunk by as much as held-out samples ask for.

The penalty that keeps noise out of a list leaves its genes far too small, and a plain refit makes them too large, since
they were chosen for being large. How much too large shows when selection and refit are repeated without each fold.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.folds import assign_folds
from mfdr_engine.regression.kernels.likelihood import information
from mfdr_engine.regression.null_model import centre_within, fit_unpenalized
from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map, serial_blas

FOLDS = 10
# The ridge grows with the list, so that 200 genes, or genes that separate the outcome, get moderate coefficients.
RIDGE_PER_GENE = 0.25
MAX_NEWTON_STEPS = 50
TOLERANCE = 1e-9
MAX_FLOOR = 0.25

# From a fold's training samples to their path and its chosen step, if any.
Selector: TypeAlias = Callable[[Problem], tuple[PathFit, int | None]]


@dataclass(frozen=True)
class GeneScore:
    """A weighted sum of genes, fitted to the samples of `problem`."""

    problem: Problem
    genes: np.ndarray
    coef: np.ndarray  # per standard deviation
    penalized_size: float  # of the penalized model's sum, as a share of this one

    def shrinkage(self, held_out_slope: float) -> float:
        """A slope near or below zero would erase or reverse the ranking, so it stops at the penalized model's size."""
        floor = min(self.penalized_size, MAX_FLOOR)
        return self.penalized_size if np.isnan(held_out_slope) else float(np.clip(held_out_slope, floor, 1.0))

    def beyond_covariates(self, everyone: Problem) -> np.ndarray:
        """The sum for these and other samples, less what covariates and strata explain. Folds differ in that part."""
        coef = self.coef * everyone.design.scales[self.genes] / self.problem.design.scales[self.genes]
        rows = np.vstack([everyone.unpenalized_columns, coef @ everyone.design.columns(self.genes)])
        rows = centre_within(rows, everyone.outcome.strata)
        return rows[-1] - np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=None)[0] @ rows[:-1]


@dataclass(frozen=True)
class HeldOutScores:
    folds: np.ndarray  # each sample's
    fits: dict[int, GeneScore]  # by the fold that was left out; none for a fold that failed
    score: np.ndarray  # each sample's, from the fit without it; NaN where that failed


def refit_genes(fit: PathFit, step: int) -> GeneScore:
    """The step's genes beside the covariates, with a light ridge."""
    problem, row = fit.problem, fit.coef[step].toarray()[0]
    genes = np.flatnonzero((row != 0) & (problem.penalty_factor > 0))
    if not genes.size:
        return GeneScore(problem, genes, np.zeros(0), 1.0)
    columns, q = (
        np.vstack([problem.unpenalized_columns, problem.design.columns(genes)]),
        len(problem.unpenalized_columns),
    )
    ridge = np.repeat([0.0, RIDGE_PER_GENE * genes.size], [q, genes.size])
    with serial_blas():
        coef = fit_ridge(problem, columns, ridge, np.append(problem.null.coef, np.zeros(genes.size)))[q:]
    size = np.std(row[genes] * problem.design.scales[genes] @ columns[q:]) / np.std(coef @ columns[q:])
    return GeneScore(problem, genes, coef, min(float(size), 1.0))


def held_out_scores(
    fit: PathFit,
    step: int,
    folds: int,
    seed: int,
    select: Selector | None = None,
) -> HeldOutScores:
    """Select and refit without each fold in turn: at the step's lambda, or at the step that `select` chooses there.

    An empty list is not selected again.
    """
    problem, labels = fit.problem, assign_folds(fit.problem, folds, seed)

    def at_same_lambda(training: Problem) -> tuple[PathFit, int | None]:
        path = solve_path(training, fit.penalty, lambdas=fit.lambdas[: step + 1], tol=fit.tol)
        return path, path.lambdas.size - 1

    def without(fold: int) -> GeneScore | str:
        try:
            training = problem.subset(np.flatnonzero(labels != fold))
            if training.null.problem:
                return training.null.problem
            path, chosen = (select or at_same_lambda)(training) if fit.n_selected[step] else (fit, None)
        except InputError as error:
            return str(error)
        if chosen is None:
            return GeneScore(training, np.zeros(0, dtype=np.intp), np.zeros(0), 1.0)
        return refit_genes(path, chosen)

    results = parallel_map(without, range(labels.max() + 1), problem.refits_at_once)
    fits = {fold: result for fold, result in enumerate(results) if isinstance(result, GeneScore)}
    if causes := [result for result in results if isinstance(result, str)]:
        warnings.warn(
            f"The refit failed in {len(causes)} of {len(results)} folds, whose samples have no held-out prediction and "
            f"no part in setting its shrinkage. Without them: {causes[0]}",
            AnalysisWarning,
            stacklevel=4,
        )
    score = np.full(labels.size, np.nan)
    for fold, fitted in fits.items():
        score[labels == fold] = fitted.beyond_covariates(problem)[labels == fold]
    return HeldOutScores(labels, fits, score)


def held_out_slope(problem: Problem, score: np.ndarray) -> float:
    """The coefficient of the score beside the covariates, in the samples that have one. NaN if they cannot tell."""
    rows = np.flatnonzero(np.isfinite(score))
    if not rows.size or not score[rows].any():
        return np.nan
    try:
        scored = problem.subset(rows)
    except InputError:
        return np.nan
    spread = score[rows].std()
    columns = np.vstack([scored.unpenalized_columns, score[rows] / spread])
    # Where the score separates the outcome this is merely large, which rightly asks for no shrinkage.
    slope = fit_unpenalized(scored.response, columns, np.append(scored.null.coef, 0.0)).coef[-1] / spread
    # With few events for each coefficient, this fit overstates the slope in its turn.
    events, _ = FAMILIES[problem.family].effective_size(scored.outcome.y)
    return float(slope * events / (events + scored.null.kept.size + 1))


def fit_beside(score: GeneScore, shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
    """The unpenalized columns' coefficients with the shrunk score as an offset, and the whole linear predictor."""
    problem = score.problem
    offset = problem.outcome.offset + shrinkage * score.coef @ problem.design.columns(score.genes)
    response = replace(problem, outcome=replace(problem.outcome, offset=offset)).response
    coef = fit_unpenalized(response, problem.unpenalized_columns, problem.null.coef).coef
    return coef, offset + coef @ problem.unpenalized_columns


def fit_ridge(problem: Problem, columns: np.ndarray, ridge: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """Newton's method on the deviance plus `ridge @ coef**2`, with steps halved until that falls."""

    def objective(coef: np.ndarray) -> float:
        return problem.derivatives(problem.outcome.offset + coef @ columns)[0] + ridge @ coef**2

    for _ in range(MAX_NEWTON_STEPS):
        eta = problem.outcome.offset + coef @ columns
        deviance, residual, curvature = problem.derivatives(eta)
        lower = np.tril(information(problem.response, eta, curvature, columns))
        gradient = columns @ residual - ridge * coef
        step = np.linalg.lstsq(lower + np.tril(lower, -1).T + np.diag(ridge), gradient, rcond=None)[0]
        before = deviance + ridge @ coef**2
        if step @ gradient <= TOLERANCE * before:
            return coef + step
        while not objective(coef + step) <= before:
            step /= 2
        coef = coef + step
    return coef
