"""How well a model does in a cohort that it has not seen."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.comparators.wald import joint_tests
from mfdr_engine.errors import AnalysisWarning, InputError, listed
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import NewSamples, labelled, read_samples
from mfdr_engine.prediction.overlap import repeated_profiles
from mfdr_engine.regression import arguments
from mfdr_engine.regression.design import make_design
from mfdr_engine.regression.families import FAMILIES, Outcome
from mfdr_engine.regression.metrics import auc, concordance
from mfdr_engine.regression.problem import Problem

BOOTSTRAPS = 2000
METRICS = {"logistic": "auc", "cox": "concordance", "linear": "correlation", "poisson": "correlation"}
FEWEST_SAMPLES = 10
FEW_EVENTS = 10
SCORE_COLUMNS = ["predictor", "metric", "estimate", "lower", "upper"]
GENE_COLUMNS = ["feature", "coef", "present", "validation_coef", "validation_se", "p_value", "same_direction"]


@dataclass(frozen=True)
class Validation:
    scores: pd.DataFrame  # a row for the model and, if it has covariates, for those alone and for the difference
    # Of the outcome on the linear predictor: above 1 the predictions are too timid, below 1 too extreme
    calibration_slope: float
    calibration_slope_se: float
    genes: pd.DataFrame = field(repr=False)  # each of the model's genes, tested alone with the covariates
    predictions: pd.DataFrame = field(repr=False)  # per sample given: linear_predictor, shared


def validate(
    model: Model,
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    offset: Any = None,
    strata: Any = None,
    entry: Any = None,
    training: Any = None,
    seed: int = 1,
) -> Validation:
    """Score the model, without refitting it: AUC, concordance or correlation, with 95% bootstrap intervals.

    Samples that have a training sample's id are left out. Given the `training` matrix, so are those with a training
    sample's values. Those, and absent genes and covariates, are each reported as an AnalysisWarning.
    """
    if not isinstance(model, Model):
        raise InputError(f"validate needs the result of extract_model or load_model, not a {type(model).__name__}.")
    if model.terms.empty:
        raise InputError("The model has neither genes nor covariates, so there is nothing to validate.")
    new, family = read_samples(model, X, covariates, offset, tolerant=True), FAMILIES[model.family]
    arguments.check_sample_order(X, y=y, strata=strata, entry=entry)
    outcome = arguments.as_outcome(y, family, len(new.index), offset, model.ties, strata, entry)
    shared = _shared_samples(model, new, X, training)
    outcome = outcome.subset(~shared)
    family.check(outcome)
    _report_limits(model, outcome)
    eta = model.linear_predictor(new)
    predictors = {"model": eta[~shared]}
    if model.has_offset or (new.present & ~model.terms["penalized"]).any():
        predictors["covariates"] = model.linear_predictor(new, "coef_without_genes")[~shared]
    scores = _scores(model.family, outcome, predictors, arguments.as_generator(seed))
    slope, slope_se = calibration_slope(model.family, outcome, eta[~shared])
    return Validation(
        scores=scores,
        calibration_slope=slope,
        calibration_slope_se=slope_se,
        genes=_replication(model, new, outcome, ~shared),
        predictions=pd.DataFrame({"linear_predictor": eta, "shared": shared}, index=new.index),
    )


def discrimination(family: str, outcome: Outcome, eta: np.ndarray) -> float:
    """The family's metric. A predictor that does not vary scores as chance does."""
    if family == "cox":
        return concordance(outcome.y, eta, outcome.strata if outcome.strata.any() else None, outcome.entry)
    if family == "logistic":
        return auc(outcome.y, eta)
    predicted = np.exp(eta - eta.max()) if family == "poisson" else eta
    if np.ptp(outcome.y) == 0:
        return np.nan
    return float(np.corrcoef(outcome.y, predicted)[0, 1]) if np.ptp(predicted) > 0 else 0.0


def calibration_slope(family: str, outcome: Outcome, eta: np.ndarray) -> tuple[float, float]:
    """The coefficient of the linear predictor, apart from its offset, in a model of the outcome; and its error."""
    (slope,), (se,), _ = _each_alone(family, outcome, (eta - outcome.offset)[:, None])
    return float(slope), float(se)


def count_events(family: str, y: np.ndarray) -> int | None:
    return int(y[:, 1].sum()) if family == "cox" else int(y.sum()) if family == "logistic" else None


