"""Broad patterns: whether the outcome goes with the matrix's main components, and which genes rest on that."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from mfdr_engine.inference.residuals import Residualizer, in_chunks, spaced_features
from mfdr_engine.inference.score_test import ScoreTest
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.multiplicity import benjamini_hochberg
from mfdr_engine.support.threads import parallel_map, serial_blas

LEVEL = 0.02  # the share of cohorts in which an outcome that goes with no component is said to
SCREENED = 10  # components; other columns are screened against this many, even if fewer stand above noise
FEATURES_FOR_SHARE = 500
UNTOUCHED = 0.9  # a gene that keeps this share of its z owes little to the components


@dataclass(frozen=True)
class Patterns:
    scores: np.ndarray  # components x samples, less what the covariates explain, with a mean square of 1
    shares: np.ndarray  # of the variance that the covariates leave
    n_main: int  # the first so many stand above noise, or are the problem's hidden factors
    z: np.ndarray  # of each component with the outcome, given the covariates
    p_value: float  # of the main components together

    @property
    def go_with_outcome(self) -> bool:
        return self.p_value < LEVEL


def find_patterns(problem: Problem) -> Patterns:
    """A problem's hidden factors, if it has any, and else those that "auto" would find."""
    given = problem.without_factors()
    if problem.factors is not None and problem.factors.count:
        components, n_main = problem.factors, problem.factors.count
    else:
        components, n_main = given.factor_search().components(SCREENED)
    with serial_blas():
        scores = Residualizer(given)(components.scores_by_position(given.design.matrix, rows=given.design.rows).T)
        test = ScoreTest(given)
        z, p_value = test.z(scores), 1.0
        if n_main:
            # One test finds a link that is spread over the largest components, and the other a link to any single one.
            spread = test.weighted_p_value(scores[:n_main], components.shares[:n_main])
            best = n_main * 2 * ndtr(-np.abs(z[:n_main]).max())
            p_value = min(1.0, min(2, n_main) * min(spread, best))
    return Patterns(scores, components.shares, n_main, z, float(p_value))


def keep_their_link(problem: Problem, components: np.ndarray, listed: np.ndarray, target: float) -> np.ndarray | None:
    """Whether each listed feature goes with the outcome beside these rows too; None if they separate the outcome.

    A plain p-value would not do: of a batch's many genes, those are listed whose own noise goes with the outcome as
    well. So a gene must pass a false discovery rate among all genes, unless the components hardly touch it.
    """
    names = [f"component {k + 1}" for k in range(len(components))]
    held = replace(
        problem,
        covariates=np.hstack([problem.covariates, components.T]),
        covariate_names=problem.covariate_names + names,
        design=replace(problem.design, whole=problem.design.whole or problem.design),  # separation is then no error
    )
    if held.null.problem:
        return None
    if not listed.size:
        return np.zeros(0, dtype=bool)
    design, tested = problem.design, np.flatnonzero(problem.selectable)
    with serial_blas():
        test, chunks = ScoreTest(held), in_chunks(tested, design.n)
        z = np.concatenate(parallel_map(lambda chunk: test.z(design.columns(chunk)), chunks, problem.threads))
        before = ScoreTest(problem).z(design.columns(listed))
    places = np.searchsorted(tested, listed)
    after, q_values = z[places], benjamini_hochberg(2 * ndtr(-np.abs(z)))[places]
    return (after * before > 0) & ((q_values <= target) | (np.abs(after) >= UNTOUCHED * np.abs(before)))


def share_explained(problem: Problem) -> float:
    """Of a feature's variance, the mean share that the covariates and strata explain."""
    residualize, features = Residualizer(problem), spaced_features(problem, FEATURES_FOR_SHARE)
    left = []
    for chunk in in_chunks(features, problem.design.n):
        columns = problem.design.columns(chunk)
        left.append(residualize(columns).var(axis=1) / columns.var(axis=1))
    return float(1 - np.concatenate(left).mean())
