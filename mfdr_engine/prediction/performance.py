"""How well predictions with and without the genes fit what happened: overall, and as risks at a horizon."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from mfdr_engine.prediction import measures
from mfdr_engine.prediction.calibration import calibration_table, weighted_mean
from mfdr_engine.prediction.measures import Measured
from mfdr_engine.regression.outcome import Outcome, Survival
from mfdr_engine.stats.incidence import censoring_weights

COLUMNS = ["measure", "predictor", "estimate", "se", "lower", "upper"]
MIN_EVENTS = 10
LARGE_STRATUM = 20  # samples; smaller strata, such as matched sets, are too small to be divided or estimated alone
Z = ndtri(0.975)
# A prediction's columns end so.
SUFFIXES = {"model": "", "covariates": "_covariates"}


class TooThinError(Exception):
    """The data cannot give a figure. Its message is the sentence that stands in that figure's place."""


class AtHorizon(NamedTuple):
    rows: list[dict[str, Any]]  # of the table of performance
    calibration: pd.DataFrame
    decision_curve: pd.DataFrame
    n_left_out: int  # samples without a predicted risk, or in a stratum that is not followed so long


def ranking(outcome: Outcome, predictions: pd.DataFrame, metric: str) -> list[dict[str, Any]]:
    """Rows for the family's own measure: the concordance, the AUC or the correlation."""
    blocks, kinds = _blocks(outcome, predictions), ("linear_predictor", "predicted")
    both = ([predictions[f"{kind}{suffix}"].to_numpy() for kind in kinds] for suffix in SUFFIXES.values())
    rows = _compared(metric.lower(), outcome, *(ranking_within(blocks, outcome, metric, *own) for own in both))
    if np.isnan(rows[0]["estimate"]):
        raise TooThinError("No two samples with different outcomes can be compared, so nothing can be ranked.")
    return rows


def ranking_within(
    blocks: np.ndarray, outcome: Outcome, metric: str, eta: np.ndarray, predicted: np.ndarray
) -> Measured:
    if isinstance(outcome, Survival):
        return measures.concordance(outcome, eta, blocks)
    if metric == "correlation":
        return measures.correlation(outcome.y, predicted, outcome.weights_or_ones, blocks)
    return measures.auc(outcome.y == 1, eta, outcome.weights_or_ones, blocks)


def at_horizon(outcome: Outcome, predictions: pd.DataFrame, horizon: float | None) -> AtHorizon:
    """For survival at `horizon`, and for cases and controls without one."""
    if not _has_large_strata(outcome):
        raise TooThinError("The strata are too small for each to have a baseline risk, so no risk can be judged.")
    weights = _weights(outcome, horizon)
    has_risk = predictions["predicted"].notna().to_numpy()
    known = has_risk & np.isfinite(weights)
    if isinstance(outcome, Survival) and 2 * known.sum() < known.size:
        raise TooThinError(_why_no_risk(outcome, horizon or 0.0, has_risk))
    outcome, predictions, weights = outcome.subset(known), predictions[known], weights[known]
    is_case = (outcome.event == 1) & (outcome.time <= horizon) if isinstance(outcome, Survival) else outcome.y == 1
    if isinstance(outcome, Survival):
        _check_counts(int(is_case.sum()), int((~is_case & (weights > 0)).sum()), horizon or 0.0)
    risks = [predictions[f"predicted{suffix}"].to_numpy() for suffix in SUFFIXES.values()]
    risks = [risk for risk in risks if np.isfinite(risk).all()]
    rows = _compared("brier", outcome, *(weighted_mean((is_case - risk) ** 2, weights) for risk in risks))
    if isinstance(outcome, Survival):
        blocks = _blocks(outcome, predictions)
        rows = _compared("auc", outcome, *(measures.auc(is_case, risk, weights, blocks) for risk in risks)) + rows
    rows += [
        _row("mean_risk", "model", outcome, weighted_mean(risks[0], outcome.weights_or_ones)),
        _row("mean_risk", "observed", outcome, weighted_mean(is_case, weights)),
    ]
    curves = dict(zip(SUFFIXES, risks, strict=False)) | {"everyone": np.ones(is_case.size)}
    benefit = {name: measures.net_benefit(is_case, risk, weights) for name, risk in curves.items()}
    decision_curve = pd.DataFrame({"threshold": measures.THRESHOLDS, **benefit})
    return AtHorizon(rows, calibration_table(outcome, risks[0], horizon), decision_curve, int((~known).sum()))


