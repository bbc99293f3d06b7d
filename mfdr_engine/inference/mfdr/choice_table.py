"""The ways of choosing lambda side by side."""

import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.bound import bound_failure
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, check_table, choose_lambda, guarded_mfdr
from mfdr_engine.regression.cross_validation import CrossValidation

CV_COLUMNS = {
    "cv_deviance": "deviance",
    "cv_deviance_se": "deviance_se",
    **{name: name for name in ("misclassification", "auc", "concordance")},
}


def choice_table(
    analytic: pd.DataFrame,
    permutation: pd.DataFrame | None = None,
    cv: CrossValidation | None = None,
    *,
    target: float = DEFAULT_TARGET,
) -> pd.DataFrame:
    """Set the ways of choosing lambda side by side. Warns if the decoys clearly refute the analytic choice.

    Parameters
    ----------
    analytic, permutation : DataFrame
        One fit's tables from `mfdr`, by the method of that name.
    cv : CrossValidation
        The same fit's result from `cross_validate`.
    target : float
        The mFDR to choose at.

    Returns
    -------
    DataFrame with a row for each rule
        The rules are mfdr_analytic, mfdr_permutation, cv_min and cv_1se. `expected_false` and `mfdr` are the decoys'
        estimates in their rule's row, and the analytic ones elsewhere.

    Examples
    --------
    >>> from mfdr_engine import cross_validate, fit_path, mfdr
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> choice_table(mfdr(fit), cv=cross_validate(fit))["rule"].tolist()
    ['mfdr_analytic', 'cv_min', 'cv_1se']
    """
    for table in (analytic, analytic if permutation is None else permutation):
        check_table(table, "choice_table")
    if cv is not None and not hasattr(cv, "step_min"):
        raise InputError(f"cv must be the result of cross_validate, and is a {type(cv).__name__}.")
    errors = None if cv is None else cv.table
    if "exact" in analytic or (permutation is not None and "exact" not in permutation):
        raise InputError('Give mfdr(fit) first, and mfdr(fit, method="permutation") second.')
    for other in (permutation, errors):
        if other is not None and not np.array_equal(other["lambda"], analytic["lambda"][: len(other)]):
            raise InputError("The tables have different lambdas. Make them all from the same fit.")
    table = tabulate_choices(analytic, permutation, errors, {} if cv is None else cv_steps(cv), target)
    if failure := bound_failure(analytic, permutation, target):
        warnings.warn(f"{failure} Choose lambda from the permutation estimate.", AnalysisWarning, stacklevel=2)
    return table


def cv_steps(cv: CrossValidation) -> dict[str, int]:
    return {"cv_min": cv.step_min, "cv_1se": cv.step_1se}


def tabulate_choices(
    analytic: pd.DataFrame,
    permutation: pd.DataFrame | None,
    errors: pd.DataFrame | None,
    other_steps: dict[str, int],
    target: float,
) -> pd.DataFrame:
    """A rule that no lambda satisfies has no row."""
    analytic = _credible(analytic)
    curves = {"mfdr_analytic": analytic, "mfdr_permutation": None if permutation is None else _credible(permutation)}
    steps = {rule: choose_lambda(curve, target) for rule, curve in curves.items() if curve is not None} | other_steps

    def at(table: pd.DataFrame | None, column: str, step: int) -> float:
        return table[column].iloc[step] if table is not None and column in table and step < len(table) else np.nan

    rows = [
        {
            "rule": rule,
            "step": step,
            **{name: at(analytic, name, step) for name in ("lambda", "n_selected")},
            **{name: at(curves.get(rule, analytic), name, step) for name in ("expected_false", "mfdr")},
            **{name: at(curve, "mfdr", step) for name, curve in curves.items()},
            **{name: at(errors, column, step) for name, column in CV_COLUMNS.items()},
        }
        for rule, step in steps.items()
        if step is not None
    ]
    columns = ["rule", "step", "lambda", "n_selected", "expected_false", "mfdr", *curves, *CV_COLUMNS]
    return pd.DataFrame(rows, columns=columns)


def best_attainable(curve: pd.DataFrame) -> dict[str, Any] | None:
    """The list of genes with the lowest known rate; of several, the shortest."""
    rates = _credible(curve)["mfdr"].where(curve["n_selected"] > 0).to_numpy()
    if np.isnan(rates).all():
        return None
    step = int(np.nanargmin(rates))
    return {"step": step, "mfdr": float(rates[step]), "n_selected": int(curve["n_selected"].iloc[step])}


def passed_over(curves: Iterable[pd.DataFrame], target: float) -> list[dict[Hashable, Any]]:
    """The steps whose estimate meets the target only because the model overfits."""
    overfitted = (curve[(curve["mfdr"] <= target) & (guarded_mfdr(curve) > target)] for curve in curves)
    return [step for steps in overfitted for step in steps[["step", "lambda", "n_selected", "mfdr"]].to_dict("records")]


def _credible(curve: pd.DataFrame) -> pd.DataFrame:
    """Cross-validation may choose an overfitted model, whose own estimate would flatter it."""
    rate = guarded_mfdr(curve)
    false = np.where(rate > curve["mfdr"], rate * curve["n_selected"], curve["expected_false"])
    return curve.assign(mfdr=rate, expected_false=false)
