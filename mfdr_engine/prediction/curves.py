"""Curves that set predictions beside outcomes: Kaplan-Meier by risk group, ROC, or observed against predicted."""

from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.stats.kaplan_meier import kaplan_meier

EVERYONE = "All samples"


def prediction_curves(
    family: str,
    y: np.ndarray,
    linear_predictor: np.ndarray,
    entry: np.ndarray | None = None,
    strata: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> pd.DataFrame:
    """The points (group, x, y) of the family's kind of curve. The predictions must not have seen these outcomes."""
    weights = np.ones(len(y)) if weights is None else weights
    if FAMILIES[family].curve == "km":
        return _survival_by_risk(y, linear_predictor, entry, strata, weights)
    if FAMILIES[family].curve == "roc":
        return _roc(y, linear_predictor, weights)
    predicted = FAMILIES[family].inverse_link(linear_predictor)
    return pd.DataFrame({"group": EVERYONE, "x": predicted, "y": y.astype(float)})


def curve_meta(cohort: Cohort) -> dict[str, Any]:
    """What a figure needs to know of a cohort's curves."""
    return {
        "kind": FAMILIES[cohort.family].curve,
        "time_label": cohort.info.get("time_label"),
        "delayed_entry": cohort.entry is not None,
    }


def _survival_by_risk(
    y: np.ndarray, risk: np.ndarray, entry: np.ndarray | None, strata: np.ndarray | None, weights: np.ndarray
) -> pd.DataFrame:
    # A stratified model ranks samples only within a stratum.
    within = np.zeros(risk.size) if strata is None else np.asarray(strata)
    by_stratum = pd.Series(risk).groupby(within)
    median, lowest, highest = (by_stratum.transform(name).to_numpy() for name in ("median", "min", "max"))
    # When over half share the highest score, nobody is above the median: split just below it instead.
    high = np.where(median < highest, risk > median, (risk == highest) & (lowest < highest))
    groups = {"Low risk": ~high, "High risk": high} if high.any() else {EVERYONE: ~high}
    curves = [
        kaplan_meier(y[rows, 0], y[rows, 1], None if entry is None else entry[rows], weights[rows]).assign(group=name)
        for name, rows in groups.items()
    ]
    return pd.concat(curves, ignore_index=True)[["group", "x", "y", "at_risk"]]


def _roc(is_case: np.ndarray, score: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    # Tied scores make one diagonal segment, so the area under these points is the AUC.
    _, position = np.unique(-score, return_inverse=True)
    cases, controls = (np.append(0.0, np.cumsum(np.bincount(position, weights * w))) for w in (is_case, 1 - is_case))
    return pd.DataFrame({"group": EVERYONE, "x": controls / controls[-1], "y": cases / cases[-1]})
