"""The choice of lambda at a target mFDR."""

import warnings
from numbers import Real

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError

DEFAULT_TARGET = 0.1
LASTING_SHARE = 0.5  # of the noise expected at any larger lambda, what a model is taken to hold still
TABLE_COLUMNS = ("lambda", "n_selected", "expected_false", "mfdr")


def choose_lambda(table: pd.DataFrame, target: float = DEFAULT_TARGET) -> int | None:
    """Find the step with the smallest lambda whose mFDR is at most `target`.

    The curve is not monotone, so this need not be the step before its first crossing. A step whose rate is low only
    because the model overfits is passed over.

    Parameters
    ----------
    table : DataFrame
        From `mfdr`.
    target : float
        The share of noise that the list may hold, above 0 and below 1.

    Returns
    -------
    int or None
        A row of the table, and of the fit's `coef`. On the default grid the first step selects nothing and always
        qualifies. On a grid of your own there may be no such step, and the result is None.

    Examples
    --------
    >>> table = pd.DataFrame({"lambda": [3, 2, 1], "n_selected": [0, 4, 9], "expected_false": [0, 0.2, 3]})
    >>> choose_lambda(table.assign(mfdr=[0, 0.05, 0.33]), 0.1)
    1
    """
    check_table(table, "choose_lambda")
    check_target(target)
    if table.attrs.get("estimator") == "analytic" and table.attrs.get("target", target) != target:
        warnings.warn(
            f"The decoys checked this table at {table.attrs['target']:g} only. Give mfdr target={target:g}.",
            AnalysisWarning,
            stacklevel=2,
        )
    within = np.flatnonzero(guarded_mfdr(table) <= target)
    if not within.size:
        return None
    steps = table.get("step", table.index)
    return int(steps.to_numpy()[within[table["lambda"].to_numpy()[within].argmin()]])


def guarded_mfdr(table: pd.DataFrame) -> np.ndarray:
    """The mFDR, raised where the expected number of false selections has fallen to under half of an earlier value.

    Near a perfect fit the residuals vanish, and the estimate with them, but the noise that was let in on the way there
    has not left. Only a clear gain in the fit shows that it may have, so the values before one are forgotten.
    """
    order = np.argsort(-table["lambda"].to_numpy())
    peak, selected = np.empty(order.size), table["n_selected"].to_numpy()
    gains = table["clear_gain"].to_numpy(bool) if "clear_gain" in table else np.zeros(order.size, dtype=bool)
    false = table["expected_false"].to_numpy(float)
    for steps in np.split(order, np.flatnonzero(gains[order])):
        peak[steps] = np.fmax.accumulate(false[steps])
    lasting = np.minimum(LASTING_SHARE * peak, selected) / np.maximum(selected, 1)
    return np.maximum(table["mfdr"].to_numpy(float), lasting)


def check_table(table: object, function: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{function} needs the table that mfdr(fit) returns, and was given a {type(table).__name__}.")
    if missing := [column for column in TABLE_COLUMNS if column not in table]:
        raise InputError(
            f"{function} needs the table that mfdr(fit) returns, and this one has no column {missing[-1]!r}. The "
            "choices of a cross-validation are its step_min and step_1se."
        )


def check_target(target: float) -> None:
    if not isinstance(target, Real) or not 0 < target < 1:
        raise InputError(f"The target rate is {target!r}. Give a share above 0 and below 1, such as 0.1 for 10%.")
