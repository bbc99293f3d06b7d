"""Choosing lambda by how well each model predicts samples that it was not fitted on."""

import logging
import warnings
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.arguments import as_codes, as_generator
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.held_out import prediction_errors
from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.problem import Problem
from mfdr_engine.regression.threads import parallel_map

log = logging.getLogger(__name__)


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


@dataclass(frozen=True)
class FoldFit:
    eta: np.ndarray
    selected: sparse.csr_matrix
    stop_reason: str | None


def cross_validate(fit: PathFit, folds: Any = 10, *, seed: int = 1) -> CrossValidation:
    """Refit the path without each fold in turn. `folds` is their number, or a fold label for each sample.

    Fewer folds than asked for, folds that fail and a curve that ends early are each reported as an AnalysisWarning.
    """
    if not isinstance(fit, PathFit):
        raise InputError(f"cross_validate needs the result of fit_path, and was given a {type(fit).__name__}.")
    problem = fit.problem
    labels = assign_folds(problem, folds, seed) if np.ndim(folds) == 0 else _given_folds(problem, folds)
    outcomes = parallel_map(lambda fold: _fit_fold(fit, labels, fold), range(labels.max() + 1), problem.refits_at_once)
    failures = {fold: outcome for fold, outcome in enumerate(outcomes) if isinstance(outcome, str)}
    fits = {fold: outcome for fold, outcome in enumerate(outcomes) if isinstance(outcome, FoldFit)}
    if len(fits) < 2 or 2 * len(fits) < len(outcomes):
        cause = next(iter(failures.values()), "Give at least two folds.")
        raise InputError(
            f"Only {len(fits)} of {len(outcomes)} folds could be fitted, too few to cross-validate. {cause}"
        )
    for fold, cause in failures.items():
        _warn(f"Fold {fold} failed, and its samples are left out of the cross-validation. Without them: {cause}")
    shortest = min(fits, key=lambda fold: len(fits[fold].eta))
    steps = len(fits[shortest].eta)
    eta = np.full((steps, labels.size), np.nan)
    for fold, fitted in fits.items():
        eta[:, labels == fold] = fitted.eta[:steps]
    scored = np.flatnonzero(np.isin(labels, list(fits)))
    errors = prediction_errors(FAMILIES[problem.family], problem.outcome.subset(scored), eta[:, scored])
    table = pd.DataFrame({"lambda": fit.lambdas[:steps], "n_selected": fit.n_selected[:steps], **errors})
    deviance = np.nan_to_num(errors["deviance"], nan=np.inf)
    best = int(deviance.argmin())
    if steps < fit.lambdas.size:
        _warn(
            f"Cross-validation covers the first {steps} of {fit.lambdas.size} lambdas. In fold {shortest}: "
            f"{fits[shortest].stop_reason}"
        )
    within = int(np.argmax(deviance <= deviance[best] + errors["deviance_se"][best]))
    stability = sum(fitted.selected[:steps] for fitted in fits.values()) / len(fits)
    return CrossValidation(table, best, within, labels, eta, stability, failures)


def assign_folds(problem: Problem, count: int, seed: int) -> np.ndarray:
    """Deal the patients out at random, so that each fold gets its share of each class, or of the events."""
    if not isinstance(count, Integral) or count < 2:
        raise InputError(f"folds is {count!r}. Give a whole number of 2 or more, or a fold label for each sample.")
    y, outcome = problem.response.y, problem.outcome
    patient = np.arange(y.size) if outcome.groups is None else outcome.groups
    sizes = np.bincount(patient)
    positives = np.bincount(patient, y if problem.family in ("logistic", "cox") else np.zeros(y.size))
    unit = "samples" if outcome.groups is None else "patients"
    scarce, kind = sizes.size, unit
    if problem.family == "cox":
        scarce, kind = np.count_nonzero(positives), "events" if outcome.groups is None else "patients with an event"
    elif problem.family == "logistic":
        scarce = min(np.count_nonzero(positives), np.count_nonzero(sizes - positives))
        kind = f"{unit} in the rarer class"
    used = max(2, min(int(count), scarce))
    if used < count:
        _warn(f"Cross-validation uses {used} folds, not {count}, as there are only {scarce} {kind}.", depth=4)
    strata = outcome.strata[np.unique(patient, return_index=True)[1]]
    labels = np.empty(sizes.size, dtype=np.intp)
    labels[np.lexsort((as_generator(seed).random(sizes.size), strata, sizes, positives))] = np.arange(sizes.size) % used
    return labels[patient]


def _given_folds(problem: Problem, folds: Any) -> np.ndarray:
    labels, groups = as_codes(folds, "folds", problem.design.n), problem.outcome.groups
    if groups is not None:
        first = np.unique(groups, return_index=True)[1][groups]
        if (apart := np.flatnonzero(labels != labels[first])).size:
            raise InputError(
                f"folds parts the rows {first[apart[0]]} and {apart[0]}, which are one patient's, so a model would be "
                "tested on a patient that it has seen. Give each patient one fold, or give the number of folds."
            )
    return labels


def _fit_fold(fit: PathFit, labels: np.ndarray, fold: int) -> FoldFit | str:
    problem, held = fit.problem, np.flatnonzero(labels == fold)
    try:
        training = problem.subset(np.flatnonzero(labels != fold))
        if training.null.problem:
            return training.null.problem
        refit = solve_path(training, fit.penalty, lambdas=fit.lambdas, tol=fit.tol)
    except InputError as error:
        return str(error)
    used = np.unique(refit.coef.indices)
    values = np.asarray(problem.design.raw[np.ix_(problem.design.rows[held], used)], dtype=np.float64)
    covariates = problem.covariates[held]
    if not FAMILIES[problem.family].has_intercept:
        # Without this, the features' means would shift each fold's predictions against those of the others.
        values, covariates = values - training.design.means[used], covariates - training.covariates.mean(axis=0)
    eta = refit.coef[:, used] @ values.T + refit.covariate_coef @ covariates.T
    eta += refit.intercept[:, None] + problem.outcome.offset[held]
    selected = refit.coef.copy()
    selected.data = (problem.penalty_factor[selected.indices] > 0).astype(np.float64)
    selected.eliminate_zeros()
    log.info("Fitted fold %d of %d", fold + 1, labels.max() + 1)
    return FoldFit(eta, selected, refit.stop_reason)


def _warn(message: str, depth: int = 3) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=depth)
