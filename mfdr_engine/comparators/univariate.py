"""One unpenalized model per feature, with the covariates refitted each time: Wald tests and Benjamini-Hochberg."""

import warnings
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.comparators import DataArguments
from mfdr_engine.comparators.cox_scan import fit_easy, sort_samples
from mfdr_engine.errors import AnalysisWarning, listed
from mfdr_engine.inference.mfdr.skewness import warn_if_skewed
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.kernels.newton import newton
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.stats.sandwich import needs_sandwich, robust_freedom, robust_statistics
from mfdr_engine.stats.wald import STATUSES, robust_tests, wald_tests, warn_if_overdispersed
from mfdr_engine.support.compiled import kernel
from mfdr_engine.support.threads import parallel_map

# Newton's method squares its error: after a step this short the coefficients are good to about 1e-10. The standard
# errors are from before that step, and good to about its size.
TOLERANCE = 1e-5
BLOCK_VALUES = 1 << 16


def univariate(X: Matrix, y: ArrayLike, *, family: str, **data: Unpack[DataArguments]) -> pd.DataFrame:
    """Test each feature alone, adjusted for the covariates.

    Parameters
    ----------
    X, y, family, **data
        The data arguments of `fit_path`. `X` is samples x features.

    Returns
    -------
    A row per penalized feature: feature, coef, se, coef_per_sd, z, p_value, q_value and status. Unless status is "ok"
    (else "separated", "not_converged" or "collinear") there is no test, and the numbers are NaN. With `groups` or
    `weights`, se is the sandwich estimate, and z is the statistic of a robust score test.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import univariate
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> tests = univariate(X[:, :50], X[:, 3] + X[:, 50], family="linear")
    >>> tests.query("q_value <= 0.001")["feature"].tolist()
    [3]
    """
    return univariate_tests(make_problem(X, y, family=family, **data))


def univariate_tests(problem: Problem) -> pd.DataFrame:
    design, null, response = problem.design, problem.null, problem.response
    features = np.flatnonzero(problem.penalty_factor > 0)
    width = max(64, BLOCK_VALUES // design.n)
    robust = needs_sandwich(problem.outcome)
    freedom = robust_freedom(problem.outcome, len(null.columns) + 1) if robust else design.n - len(null.columns) - 1
    samples = None if robust else sort_samples(problem)

    def fit_block(start: int) -> np.ndarray:
        columns = design.columns(features[start : start + width])
        fits = np.full((6, len(columns)), np.nan)
        if samples is not None:
            fit_easy(samples, columns, TOLERANCE, fits[0], fits[1])
        left = np.isnan(fits[1])
        fits[:4, left], all_coef = _fit_each(response, null.columns, null.coef, columns[left])
        if robust:
            fits[4:] = robust_statistics(problem.outcome, response, null.columns, columns, all_coef)
        return fits

    fits = np.hstack(parallel_map(fit_block, range(0, features.size, width), problem.threads))
    coef, se, loss, reach, robust_se, t = fits
    tests = wald_tests(response, coef, se, freedom, reach, residual_sum_of_squares=2 * loss)
    if robust:
        tests = robust_tests(tests, robust_se, t, freedom)
    table = tests.table(problem.feature_names[features], design.scales[features]).set_axis(features)
    warn_if_overdispersed(problem)
    warn_if_skewed(problem, features, table["q_value"].to_numpy(), "p-values")
    for status, what in (("separated", "separate the outcome"), ("not_converged", "have a fit that did not converge")):
        names = [str(name) for name in table["feature"].to_numpy()[tests.status == STATUSES.index(status)]]
        if names:
            warnings.warn(
                f"{len(names):,} of {features.size:,} features {what} ({listed(names)}). They have no Wald test and "
                "cannot be selected, though some may be strongly associated with the outcome.",
                AnalysisWarning,
                stacklevel=3,
            )
    return table


@kernel
def _fit_each(
    response: Response, fixed: np.ndarray, start: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Per feature its coefficient, that one's standard error, the loss, and its largest part in a linear predictor.

    And apart, all the coefficients of each feature's model.
    """
    q, n = fixed.shape
    work, all_coef, se = np.empty((q + 1, n)), np.empty((len(columns), q + 1)), np.empty(q + 1)
    fits = np.empty((4, len(columns)))
    for k in range(q):
        for i in range(n):
            work[k, i] = fixed[k, i]
    for j in range(len(columns)):
        coef, largest = all_coef[j], 0.0
        for i in range(n):
            work[q, i] = columns[j, i]
            largest = max(largest, abs(columns[j, i]))
        for k in range(q):
            coef[k] = start[k]
        coef[q] = 0.0
        fits[2, j] = newton(response, work, coef, se, TOLERANCE)[0]
        fits[0, j], fits[1, j], fits[3, j] = coef[q], se[q], largest * abs(coef[q])
    return fits, all_coef
