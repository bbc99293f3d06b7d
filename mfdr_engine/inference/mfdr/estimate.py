"""The marginal false discovery rate along a path, by each estimator."""

import warnings

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.diagnostics import cohort_warnings
from mfdr_engine.inference.mfdr.analytic import expected_false
from mfdr_engine.inference.mfdr.bound import broken_assumption, standing_choice
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, check_target, choose_lambda
from mfdr_engine.inference.mfdr.overfitting import clear_gains
from mfdr_engine.inference.mfdr.permutation import permutation_estimate
from mfdr_engine.regression.path import PathFit, check_fit
from mfdr_engine.regression.stopping import FIT_THE_REST
from mfdr_engine.support.threads import serial_blas

METHODS = ("analytic", "permutation")  # which each have a table of their own
ESTIMATORS = (*METHODS, "checked")


def mfdr(
    fit: PathFit, method: str = "analytic", *, seed: int = 1, permutations: int = 200, target: float = DEFAULT_TARGET
) -> pd.DataFrame:
    """Estimate, at each lambda of a path, the share of the selected features that is noise.

    An AnalysisWarning says when the estimate is known to fail on these data, and when the path ends too soon.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`.
    method : {"analytic", "permutation", "checked"}
        The normal approximation of Miller and Breheny; a count of selected decoys; or the analytic table unless the
        decoys put the rate of its list above `target`, and then theirs. The last is the workflow's default.
    seed, permutations : int
        How the decoys are drawn, and how many times.
    target : float
        The rate at which you will choose. Decoys are counted until the rate is far past it.

    Returns
    -------
    DataFrame with a row for each lambda
        `lambda`, `n_selected`, `expected_false`, and their ratio `mfdr`, which is 0 for an empty model. `clear_gain`
        marks a model that fits better than noise could. A table of the decoys adds `expected_false_se`, the Monte
        Carlo error, and `exact`, which is False where they were not counted and the estimates are NaN. For "checked",
        `attrs["estimator"]` says which table stands, and `attrs["verdict"]` why.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import choose_lambda, fit_path
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 500))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> table = mfdr(fit, "checked")
    >>> {3, 7} <= set(fit.coef[choose_lambda(table)].indices)
    True
    """
    check_fit(fit, "mfdr")
    check_target(target)
    if not isinstance(method, str) or method not in ESTIMATORS:
        raise InputError(f"method is {method!r}. Choose from {', '.join(ESTIMATORS)}.")
    with serial_blas():
        table = analytic_table(fit) if method == "analytic" else permutation_table(fit, seed, permutations, target)
        if method == "checked":
            standing, table, _, verdict = standing_choice(analytic_table(fit), table, method, target)
            table.attrs.update(estimator=standing, verdict=verdict, target=target)
        step = choose_lambda(table, target)
        messages = [*cohort_warnings(fit.problem), grid_warning(fit, step)]
        if method == "analytic" and step is not None and (cause := broken_assumption(fit, step)):
            messages.append(f'The analytic mFDR may be far too low. {cause} Use mfdr(fit, method="checked").')
    for message in filter(None, messages):
        warnings.warn(message, AnalysisWarning, stacklevel=2)
    return table


def analytic_table(fit: PathFit) -> pd.DataFrame:
    return _table(fit, expected_false(fit), clear_gain=clear_gains(fit))


def permutation_table(
    fit: PathFit, seed: int, permutations: int, target: float, until_confirmed: int | None = None
) -> pd.DataFrame:
    gains = clear_gains(fit)
    false, error = permutation_estimate(fit, gains, seed, permutations, target, until_confirmed)
    return _table(fit, false, expected_false_se=error, exact=~np.isnan(false), clear_gain=gains)


def grid_warning(fit: PathFit, step: int | None) -> str | None:
    """If the chosen step is the grid's last, and a longer grid might therefore give more genes."""
    if fit.shortened and step == fit.lambdas.size - 1:
        return f"The rate is still within the target at the end of this shortened path. {FIT_THE_REST}"
    if step != fit.lambdas.size - 1 or fit.stop_reason or not 0 < fit.n_selected[step] < fit.problem.selectable.sum():
        return None
    return (
        "The rate is still within the target at the end of the grid, so a weaker penalty may allow more genes. Give a "
        "smaller lambda_min_ratio, or leave out lambda_min_ratio, n_lambdas and lambdas."
    )


def _table(fit: PathFit, false: np.ndarray, **further: np.ndarray) -> pd.DataFrame:
    rate = false / np.maximum(fit.n_selected, 1)
    return pd.DataFrame(
        {"lambda": fit.lambdas, "n_selected": fit.n_selected, "expected_false": false, "mfdr": rate, **further}
    )