def _has_large_strata(outcome: Outcome) -> bool:
    return not outcome.strata.any() or np.median(np.bincount(outcome.strata)[outcome.strata]) >= LARGE_STRATUM


def _blocks(outcome: Outcome, predictions: pd.DataFrame) -> np.ndarray:
    """Across folds, a model that has learnt little ranks worse than chance, and the genes would get the credit.

    Across a pool's cohorts, their different baselines would pass for prediction.
    """
    folds = predictions["fold"].to_numpy() if "fold" in predictions and _has_large_strata(outcome) else 0
    parts = outcome.strata_in_cohorts
    return np.unique(parts + folds * (parts.max() + 1), return_inverse=True)[1]


def _weights(outcome: Outcome, horizon: float | None) -> np.ndarray:
    """Each stratum has its own censoring. NaN in one whose follow-up ends before the horizon."""
    if not isinstance(outcome, Survival) or horizon is None:
        return outcome.weights_or_ones
    weights = np.full(outcome.time.size, np.nan)
    for rows in (outcome.strata == code for code in np.unique(outcome.strata)):
        shares = censoring_weights(outcome.subset(rows), horizon)
        if np.isclose(shares.sum(), 1):
            weights[rows] = shares * outcome.weights_or_ones[rows].sum()
    return weights


def _why_no_risk(outcome: Survival, horizon: float, has_risk: np.ndarray) -> str:
    if horizon > outcome.time.max():
        return (
            f"The horizon of {horizon:g} is past the end of follow-up, at {outcome.time.max():.4g}, so no risk can be "
            "judged there. Choose an earlier horizon, in the unit of the outcome's times."
        )
    if outcome.entry is not None and not ((outcome.entry < horizon) & (horizon <= outcome.time)).any():
        return f"No sample is under observation at the horizon of {horizon:g}, so no risk can be judged there."
    if outcome.strata.any() or has_risk.any():
        return (
            f"Most samples are in strata that were not followed to the horizon of {horizon:g}, or that the model was "
            "not fitted on, so their risks cannot be judged."
        )
    return (
        f"The model gives these samples no risk at the horizon of {horizon:g}, as its training cohort was not followed "
        "so long, or was divided into strata that they are not in."
    )


def _check_counts(cases: int, controls: int, horizon: float) -> None:
    if cases < MIN_EVENTS:
        raise TooThinError(
            f"The events by the horizon of {horizon:g} are too few ({cases}) to judge risks. A later horizon has more."
        )
    if controls < MIN_EVENTS:
        raise TooThinError(
            f"The samples known to be without the event at the horizon of {horizon:g} are too few ({controls}) to "
            "judge risks. An earlier horizon has more."
        )


def _compared(measure: str, outcome: Outcome, model: Measured, covariates: Measured | None = None) -> list[dict]:
    found = {"model": model}
    if covariates is not None:
        found |= {"covariates": covariates, "difference": (model[0] - covariates[0], model[1] - covariates[1])}
    return [_row(measure, predictor, outcome, measured) for predictor, measured in found.items()]


def _row(measure: str, predictor: str, outcome: Outcome, measured: Measured) -> dict[str, Any]:
    """The interval of a share or a correlation is made on a scale where it cannot pass its bounds."""
    estimate, se = measured[0], float(outcome.standard_error_of_sum(measured[1]))
    reach, least = Z * se * np.array([-1, 1]), -1.0 if measure == "correlation" else 0.0
    limits, share = estimate + reach, (estimate - least) / (1 - least)
    if predictor != "difference" and 0 < share < 1:
        limits = least + (1 - least) * expit(logit(share) + reach / (1 - least) / (share * (1 - share)))
    return dict(zip(COLUMNS, (measure, predictor, estimate, se, *limits), strict=True))
