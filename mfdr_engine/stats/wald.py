"""Tests of fitted coefficients, Wald's unless others take their place, and the reasons for which there may be none."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, stdtr

from mfdr_engine.errors import AnalysisWarning
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.null_model import fit_null_model
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.multiplicity import benjamini_hochberg
from mfdr_engine.stats.sandwich import needs_sandwich, robust_freedom, robust_statistics

STATUSES = ("ok", "separated", "not_converged", "collinear")
OK, SEPARATED, NOT_CONVERGED, COLLINEAR = range(4)
RUNAWAY = 3.0  # a fit that stopped with a column moving some linear predictor this far was on its way to infinity
OVERDISPERSED = 1.2


@dataclass(frozen=True)
class WaldTests:
    """For standardized columns. Unless the status is OK there is no estimate, and no Wald test."""

    coef: np.ndarray
    se: np.ndarray
    z: np.ndarray
    p_value: np.ndarray
    status: np.ndarray

    def q_values(self) -> np.ndarray:
        """Benjamini-Hochberg. A fit that failed still counts as a test, since the outcome decided that it would."""
        attempted = np.where(self.status == COLLINEAR, np.nan, np.nan_to_num(self.p_value, nan=1.0))
        return np.where(np.isnan(self.p_value), np.nan, benjamini_hochberg(attempted))

    def table(self, names: np.ndarray, scales: np.ndarray) -> pd.DataFrame:
        scales = np.where(scales > 0, scales, np.nan)
        return pd.DataFrame(
            {
                "feature": names,
                "coef": self.coef / scales,
                "se": self.se / scales,
                "coef_per_sd": self.coef,
                "z": self.z,
                "p_value": self.p_value,
                "q_value": self.q_values(),
                "status": np.array(STATUSES, dtype=object)[self.status],
            }
        )


def wald_tests(
    response: Response,
    coef: np.ndarray,
    se: np.ndarray,
    freedom: int,
    reach: np.ndarray,
    residual_sum_of_squares: np.ndarray | None = None,
) -> WaldTests:
    """`reach` is each column's largest part in a linear predictor: 0 if its fit could not take one step.

    A linear model has t tests. Its `se` is scaled here if it comes with a residual sum of squares.
    """
    linear = response.least_squares
    if linear and residual_sum_of_squares is not None:
        se = se * np.sqrt(residual_sum_of_squares / freedom) if freedom > 0 else np.full(se.size, np.nan)
    status = np.select(
        [np.isfinite(se), reach == 0, (reach > RUNAWAY) & (not linear)], [OK, COLLINEAR, SEPARATED], NOT_CONVERGED
    )
    coef = np.where(status == OK, coef, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        z = coef / se
    return WaldTests(coef, se, z, 2 * (stdtr(freedom, -np.abs(z)) if linear else ndtr(-np.abs(z))), status)


def robust_tests(plain: WaldTests, se: np.ndarray, t: np.ndarray, freedom: int) -> WaldTests:
    """The same fits, with the errors and statistics of `robust_statistics`."""
    status = np.where((plain.status == OK) & np.isnan(t), NOT_CONVERGED, plain.status)
    coef, se, t = np.where(status == OK, [plain.coef, se, t], np.nan)
    return WaldTests(coef, se, t, 2 * stdtr(freedom, -np.abs(t)), status)


def joint_tests(problem: Problem, features: np.ndarray, rows: np.ndarray) -> WaldTests:
    """The features in one model with the covariates, fitted on some of the samples."""
    family, outcome = FAMILIES[problem.family], problem.outcome.subset(rows)
    family.check(outcome)
    response = family.response(outcome)
    values = np.vstack([problem.unpenalized_columns[int(family.has_intercept) :], problem.design.columns(features)])[
        :, rows
    ].T
    fit = fit_null_model(family, outcome, response, values, [""] * values.shape[1], strict=False)
    # Columns that repeat others in these samples were left out of the fit.
    coef, se, reach = np.zeros((3, values.shape[1]))
    first = len(fit.columns) - fit.kept.size
    se[:] = np.nan
    coef[fit.kept], se[fit.kept] = fit.coef[first:] / fit.scales, fit.se[first:] / fit.scales
    reach[fit.kept] = np.abs(fit.coef[first:, None] * fit.columns[first:]).max(axis=1, initial=0.0)
    tested = slice(values.shape[1] - features.size, None)
    tests = wald_tests(response, coef[tested], se[tested], len(values) - len(fit.columns), reach[tested])
    if not needs_sandwich(outcome):
        return tests
    freedom, robust = robust_freedom(outcome, len(fit.columns)), np.full((2, values.shape[1]), np.nan)
    for place in np.flatnonzero(fit.kept >= tested.start):
        order = np.append(np.delete(np.arange(len(fit.columns)), first + place), first + place)
        columns = fit.columns[order]
        error, t = robust_statistics(outcome, response, columns[:-1], columns[-1:], fit.coef[None, order])[:, 0]
        robust[:, fit.kept[place]] = error / fit.scales[place], t
    return robust_tests(tests, robust[0, tested], robust[1, tested], freedom)


def warn_if_overdispersed(problem: Problem) -> None:
    """A Poisson test takes all variation beyond its model to be Poisson's, unless it is a robust one."""
    freedom = problem.design.n - len(problem.unpenalized_columns)
    if not FAMILIES[problem.family].can_be_overdispersed or needs_sandwich(problem.outcome) or freedom < 1:
        return
    _, residual, mean = problem.derivatives(problem.null_eta)
    excess = float(np.sum(residual**2 / np.maximum(mean, np.finfo(float).tiny))) / freedom
    if excess > OVERDISPERSED and chdtrc(freedom, excess * freedom) < 0.01:
        warnings.warn(
            f"Given the covariates, the counts vary {excess:.1f} times as much as a Poisson model allows, so its "
            "p-values may be too small. Analyse the logarithm of the counts as a continuous outcome, or rely on the "
            "permutation mFDR.",
            AnalysisWarning,
            stacklevel=4,
        )
