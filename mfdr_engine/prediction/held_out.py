"""The refitted model of a list, with predictions for its own samples that did not use their outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.evidence import checked_step
from mfdr_engine.prediction.assessment import some_samples
from mfdr_engine.prediction.baseline import stratum_labels
from mfdr_engine.prediction.calibration import calibration_table
from mfdr_engine.prediction.extraction import own_samples, refitted_model
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.refit import FOLDS, HeldOutScores, held_out_scores, held_out_slope, refit_genes
from mfdr_engine.prediction.score_regression import effects_beside
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.null_model import centre_within
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.problem import Problem


@dataclass(frozen=True)
class CrossValidatedRefit:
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
) -> CrossValidatedRefit:
    """With the default folds, the model is that of `extract_model(fit, step, refit=True, seed=seed)`.

    Every fold selects at the step's lambda. `time` is by default the median time of an event. A model without genes or
    covariates gets no predictions.
    """
    step, problem = checked_step(fit, step), fit.problem
    family, outcome = FAMILIES[problem.family], problem.outcome
    score, held = refit_genes(fit, step), held_out_scores(fit, step, folds, seed)
    shrinkage = score.shrinkage(held_out_slope(problem, held.score))
    model = refitted_model(score, shrinkage)
    if not isinstance(outcome, Survival):
        time = None
    elif time is None:
        time = float(f"{np.median(outcome.time[outcome.event == 1]):.2g}")
    eta, predicted = np.full((2, problem.design.n), np.nan)
    for rows, without in fold_models(problem, held) if len(model.terms) else ():
        new = own_samples(without, problem)
        everyone = without.linear_predictor(new)
        if time is None:
            predicted[rows] = family.inverse_link(everyone[rows])
        else:
            labels = stratum_labels(problem)[rows]
            predicted[rows] = without.risks(some_samples(new, rows), labels, np.array([time]))[:, 0]
        # A Cox model leaves each stratum's level to its baseline, so only centred predictors compare across folds.
        eta[rows] = (centre_within(everyone[None], outcome.strata)[0] if family.survival else everyone)[rows]
    value = slope = slope_se = np.nan
    if (scored := np.isfinite(eta)).any():
        value = family.discrimination(outcome.subset(scored), eta[scored])
        effect = effects_beside(problem.family, outcome.subset(scored), (eta - outcome.offset)[scored, None])
        slope, slope_se = effect.loc[0, ["coef", "se"]]
    return CrossValidatedRefit(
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


def fold_models(problem: Problem, held: HeldOutScores) -> Iterator[tuple[np.ndarray, Model]]:
    """Each fold's samples as a mask, and the model without them.

    Its genes, coefficients and baseline come from the other samples, and its shrinkage from their held-out scores.
    """
    for fold, fitted in held.fits.items():
        rows = held.folds == fold
        slope = held_out_slope(problem, np.where(rows, np.nan, held.score))
        yield rows, refitted_model(fitted, fitted.shrinkage(slope))
