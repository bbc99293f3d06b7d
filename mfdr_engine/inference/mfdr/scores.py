"""One pass over the matrix: each feature's score beside the covariates alone, and how far its z can be trusted."""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.inference.mfdr.analytic import score_weights
from mfdr_engine.inference.mfdr.skewness import skewed_scores
from mfdr_engine.inference.residuals import Residualizer, in_chunks, sum_by_patient
from mfdr_engine.regression.path import PathFit
from mfdr_engine.stats.sandwich import count_patients
from mfdr_engine.support.threads import parallel_map

MIN_OWN_INFORMATION = 1e-10  # below this share, the covariates leave only rounding errors of a feature
MAX_EXPLAINED = 0.99
MIN_POOLED = 20


@dataclass(frozen=True)
class Scores:
    """A value for each feature. The numbers are NaN for one that is unpenalized, constant or wholly explained."""

    marginal_z: np.ndarray  # its score test beside the covariates alone
    inflation: np.ndarray  # at least 1: the spread of its score in the model at one step, over what that model expects
    skewed: np.ndarray


def score_features(fit: PathFit, step: int) -> Scores:
    """A score varies more than a model expects if patients repeat, or if the samples that fit worst vary most."""
    problem = fit.problem
    _, null_residual, curvature = problem.derivatives(problem.null_eta)
    null_weights = problem.dispersion(null_residual, curvature) * curvature
    residual, weights = problem.derivatives(fit.eta[step])[1], score_weights(fit, step)
    residualize, count = Residualizer(problem, curvature), count_patients(problem.outcome)
    patient = np.arange(count) if problem.outcome.groups is None else problem.outcome.groups
    # Two halves of the patients, alike in the size of their residuals.
    half = np.argsort(np.argsort(np.bincount(patient, null_residual**2), kind="stable")) % 2
    halves = np.column_stack([half == 0, half == 1]).astype(np.float64)
    residuals, in_half = (null_residual, residual), halves[patient].T
    by_sample = [null_residual**2, residual**2, null_weights, weights]
    of_squares = np.vstack([*(values * in_half for values in by_sample), curvature])

    def score(features: np.ndarray) -> np.ndarray:
        """For each model: the score, its variance in each half by the patients' parts in it, and that by the model."""
        columns = problem.design.columns(features)
        rows = residualize(columns)
        scores = [rows @ own for own in residuals]
        robust = None
        if problem.outcome.groups is not None:
            robust = np.hstack([np.square(sum_by_patient(problem, rows * own)) @ halves for own in residuals]).T
        sums = of_squares @ np.square(rows, out=rows).T
        robust, model = sums[:4] if robust is None else robust, sums[4:8]
        found = [scores[0], *robust[:2], *model[:2], scores[1], *robust[2:], *model[2:]]
        found.append(skewed_scores(columns, null_residual))
        return np.where(sums[8] > MIN_OWN_INFORMATION * curvature.sum(), found, np.nan)

    found, features = np.full((11, problem.design.p), np.nan), np.flatnonzero(problem.selectable)
    found[:, features] = np.hstack(parallel_map(score, in_chunks(features, problem.design.n), problem.threads))
    alone, beside, skewed = found[:5], found[5:10], found[10] == 1
    with np.errstate(divide="ignore", invalid="ignore"):
        z = alone[0] / np.sqrt(alone[3:].sum(axis=0) * _variance_ratio(alone, skewed, count))
        inflation = np.sqrt(_variance_ratio(beside, skewed, count))
    # A score over its own spread cannot pass the root of the number of patients. Undo that, as a t statistic does.
    freedom = max(count - 1.5 - problem.response.least_squares * (len(problem.unpenalized_columns) - 1), 1)
    z = np.sign(z) * np.sqrt(-freedom * np.log1p(-np.minimum(z**2 / count, MAX_EXPLAINED)))
    return Scores(z, inflation, skewed)


def _variance_ratio(sums: np.ndarray, skewed: np.ndarray, count: int) -> np.ndarray:
    """Each feature's robust variance over the model's, and at least 1.

    One feature's ratio is noisy, and large by chance just where its score is. So it is drawn towards that of all, as
    far as the two halves of the patients disagree on which features stand out. A skewed feature keeps its own, which
    lightens its score's tail.
    """
    score, robust, model = sums[0], sums[1:3], sums[3:]
    own, total = robust.sum(axis=0) / model.sum(axis=0), model.sum(axis=0)
    centred = (own - score**2 / count / total) * count / (count - 1)
    difference = (robust[0] / model[0] - robust[1] / model[1]) / 2
    usable = np.isfinite(difference) & ~skewed
    if usable.sum() < MIN_POOLED or not centred[usable].var():
        return np.maximum(np.where(skewed, own, centred), 1.0)
    typical, reliability = centred[usable].mean(), max(1 - difference[usable].var() / centred[usable].var(), 0.0)
    return np.maximum(np.where(skewed, own, typical + reliability * (centred - typical)), 1.0)
