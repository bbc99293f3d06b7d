"""The refitted model of a list, with predictions for its own samples that did not use their outcomes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.evidence import checked_step
from mfdr_engine.prediction.calibration import calibration_table
from mfdr_engine.prediction.extraction import refitted_model, stratum_labels
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.refit import FOLDS, held_out_scores, held_out_slope, refit_genes
from mfdr_engine.prediction.validation import calibration_slope
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.null_model import centre_within
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.problem import Problem


@dataclass(frozen=True)
class Prognosis:
    model: Model
    shrinkage: float  # what the refitted genes' coefficients were multiplied by
    # Of the held-out predictions: metric, value, calibration_slope and calibration_slope_se
    performance: dict[str, str | float]
    time: float | None  # for survival, by when the predicted events happen
    # Per sample: fold, linear_predictor and predicted (a probability or a mean); NaN in a fold that failed
    predictions: pd.DataFrame = field(repr=False)
    calibration: pd.DataFrame = field(repr=False)  # see `calibration_table`


def cross_validate_refit(
    fit: PathFit, step: int, folds: int = FOLDS, *, seed: int = 1, time: float | None = None
) -> Prognosis:
    """With the default folds, the model is that of `extract_model(fit, step, refit=True, seed=seed)`.

    A fold's genes, coefficients and baseline come from the other samples, and its shrinkage from their held-out scores.
    `time` is by default the median time of an event. A model without genes or covariates gets no predictions.
    """
    step, problem = checked_step(fit, step), fit.problem
    family, outcome = FAMILIES[problem.family], problem.outcome
    score, held = refit_genes(fit, step), held_out_scores(fit, step, folds, seed)
    shrinkage = score.shrinkage(held_out_slope(problem, held.score))
    model = refitted_model(score, shrinkage)
    if not family.survival:
        time = None
    elif time is None:
        time = float(f"{np.median(outcome.y[outcome.y[:, 1] == 1, 0]):.2g}")
    eta, predicted = np.full((2, problem.design.n), np.nan)
    for fold, fitted in held.fits.items() if len(model.terms) else ():
        rows = held.folds == fold
        without = refitted_model(fitted, fitted.shrinkage(held_out_slope(problem, np.where(rows, np.nan, held.score))))
        everyone = _linear_predictor(without, problem)
        if time is None:
            predicted[rows] = family.inverse_link(everyone[rows])
        else:
            predicted[rows] = (
                1 - without.survival_from(everyone[rows], stratum_labels(problem)[rows], np.array([time]))[:, 0]
            )
        # A Cox model leaves each stratum's level to its baseline, so only centred predictors compare across folds.
        eta[rows] = (centre_within(everyone[None], outcome.strata)[0] if family.survival else everyone)[rows]
    value = slope = slope_se = np.nan
    if (scored := np.isfinite(eta)).any():
        value = family.discrimination(outcome.subset(scored), eta[scored])
        slope, slope_se = calibration_slope(family, outcome.subset(scored), eta[scored])
    return Prognosis(
        model=model,
        shrinkage=shrinkage,
        performance={
            "metric": family.metric,
            "value": value,
            "calibration_slope": slope,
            "calibration_slope_se": slope_se,
        },
        time=time,
        predictions=pd.DataFrame({"fold": held.folds, "linear_predictor": eta, "predicted": predicted}),
        calibration=calibration_table(outcome, predicted, time),
    )


def _linear_predictor(model: Model, problem: Problem) -> np.ndarray:
    design, terms = problem.design, model.terms
    features = terms["column"][~terms["is_covariate"]].to_numpy()
    values = np.hstack([design.values(features), problem.covariates])
    return model.centre + (values - terms["mean"].to_numpy()) @ terms["coef"].to_numpy() + problem.outcome.offset
