"""One unpenalized model per feature, with the covariates refitted each time, and Benjamini-Hochberg."""

import warnings
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtr

from mfdr_engine.comparators import DataArguments
from mfdr_engine.comparators.cox_scan import fit_easy, sort_samples
from mfdr_engine.errors import AnalysisWarning, InputError, listed
from mfdr_engine.inference.mfdr.skewness import warn_if_skewed
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.stats.one_feature import TOLERANCE, fit_each, null_loss, signed_root
from mfdr_engine.stats.sandwich import needs_sandwich, robust_freedom, robust_statistics
from mfdr_engine.stats.wald import (
    COLLINEAR,
    NOT_CONVERGED,
    OK,
    SEPARATED,
    WaldTests,
    robust_tests,
    wald_tests,
    warn_if_overdispersed,
)
from mfdr_engine.support.threads import parallel_map

TESTS = ("wald", "lrt")
BLOCK_VALUES = 1 << 16


def univariate(
    X: Matrix, y: ArrayLike, *, family: str, test: str = "wald", **data: Unpack[DataArguments]
) -> pd.DataFrame:
    """Test each feature alone, adjusted for the covariates.

    Parameters
    ----------
    X, y, family, **data
        The data arguments of `fit_path`. `X` is samples x features.
    test : {"wald", "lrt"}
        Wald's test, or the likelihood-ratio test, which keeps its power for a very strong feature. A linear model has
        the t test under both names, as that is its exact likelihood-ratio test.

    Returns
    -------
    A row per penalized feature: feature, coef, se, coef_per_sd, z, p_value, q_value and status. Unless status is "ok"
    (else "separated", "not_converged" or "collinear") the numbers are NaN, except that "lrt" tests a separated feature
    too. Its z is the signed root of the statistic. With `groups` or `weights`, se is the sandwich estimate, and z is
    the statistic of a robust score test.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import univariate
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> tests = univariate(X[:, :50], X[:, 3] + X[:, 50], family="linear")
    >>> tests.query("q_value <= 0.001")["feature"].tolist()
    [3]
    """
    return univariate_tests(make_problem(X, y, family=family, **data), test)


def univariate_tests(problem: Problem, test: str = "wald") -> pd.DataFrame:
    if not isinstance(test, str) or test not in TESTS:
        raise InputError(f"test is {test!r}. Choose from {', '.join(TESTS)}.")
    design, null, outcome, response = problem.design, problem.null, problem.outcome, problem.response
    features = np.flatnonzero(problem.penalty_factor > 0)
    width = max(64, BLOCK_VALUES // design.n)
    robust, lrt = needs_sandwich(outcome), test == "lrt" and not response.least_squares
    freedom = robust_freedom(outcome, len(null.columns) + 1) if robust else design.n - len(null.columns) - 1
    samples, start_loss = None if robust else sort_samples(problem), null_loss(problem)

    def fit_block(start: int) -> np.ndarray:
        columns = design.columns(features[start : start + width])
        found = np.full((8, len(columns)), np.nan)
        if samples is not None:
            fit_easy(samples, columns, TOLERANCE, found[0], found[1], found[2])
        left = np.isnan(found[1])
        fits = fit_each(problem, columns[left])
        found[:5, left] = fits.coef, fits.se, start_loss - fits.loss, fits.loss, fits.reach
        if robust:
            found[5:7] = robust_statistics(outcome, response, null.columns, columns, fits.all_coef)
        if robust and lrt:
            without = np.tile(np.append(null.coef, 0.0), (len(columns), 1))
            found[7] = robust_statistics(outcome, response, null.columns, columns, without)[1]
        return found

    found = np.hstack(parallel_map(fit_block, range(0, features.size, width), problem.threads))
    coef, se, gain, loss, reach, robust_se, t, score_t = found
    tests = wald_tests(response, coef, se, freedom, reach, residual_sum_of_squares=2 * loss)
    if robust:
        tests = robust_tests(tests, robust_se, t, freedom)
    if lrt and robust:
        # Weights and repeated samples leave no true likelihood. The score test is the one that needs no estimate.
        # In a Cox model it is too bold, and is kept for the features that have none.
        own = (tests.status == COLLINEAR) | ((tests.status == OK) & isinstance(outcome, Survival))
        z = np.where(own, tests.z, score_t)
        tests = replace(tests, z=z, p_value=2 * stdtr(freedom, -np.abs(z)))
    elif lrt:
        z = np.where(np.isin(tests.status, [OK, SEPARATED]), signed_root(coef, gain), np.nan)
        tests = replace(tests, z=z, p_value=2 * ndtr(-np.abs(z)))
    table = tests.table(problem.feature_names[features], design.scales[features]).set_axis(features)
    warn_if_overdispersed(problem)
    warn_if_skewed(problem, features, table["q_value"].to_numpy(), "p-values")
    _warn_of_untested(tests, table["feature"].to_numpy())
    return table


def _warn_of_untested(tests: WaldTests, names: np.ndarray) -> None:
    for status, what, remedy in (
        (SEPARATED, "separate the outcome", " The likelihood-ratio test, “lrt”, can test them."),
        (NOT_CONVERGED, "have a fit that did not converge", ""),
    ):
        if untested := [str(name) for name in names[(tests.status == status) & np.isnan(tests.p_value)]]:
            warnings.warn(
                f"{len(untested):,} of {names.size:,} features {what} ({listed(untested)}). They have no test and "
                f"cannot be selected, though some may be strongly associated with the outcome.{remedy}",
                AnalysisWarning,
                stacklevel=4,
            )
