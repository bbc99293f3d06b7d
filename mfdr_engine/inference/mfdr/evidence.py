"""What one model of a path says about each feature."""

import warnings
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.analytic import z_statistics
from mfdr_engine.inference.mfdr.local import CONTRADICTION, LocalMfdr, judge_features
from mfdr_engine.inference.mfdr.scores import Scores, score_features
from mfdr_engine.inference.residuals import Residualizer, in_chunks
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit, check_fit
from mfdr_engine.support.threads import parallel_map, serial_blas

RATIOS = {name: family.ratio for name, family in FAMILIES.items()}
MAX_NEIGHBOURS = 5
MIN_CORRELATION = 0.5


class LocalEvidence(NamedTuple):
    z: np.ndarray
    scores: Scores
    local: LocalMfdr


def feature_evidence(fit: PathFit, step: int) -> pd.DataFrame:
    """Describe each feature in the model at one step. For effects to quote, see `gene_effects`.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`.
    step : int
        A row of the path, as `choose_lambda` gives.

    Returns
    -------
    DataFrame with a row for each feature
        `feature`, `selected`, the penalized `coef`, `coef_per_sd` and `ratio_per_sd`, a `z` statistic, the
        `entry_lambda` at which it is first selected, and `local_mfdr`: the probability that this one feature is noise.
        That is NaN where it cannot be trusted, and `attrs["why_no_local_mfdr"]` then says why.

    Examples
    --------
    >>> from mfdr_engine import fit_path
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> feature_evidence(fit, 20).query("local_mfdr < 0.01")["feature"].tolist()
    [3, 7]
    """
    step, problem = checked_step(fit, step, "feature_evidence"), fit.problem
    coef = fit.coef[step].toarray()[0]
    per_sd = coef * problem.design.scales
    z, _, local = local_evidence(fit, step)
    entry = np.full(coef.size, np.nan)
    steps, features = fit.coef.nonzero()
    np.fmax.at(entry, features, fit.lambdas[steps])
    selected = selected_at(fit, step)
    if local.why_empty and np.isnan(local.values[selected]).any():
        warnings.warn(local.why_empty, AnalysisWarning, stacklevel=2)
    table = pd.DataFrame(
        {
            "feature": problem.feature_names,
            "selected": selected,
            "coef": coef,
            "coef_per_sd": per_sd,
            "ratio_per_sd": as_ratio(problem.family, per_sd),
            "z": z,
            "local_mfdr": local.values,
            "entry_lambda": np.where(problem.selectable, entry, np.nan),
        }
    )
    table.attrs["why_no_local_mfdr"] = local.why_empty
    return table


def withhold_if_contradicting(evidence: pd.DataFrame, rate: float) -> None:
    """Empty the local mfdr of `feature_evidence`'s table if its list is known to have a far lower `rate`."""
    if evidence.loc[evidence["selected"], "local_mfdr"].mean() - rate > CONTRADICTION:
        evidence["local_mfdr"] = np.nan
        evidence.attrs["why_no_local_mfdr"] = (
            "There is no local mfdr. Its normal approximation does not agree with the list's rate on these data, as "
            "happens with few patients. Go by the list's rate."
        )


def local_evidence(fit: PathFit, step: int) -> LocalEvidence:
    z = z_statistics(fit, step)
    with serial_blas():
        scores = score_features(fit, step)
        return LocalEvidence(z, scores, judge_features(z, scores, selected_at(fit, step)))


def correlated_features(fit: PathFit, step: int) -> pd.DataFrame:
    """Find, for each selected feature, up to five unselected ones that could stand in for it.

    They have a correlation with it of at least 0.5 in size, once the covariates and strata are taken out of both.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`.
    step : int
        A row of the path, as `choose_lambda` gives.

    Returns
    -------
    DataFrame with a row for each pair
        `feature`, `neighbour`, their `correlation`, and the neighbour's `rank` from 1.

    Examples
    --------
    >>> from mfdr_engine import fit_path
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> X[:, 4] += X[:, 3]
    >>> fit = fit_path(X, 2 * X[:, 3] + rng.normal(size=100), family="linear")
    >>> correlated_features(fit, 10)[["feature", "neighbour"]].to_numpy().tolist()
    [[3, 4]]
    """
    is_selected = selected_at(fit, checked_step(fit, step, "correlated_features"))
    problem = fit.problem
    selected = np.flatnonzero(is_selected)
    others = np.flatnonzero(problem.selectable & ~is_selected) if selected.size else selected
    residualize = Residualizer(problem)

    def close_pairs(features: np.ndarray) -> np.ndarray:
        correlations = targets @ residualize.unit_features(features).T
        row, column = np.nonzero(np.abs(correlations) >= MIN_CORRELATION)
        return _closest(np.column_stack([row, features[column], correlations[row, column]]))[:, :3]

    with serial_blas():
        targets = residualize.unit_features(selected)
        found = parallel_map(close_pairs, in_chunks(others, problem.design.n), problem.threads)
    row, neighbour, correlation, rank = _closest(np.vstack([np.zeros((0, 3)), *found])).T
    return pd.DataFrame(
        {
            "feature": problem.feature_names[selected[row.astype(np.intp)]],
            "neighbour": problem.feature_names[neighbour.astype(np.intp)],
            "correlation": correlation.clip(-1, 1),
            "rank": rank.astype(np.int64),
        }
    )


def selected_at(fit: PathFit, step: int) -> np.ndarray:
    return (fit.coef[step].toarray()[0] != 0) & fit.problem.selectable


def as_ratio(family: str, coef: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(coef) if FAMILIES[family].ratio else np.full(coef.size, np.nan)


def checked_step(fit: PathFit, step: int, function: str = "This function") -> int:
    check_fit(fit, function)
    if not isinstance(step, Integral) or not 0 <= step < fit.lambdas.size:
        raise InputError(
            f"step is {step!r}. Give a whole number from 0 to {fit.lambdas.size - 1}, as choose_lambda does."
        )
    return int(step)


def _closest(pairs: np.ndarray) -> np.ndarray:
    """Of the rows (target, neighbour, correlation), the best few for each target, with their rank added."""
    pairs = pairs[np.lexsort((pairs[:, 1], -np.abs(pairs[:, 2]), pairs[:, 0]))]
    rank = 1 + np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    return np.column_stack([pairs, rank])[rank <= MAX_NEIGHBOURS]
