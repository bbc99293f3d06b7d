"""An effect, an interval and a q-value for every gene."""

import warnings

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.diagnostics import cohort_warnings
from mfdr_engine.inference.effects.corrected import checked_level
from mfdr_engine.inference.effects.cv_lasso import cv_lasso
from mfdr_engine.inference.effects.gene_tests import gene_tests
from mfdr_engine.inference.effects.own_effects import effect_intervals
from mfdr_engine.inference.mfdr.evidence import checked_step, selected_at
from mfdr_engine.regression.cross_validation import CrossValidation
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.threads import serial_blas


def adjusted_effects(
    fit: PathFit, step: int, cv: CrossValidation | None = None, level: float = 0.95, seed: int = 1
) -> pd.DataFrame:
    """Estimate and test each feature's effect, given the covariates and the lasso that predicts best.

    Among correlated genes this effect is too uncertain to quote. For one that can be, see `gene_effects`.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`, with any penalty.
    step : int
        The row of the path whose features you report, as `choose_lambda` gives. Their intervals are widened for their
        having been chosen. The p-values do not depend on it.
    cv : CrossValidation, optional
        This fit's, from `cross_validate`. It saves time for a lasso; for another penalty only its folds are used.
    level : float
        Of the intervals.
    seed : int
        For the decoys, and for the folds if there is no `cv`.

    Returns
    -------
    DataFrame with a row for each feature
        `feature`; whether it is `selected` at that step; `effect_per_sd`, `lower` and `upper`, on the link's scale, so
        that their exponentials are hazard, odds or rate ratios; `p_value`; and Benjamini and Hochberg's `q_value`.
        A limit that the data cannot set is infinite. The numbers of unpenalized and constant features are NaN.

    Examples
    --------
    >>> from mfdr_engine import choose_lambda, fit_path, mfdr
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> gene = adjusted_effects(fit, choose_lambda(mfdr(fit))).loc[3]
    >>> bool(gene["lower"] < 1 < gene["upper"] and gene["q_value"] < 0.001)
    True
    """
    selected = selected_at(fit, checked_step(fit, step, "adjusted_effects"))
    level = checked_level(level)
    if cv is not None and not isinstance(cv, CrossValidation):
        raise InputError(
            f"cv must be the result of cross_validate(fit), and is a {type(cv).__name__}. Or leave it out."
        )
    if cv is not None and not np.array_equal(cv.table["lambda"], fit.lambdas[: len(cv.table)]):
        raise InputError("cv has other lambdas than the fit. Give the result of cross_validate on this fit.")
    if cv is not None and not _is_of(cv, fit):
        raise InputError("cv is of another fit, with the same lambdas. Give the result of cross_validate on this fit.")
    with serial_blas():
        for message in cohort_warnings(fit.problem):
            warnings.warn(message, AnalysisWarning, stacklevel=2)
    model = cv_lasso(fit, cv, seed)
    tests, effects = gene_tests(model, seed), effect_intervals(model, np.flatnonzero(selected), level)
    return tests[["feature"]].assign(selected=selected).join(effects).join(tests[["p_value", "q_value"]])


def _is_of(cv: CrossValidation, fit: PathFit) -> bool:
    """Whether its models have this fit's sizes, and its predictions the stated deviance for this fit's outcome."""
    problem, sizes = fit.problem, fit.n_selected[: len(cv.table)]
    same_shape = (cv.eta.shape[1], cv.stability.shape[1]) == (fit.eta.shape[1], fit.coef.shape[1])
    if not same_shape or not np.array_equal(cv.table["n_selected"], sizes):
        return False
    scored = np.flatnonzero(~np.isnan(cv.eta[0]))
    deviance, _ = FAMILIES[problem.family].held_out_deviance(problem.outcome.subset(scored), cv.eta[:, scored])
    return np.allclose(deviance, cv.table["deviance"], equal_nan=True)