def _shared_samples(model: Model, new: NewSamples, X: Any, training: Any) -> np.ndarray:
    numbered = isinstance(new.index, pd.RangeIndex)
    by_id = new.index.map(str).isin([] if numbered else model.samples)
    shared = by_id if training is None else by_id | repeated_profiles(labelled(training), labelled(X))
    found = [
        f"{rows.sum():,} of the {rows.size:,} samples have the {what} of a training sample ({listed(new.index[rows])})"
        for rows, what in ((by_id, "id"), (shared & ~by_id, "values, though not the id,"))
        if rows.any()
    ]
    remedy = " If they are other patients, give them other ids." if by_id.any() else ""
    if (~shared).sum() < FEWEST_SAMPLES:
        cause = f"{', and '.join(found)}. " if found else ""
        raise InputError(f"{cause}Validation needs at least {FEWEST_SAMPLES} new samples.{remedy}")
    if found:
        _warn(f"{', and '.join(found)}. They are left out, since they would flatter the model.{remedy}")
    return shared


def _report_limits(model: Model, outcome: Outcome) -> None:
    if model.genes.empty:
        _warn("The model has no genes, so only its covariates are validated.")
    events, kind = count_events(model.family, outcome.y), "events"
    if events is not None and model.family == "logistic":
        events, kind = min(events, len(outcome.y) - events), "samples in the rarer class"
    if events is not None and events < FEW_EVENTS:
        _warn(f"With only {events} {kind}, the bootstrap intervals are too narrow.")
    if len(model.baseline) > 1 and not outcome.strata.any():
        _warn("The model was fitted within strata, and this cohort has none, so all its samples are compared.")


def _scores(
    family: str, outcome: Outcome, predictors: dict[str, np.ndarray], generator: np.random.Generator
) -> pd.DataFrame:
    """Percentile intervals. Both predictors see the same resamples, so that their difference has an interval too."""

    def measure(rows: np.ndarray) -> list[float]:
        resampled = outcome.subset(rows)
        values = [discrimination(family, resampled, eta[rows]) for eta in predictors.values()]
        return values if len(values) == 1 else [*values, values[0] - values[1]]

    n = len(outcome.y)
    estimates = measure(np.arange(n))
    if np.isnan(estimates[0]):
        raise InputError("No event has another sample at risk in its stratum, so nothing can be ranked.")
    # Cases and controls are drawn apart: the AUC does not depend on their shares, and needs both.
    groups = [np.flatnonzero(outcome.y == label) for label in (0, 1)] if family == "logistic" else [np.arange(n)]
    draws = [
        measure(np.concatenate([group[generator.integers(group.size, size=group.size)] for group in groups]))
        for _ in range(BOOTSTRAPS)
    ]
    lower, upper = np.nanquantile(draws, [0.025, 0.975], axis=0)
    names = ["model", "covariates", "difference"][: len(estimates)]
    return pd.DataFrame(dict(zip(SCORE_COLUMNS, (names, METRICS[family], estimates, lower, upper), strict=True)))


def _replication(model: Model, new: NewSamples, outcome: Outcome, rows: np.ndarray) -> pd.DataFrame:
    """These p-values are valid, unlike those of a refit: the samples had no part in choosing the genes."""
    is_gene, values = model.terms["penalized"].to_numpy(), new.centred[rows]
    coef, se, p_value = _each_alone(model.family, outcome, values[:, is_gene], values[:, ~is_gene])
    genes = model.genes
    agrees = pd.arrays.BooleanArray(coef * genes["coef"].to_numpy() > 0, mask=np.isnan(coef))
    columns = (genes["name"].to_numpy(), genes["coef"].to_numpy(), new.present[is_gene], coef, se, p_value, agrees)
    strongest_first = np.argsort(-(genes["coef"] * genes["sd"]).abs().to_numpy(), kind="stable")
    return pd.DataFrame(dict(zip(GENE_COLUMNS, columns, strict=True))).iloc[strongest_first].reset_index(drop=True)


def _each_alone(family: str, outcome: Outcome, values: np.ndarray, covariates: np.ndarray | None = None) -> np.ndarray:
    """The coefficient, standard error and p-value of each column beside the covariates; NaN where there is no test."""
    found = np.full((3, values.shape[1]), np.nan)
    if not values.size:
        return found
    covariates = values[:, :0] if covariates is None else covariates
    design = make_design(np.ascontiguousarray(values), threads=1)
    problem = Problem(design, family, outcome, covariates, [""] * covariates.shape[1], np.ones(design.p), None)
    # As a subset it tolerates covariates that are constant or redundant in this cohort.
    everyone = np.arange(design.n)
    problem = problem.subset(everyone)
    for column in np.flatnonzero(design.scales > 0):
        tests, scale = joint_tests(problem, np.array([column]), everyone), design.scales[column]
        found[:, column] = tests.coef[0] / scale, tests.se[0] / scale, tests.p_value[0]
    return found


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=4)
