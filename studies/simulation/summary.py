"""From a row per replicate to a row per scenario. Each `*_se` column is a Monte Carlo standard error."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET
from simulation import prognosis
from simulation.data import ROLES
from simulation.settings import DESIGNS, SETTINGS

TRUE_RATE = 0.2  # at which the accuracy study reads the estimate
NOISE_SHARE = 0.9  # of its features
BOOTSTRAPS = 200


def accuracy(rows: pd.DataFrame) -> pd.DataFrame:
    """`as_script` reads the same curves as the authors' script does, which gives lower figures.

    It takes the last step before the crossing, and outside linear models it discounts the causal features twice.
    """

    def summarize(scenario: pd.DataFrame) -> dict[str, float]:
        curves = _curves(scenario, "estimated"), _curves(scenario, "true")
        estimated, error = _read_off(*curves, TRUE_RATE)
        share = 1 if scenario["family"].iloc[0] == "linear" else NOISE_SHARE
        script, script_error = _read_off(share * curves[0], curves[1], TRUE_RATE, interpolate=False)
        return {"estimated": estimated, "estimated_se": error, "as_script": script, "as_script_se": script_error}

    return _by(rows, ["family", "noise_kind", "model", "n"], summarize)


def censoring(rows: pd.DataFrame) -> pd.DataFrame:
    """The paper's "when the estimate is 10%" can mean one lambda for all data sets, or each data set's own choice."""

    def summarize(scenario: pd.DataFrame) -> dict[str, float]:
        estimated, true = _curves(scenario, "estimated"), _curves(scenario, "true")
        common, error = _read_off(true, estimated, DEFAULT_TARGET)
        chosen = np.where(estimated <= DEFAULT_TARGET, np.arange(true.shape[1]), -1).max(axis=1)
        own = np.where(chosen >= 0, true[np.arange(len(true)), chosen], 0.0)
        return {
            "censored": scenario["censored"].mean(),
            "at_common_lambda": common,
            "at_common_lambda_se": error,
            **_mean("at_own_lambda", pd.Series(own)),
        }

    return _by(rows, ["p", "scenario", "model"], summarize)


def comparison(rows: pd.DataFrame) -> pd.DataFrame:
    def summarize(method: pd.DataFrame) -> dict[str, float]:
        return {
            **_selections(method),
            **_ratio("noise_share", method["noise"], method[list(ROLES)].sum(axis=1)),
            **_ratio("causal_per_noise", method["causal"], method["noise"]),
        }

    return _by(rows, ["family", "effect", "method"], summarize)


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """`gain` is the causal features found, as a multiple of what the analytic estimator finds in the same data sets."""
    rows = rows.reindex(columns=rows.columns.union(["warned", "listed", "covered", "width"], sort=False))
    same = ["name", "model", "replicate"]
    analytic = rows.loc[rows["estimator"] == "analytic", [*same, "causal"]]
    rows = rows.merge(analytic, on=same, suffixes=("", "_analytic"), validate="many_to_one")

    def summarize(group: pd.DataFrame) -> dict[str, float]:
        gain = _ratio("gain", group["causal"], group["causal_analytic"])
        listed = group["listed"].sum()
        return {
            "redraws": group["redraws"].sum(),
            **_selections(group),
            **gain,
            "warned": group["warned"].astype(float).mean(),
            "listed": listed,
            "coverage": group["covered"].sum() / listed if listed else np.nan,
            "width": group["width"].dropna().median() if listed else np.nan,
        }

    table = _by(rows, ["name", "model", "estimator"], summarize)
    settings = [SETTINGS[name] for name in table["name"]]
    table.insert(1, "design", [DESIGNS[setting.design].title for setting in settings])
    table["kind"] = [DESIGNS[setting.design].kind for setting in settings]
    for place, key in enumerate(("family", "effect", "signals"), start=2):
        table.insert(place, key, [getattr(setting, key) for setting in settings])
    return table


SUMMARIES = {
    "accuracy": accuracy,
    "censoring": censoring,
    "comparison": comparison,
    "calibration": calibration,
    "prognosis": prognosis.summarize,
}


def false_proportion(rows: pd.DataFrame) -> pd.Series:
    """The share of noise among the selected features, and 0 where there are none."""
    return rows["noise"] / rows[list(ROLES)].sum(axis=1).clip(lower=1)


def _by(rows: pd.DataFrame, keys: list[str], summarize: Callable[[pd.DataFrame], dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(
        {**dict(zip(keys, values, strict=True)), "replicates": group["replicate"].nunique(), **summarize(group)}
        for values, group in rows.groupby(keys, sort=False)
    )


def _selections(rows: pd.DataFrame) -> dict[str, float]:
    counts = {key: value for role in ROLES for key, value in _mean(role, rows[role]).items()}
    return counts | _mean("fdp", false_proportion(rows))


def _mean(name: str, values: pd.Series) -> dict[str, float]:
    return {name: values.mean(), f"{name}_se": values.sem()}


def _ratio(name: str, top: pd.Series, bottom: pd.Series) -> dict[str, float]:
    """A ratio of means, with its error by the delta method."""
    if not bottom.any():
        return {name: np.inf if top.any() else np.nan, f"{name}_se": np.nan}
    ratio = top.mean() / bottom.mean()
    return {name: ratio, f"{name}_se": (top - ratio * bottom).sem() / bottom.mean()}


def _curves(scenario: pd.DataFrame, column: str) -> np.ndarray:
    return scenario.pivot(index="replicate", columns="step", values=column).to_numpy()


def _read_off(wanted: np.ndarray, given: np.ndarray, level: float, interpolate: bool = True) -> tuple[float, float]:
    """The mean of the `wanted` curves where the mean of the `given` ones last rises past `level`, and its error."""

    def at_crossing(replicates: np.ndarray) -> float:
        x, y = given[replicates].mean(axis=0), wanted[replicates].mean(axis=0)
        below = np.flatnonzero(x <= level)
        if not below.size or below[-1] == x.size - 1:
            return np.nan
        around = slice(below[-1], below[-1] + 2)
        return float(np.interp(level, x[around], y[around]) if interpolate else y[below[-1]])

    count = len(given)
    resamples = np.random.default_rng(0).integers(count, size=(BOOTSTRAPS, count))
    return at_crossing(np.arange(count)), float(np.std([at_crossing(rows) for rows in resamples], ddof=1))
