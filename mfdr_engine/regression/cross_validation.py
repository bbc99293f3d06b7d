"""Choosing lambda by how well each model predicts samples that it was not fitted on."""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.folds import Folds, as_folds
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.path import PartialPath, PathFit, check_fit
from mfdr_engine.regression.stopping import FIT_THE_REST, is_shortened
from mfdr_engine.support.progress import Progress
from mfdr_engine.support.threads import parallel_map

STEPS_PER_ROUND = 8  # of a cross-validation that may stop early
PATIENCE = 10  # the steps past the least deviance before it does
NEAR_END = 2  # a least deviance within this many steps of a shortened path's last one may not be the least of all


@dataclass(frozen=True)
class CrossValidation:
    """Its steps are the fit's, up to the last that every fold reached."""

    # lambda, n_selected, deviance, deviance_se, and what suits the family of misclassification, auc and concordance
    table: pd.DataFrame
    step_min: int  # with the least deviance
    step_1se: int  # the first within one standard error of it
    folds: np.ndarray = field(repr=False)  # each sample's, from 0
    eta: np.ndarray = field(repr=False)  # steps x samples, held out; NaN in a fold that failed
    stability: sparse.csr_matrix = field(repr=False)  # steps x features: the share of folds that select each
    failures: dict[int, str]  # the cause, by fold


def cross_validate(fit: PathFit, folds: Folds = 10, *, seed: int = 1, stop_early: bool = False) -> CrossValidation:
    """Refit the path without each fold in turn, and measure how well it predicts that fold.

    Fewer folds than asked for, folds that fail and a curve that a fold cuts short each draw an AnalysisWarning.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`.
    folds : int, array of shape (n_samples,), or a scikit-learn splitter
        The number of folds, which then share out the classes or events and keep each patient together; a fold label
        for each sample; or a splitter, or its splits, by which each sample is tested once.
    seed : int
        For dealing the samples out.
    stop_early : bool
        End once the deviance is ten steps past its least, and over a standard error above it. That saves the slowest
        fits, but would miss a second minimum, and holds all folds in memory at once.

    Returns
    -------
    CrossValidation
        `table` has a row for each lambda. `step_min` has the least deviance, and `step_1se` is the first step within
        one standard error of it.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import fit_path
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 500))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> cv = cross_validate(fit, folds=5)
    >>> list(cv.table)
    ['lambda', 'n_selected', 'deviance', 'deviance_se']
    >>> {3, 7} <= set(fit.coef[cv.step_1se].indices)
    True
    """
    check_fit(fit, "cross_validate")
    problem, family = fit.problem, FAMILIES[fit.problem.family]
    labels = as_folds(problem, folds, seed)
    every_fold = [_Fold(fit, labels, number) for number in range(labels.max() + 1)]
    end, progress = 0, Progress("Cross-validation", len(every_fold) * fit.lambdas.size)
    while end < fit.lambdas.size:
        end = min(end + STEPS_PER_ROUND, fit.lambdas.size) if stop_early else fit.lambdas.size
        parallel_map(partial(_Fold.fit_up_to, end=end, progress=progress), every_fold, problem.refits_at_once)
        fitted = _enough_folds(every_fold)
        shortest = min(fitted, key=lambda fold: len(fold.eta))
        steps = len(shortest.eta)
        eta = np.full((steps, labels.size), np.nan)
        for fold in fitted:
            eta[:, fold.held_out] = fold.eta[:steps]
        scored = np.sort(np.concatenate([fold.held_out for fold in fitted]))
        outcome = problem.outcome.subset(scored)
        deviance, error = family.held_out_deviance(outcome, eta[:, scored])
        best = int(np.nan_to_num(deviance, nan=np.inf).argmin())
        near_best = deviance <= deviance[best] + error[best]
        if steps < end or (steps > best + PATIENCE and not near_best[-1]):
            break
    progress.finish()
    gave_up = is_shortened(shortest.stop_reason)
    near_end = best >= (steps if gave_up else fit.lambdas.size) - 1 - NEAR_END
    if fit.shortened and (near_end or (gave_up and near_best[-1])):
        _warn(
            f"Cross-validation does best at the end of this shortened path, and may do better past it. {FIT_THE_REST}"
        )
    failures = {fold.number: fold.failure for fold in every_fold if fold.failure}
    for number, cause in failures.items():
        _warn(f"Fold {number} failed, and its samples are left out of the cross-validation. Without them: {cause}")
    if steps < end and not gave_up:
        _warn(
            f"Cross-validation covers the first {steps} of {fit.lambdas.size} lambdas. In fold {shortest.number}: "
            f"{shortest.stop_reason}"
        )
    table = pd.DataFrame(
        {
            "lambda": fit.lambdas[:steps],
            "n_selected": fit.n_selected[:steps],
            "deviance": deviance,
            "deviance_se": error,
        }
        | family.held_out_metrics(outcome, eta[:, scored])
    )
    stability = sum(fold.selected(steps) for fold in fitted) / len(fitted)
    return CrossValidation(table, best, int(near_best.argmax()), labels, eta, stability, failures)


