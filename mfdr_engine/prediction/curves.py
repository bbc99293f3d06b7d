"""Curves that set predictions beside outcomes: survival by risk group, ROC, or observed against predicted."""

from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.stats.incidence import outcome_curve

EVERYONE = "All samples"


def prediction_curves(
    family: str,
    y: np.ndarray,
    linear_predictor: np.ndarray,
    entry: np.ndarray | None = None,
    strata: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    competing: np.ndarray | None = None,
) -> pd.DataFrame:
    """The points (group, x, y) of the family's kind of curve. The predictions must not have seen these outcomes."""
    weights = np.ones(len(y)) if weights is None else weights
    if FAMILIES[family].curve == "km":
        codes = np.zeros(len(y), dtype=np.intp) if strata is None else pd.factorize(strata)[0]
        outcome = Survival(y, np.zeros(len(y)), codes, entry, "efron", weights=weights, competing=competing)
        return _survival_by_risk(outcome, linear_predictor)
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
        "competing": cohort.competing is not None,  # then y is the cumulative incidence, and not the survival
    }


def _survival_by_risk(outcome: Survival, risk: np.ndarray) -> pd.DataFrame:
    # A stratified model ranks samples only within a stratum.
    by_stratum = pd.Series(risk).groupby(outcome.strata)
    median, lowest, highest = (by_stratum.transform(name).to_numpy() for name in ("median", "min", "max"))
    # When over half share the highest score, nobody is above the median: split just below it instead.
    high = np.where(median < highest, risk > median, (risk == highest) & (lowest < highest))
    groups = {"Low risk": ~high, "High risk": high} if high.any() else {EVERYONE: ~high}
    curves = [outcome_curve(outcome.subset(rows)).assign(group=name) for name, rows in groups.items()]
    return pd.concat(curves, ignore_index=True)[["group", "x", "y", "at_risk"]]


def _roc(is_case: np.ndarray, score: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    # Tied scores make one diagonal segment, so the area under these points is the AUC.
    _, position = np.unique(-score, return_inverse=True)
    cases, controls = (np.append(0.0, np.cumsum(np.bincount(position, weights * w))) for w in (is_case, 1 - is_case))
    return pd.DataFrame({"group": EVERYONE, "x": controls / controls[-1], "y": cases / cases[-1]})