class _Fold:
    """The path without one fold's samples, as far as it has been asked for, and its predictions for them."""

    def __init__(self, fit: PathFit, labels: np.ndarray, number: int) -> None:
        self.fit, self.labels, self.number = fit, labels, number
        self.held_out = np.flatnonzero(labels == number)
        self.eta = np.empty((0, self.held_out.size))  # a row for each step
        self.coefs: list[sparse.csr_matrix] = []  # of the steps of each round
        self.path: PartialPath | None = None
        self.stop_reason: str | None = None
        self.failure: str | None = None

    def fit_up_to(self, end: int, progress: Progress) -> None:
        if self.failure:
            return
        try:
            path = self.path or self._start()
            path.extend(self.fit.lambdas[len(path.solutions) : end], progress)
            if not self.coefs or len(path.solutions) > len(self.eta):
                self._predict(path.result(first=len(self.eta)))
        except InputError as error:
            self.failure = str(error)
            return
        self.stop_reason = path.stop_reason
        self.path = path if end < self.fit.lambdas.size else None  # it holds several numbers for each feature

    def selected(self, steps: int) -> sparse.csr_matrix:
        """Steps by features, with a 1 where a penalized feature is in the model."""
        selected = sparse.vstack(self.coefs, format="csr")[:steps]
        selected.data = (self.fit.problem.penalty_factor[selected.indices] > 0).astype(np.float64)
        selected.eliminate_zeros()
        return selected

    def _start(self) -> PartialPath:
        if self.held_out.size == self.labels.size:
            raise InputError("Give at least two folds.")
        training = self.fit.problem.subset(np.flatnonzero(self.labels != self.number))
        if training.null.problem:
            raise InputError(training.null.problem)
        path = PartialPath(training, self.fit.penalty, self.fit.tol)
        if self.fit.shortened and self.fit.penalty.gamma is not None:
            path.give_up_past(int(self.fit.n_selected.max()))
        return path

    def _predict(self, refit: PathFit) -> None:
        problem, training, rows = self.fit.problem, refit.problem, self.held_out
        used = np.unique(refit.coef.indices)
        values = problem.design.values(used, rows)
        covariates = problem.covariates[rows]
        if isinstance(problem.outcome, Survival):
            # No intercept takes up the features' means, which would shift each fold's predictions against the others'.
            values, covariates = values - training.design.means[used], covariates - training.covariate_means
        eta = refit.coef[:, used] @ values.T + refit.covariate_coef @ covariates.T
        self.eta = np.vstack([self.eta, eta + refit.intercept[:, None] + problem.outcome.offset[rows]])
        self.coefs.append(refit.coef)


def _enough_folds(folds: list[_Fold]) -> list[_Fold]:
    """Those that could be fitted."""
    fitted = [fold for fold in folds if not fold.failure]
    if len(fitted) < 2 or 2 * len(fitted) < len(folds):
        cause = next(fold.failure for fold in folds if fold.failure)
        raise InputError(
            f"Only {len(fitted)} of {len(folds)} folds could be fitted, too few to cross-validate. {cause}"
        )
    return fitted


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=3)
