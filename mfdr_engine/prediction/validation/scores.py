"""How well a model does in a cohort that it has not seen."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.errors import AnalysisWarning, InputError, listed
from mfdr_engine.prediction.assessment import Assessment, assess_cohort, no_assessment
from mfdr_engine.prediction.horizon import checked_horizon
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import NewSamples, labelled, read_samples
from mfdr_engine.prediction.performance import ranking_within
from mfdr_engine.prediction.validation.overlap import repeated_profiles
from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.regression import arguments
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.design import make_design
from mfdr_engine.regression.families import FAMILIES, Family
from mfdr_engine.regression.labels import check_sample_order, sample_ids
from mfdr_engine.regression.outcome import Outcome
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.sandwich import count_patients
from mfdr_engine.stats.wald import joint_tests

BOOTSTRAPS = 2000
MIN_SAMPLES = 10
FEW_EVENTS = 10
FEW_UNSEEN = 0.1  # of the samples
SCORE_COLUMNS = ["predictor", "metric", "estimate", "lower", "upper"]
GENE_COLUMNS = ["feature", "coef", "present", "validation_coef", "validation_se", "p_value", "same_direction"]


@dataclass(frozen=True)
class Validation:
    scores: pd.DataFrame  # a row for the model and, if it has covariates, for those alone and for the difference
    # Of the outcome on the linear predictor: above 1 the predictions are too timid, below 1 too extreme
    calibration_slope: float
    calibration_slope_se: float
    missing_weight: float  # the absent genes' share of the model's coefficients, each per standard deviation
    genes: pd.DataFrame = field(repr=False)  # each of the model's genes, tested alone with the covariates
    predictions: pd.DataFrame = field(repr=False)  # per sample given: linear_predictor, shared
    _assess: Callable[[], Assessment] = field(repr=False)

    @cached_property
    def prognosis(self) -> Assessment:
        return self._assess()


def validate(
    model: Model,
    X: Matrix,
    y: ArrayLike,
    *,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    competing: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    batch: ArrayLike | None = None,
    training: "Matrix | None" = None,
    horizon: float | None = None,
    seed: int = 1,
) -> Validation:
    """Score a model on new samples, without refitting it.

    Parameters
    ----------
    model
        The result of `extract_model` or `load_model`.
    X, y, covariates, offset, strata, entry, competing, groups, weights
        The new cohort, as for `fit_path`. `X` is samples x features. Absent genes and covariates, and categories that
        the model has not seen, get their average effect and an AnalysisWarning. The genes could stand in for such a
        covariate, so their gain is then not given.
    batch
        Each new sample's batch. The genes are then centred, and the samples ranked, within each, so that the genes get
        no credit for what the batches do.
    training
        The training matrix. Samples that have a training sample's id are left out with a warning, and with this, so are
        those that have a training sample's values.
    horizon
        The time at which a Cox model's risks are judged. By default it is the one that was stored with the model.
    seed
        Decides the bootstrap samples.

    Returns
    -------
    `scores` (AUC, concordance or correlation, with 95% intervals), `calibration_slope`, `calibration_slope_se`,
    `missing_weight` (the absent genes' share of the model), `genes` (a row for each of the model's) and
    `predictions` (a row per sample). `prognosis` has the gene score's effect per standard deviation, risk groups,
    calibration and a decision curve.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import extract_model, fit_path, validate
    >>> X, noise = np.split(np.random.default_rng(0).normal(size=(400, 51)), [50], axis=1)
    >>> y = 2 * X[:, 3] + noise[:, 0]
    >>> model = extract_model(fit_path(X[:200], y[:200], family="linear"), 5, refit=True)
    >>> validate(model, X[200:], y[200:]).scores[["metric", "estimate"]].round(1)
            metric  estimate
    0  correlation       0.9
    """
    if not isinstance(model, Model):
        raise InputError(f"validate needs the result of extract_model or load_model, not a {type(model).__name__}.")
    if model.terms.empty:
        raise InputError("The model has neither genes nor covariates, so there is nothing to validate.")
    others = {"y": y, "strata": strata, "entry": entry, "competing": competing, "groups": groups, "weights": weights}
    new, family = read_samples(model, X, covariates, offset, tolerant=True, **others), FAMILIES[model.family]
    outcome = arguments.as_outcome(
        y, family, len(new.index), offset, model.ties, strata, entry, groups, weights, sample_ids(new.index), competing
    )
    shared = _shared_samples(model, new, X, training, outcome.groups)
    used = ~shared & (outcome.weights_or_ones > 0)
    if batch is not None:
        check_sample_order(X, batch=batch)
        outcome = replace(outcome, cohorts=arguments.as_codes(batch, "batch", used.size, outcome.samples))
    outcome = outcome.subset(used)
    new = _without_batches(model, new, outcome, used)
    family.check(outcome)
    _report_limits(model, outcome, strata is not None)
    horizon = None if horizon is None else checked_horizon(horizon, outcome)
    eta = model.linear_predictor(new)
    predictors = {"model": eta[used]}
    without_genes = model.linear_predictor(new, "coef_without_genes")[used]
    adjusted = _has_all_covariates(model, new, used)
    if adjusted and np.ptp(without_genes) > 0:
        predictors["covariates"] = without_genes
    scores = discrimination_scores(family, outcome, predictors, arguments.as_generator(seed))
    slope, slope_se = calibration_slope(family, outcome, eta[used])
    return Validation(
        scores=scores,
        calibration_slope=slope,
        calibration_slope_se=slope_se,
        missing_weight=_missing_weight(model, new),
        genes=_replication(model, new, outcome, used),
        predictions=pd.DataFrame({"linear_predictor": eta, "shared": shared}, index=new.index),
        _assess=partial(_assess, model, new, outcome, used, strata, horizon, adjusted),
    )


def _without_batches(model: Model, new: NewSamples, outcome: Outcome, rows: np.ndarray) -> NewSamples:
    """Each gene gets the same mean in every batch."""
    if outcome.cohorts is None:
        return new
    centred, place = new.centred.copy(), np.ix_(rows, model.terms["penalized"].to_numpy())
    values, weights = centred[place], outcome.weights_or_ones
    overall = np.average(values, axis=0, weights=weights)
    for own in (outcome.cohorts == code for code in np.unique(outcome.cohorts)):
        values[own] += overall - np.average(values[own], axis=0, weights=weights[own])
    centred[place] = values
    return replace(new, centred=centred)


def _assess(
    model: Model,
    new: NewSamples,
    outcome: Outcome,
    rows: np.ndarray,
    strata: ArrayLike | None,
    horizon: float | None,
    adjusted: bool,
) -> Assessment:
    """Unless the cohort is `adjusted` for all the model's covariates, nothing is set against those."""
    result = assess_cohort(model, new, outcome, rows, strata, horizon)
    if adjusted:
        return result
    cause = "A covariate is missing here, and the genes could take the credit for it."
    blank = no_assessment(cause)
    withheld = ("ratios", "risk_groups", "curves", "decision_curve")
    return replace(
        result,
        performance=result.performance[result.performance["predictor"] == "model"],
        omitted=result.omitted | dict.fromkeys(withheld, cause),
        **{name: getattr(blank, name) for name in withheld},
    )


def calibration_slope(family: Family, outcome: Outcome, eta: np.ndarray) -> tuple[float, float]:
    """The coefficient of the linear predictor, apart from its offset, in a model of the outcome; and its error."""
    (slope,), (se,), _ = _each_alone(family.name, outcome, (eta - outcome.offset)[:, None])
    return float(slope), float(se)


def _shared_samples(
    model: Model, new: NewSamples, X: Matrix, training: "Matrix | None", groups: np.ndarray | None
) -> np.ndarray:
    known = [] if isinstance(new.index, pd.RangeIndex) else model.samples
    by_id = new.index.map(str).isin(known) | new.index.map(level_text).isin(known)
    shared = by_id if training is None else by_id | repeated_profiles(labelled(training), labelled(X))
    found = [
        f"{rows.sum():,} of the {rows.size:,} samples have the {what} of a training sample ({listed(new.index[rows])})"
        for rows, what in ((by_id, "id"), (shared & ~by_id, "values, though not the id,"))
        if rows.any()
    ]
    if groups is not None and (others := np.isin(groups, groups[shared]) & ~shared).any():
        found.append(f"{others.sum():,} more come from the same patients")
        shared = shared | others
    remedy = " If they are other patients, give them other ids." if by_id.any() else ""
    if (~shared).sum() < MIN_SAMPLES:
        cause = f"{', and '.join(found)}. " if found else ""
        raise InputError(f"{cause}Validation needs at least {MIN_SAMPLES} new samples.{remedy}")
    if found:
        _warn(f"{', and '.join(found)}. They are left out, since they would flatter the model.{remedy}")
    return shared


def _report_limits(model: Model, outcome: Outcome, has_strata: bool) -> None:
    if model.genes.empty:
        _warn("The model has no genes, so only its covariates are validated.")
    events, kind = FAMILIES[model.family].effective_size(outcome.y, outcome.groups)
    if events < FEW_EVENTS:
        _warn(f"With only {events} {kind}, the bootstrap intervals are too narrow.")
    if len(model.baseline) > 1 and not has_strata:
        _warn("The model was fitted within strata, and this cohort has none, so all its samples are compared.")


def _has_all_covariates(model: Model, new: NewSamples, rows: np.ndarray) -> bool:
    """Whether the genes' gain can be told. A category that the model has not seen is as good as a missing value."""
    if not new.present[~model.terms["penalized"] & ~model.terms["name"].isin(model.coding.batch_columns)].all():
        return False
    covariates = new.centred[rows][:, model.terms["is_covariate"]]
    for covariate, span in model.coding.spans():
        if covariate.levels and not covariate.is_batch and (covariates[:, span] == 0).all(axis=1).mean() > FEW_UNSEEN:
            return False
    return True


def _missing_weight(model: Model, new: NewSamples) -> float:
    weights = (model.terms["coef"] * model.terms["sd"]).abs().to_numpy() * model.terms["penalized"].to_numpy()
    return float(weights[~new.present].sum() / weights.sum()) if weights.any() else 0.0


def discrimination_scores(
    family: Family, outcome: Outcome, predictors: dict[str, np.ndarray], generator: np.random.Generator
) -> pd.DataFrame:
    """Percentile intervals. Both predictors see the same resamples, so that their difference has an interval too."""

    def measure(rows: np.ndarray) -> list[float]:
        resampled = outcome.subset(rows)
        values = [_discrimination(family, resampled, eta[rows]) for eta in predictors.values()]
        return values if len(values) == 1 else [*values, values[0] - values[1]]

    estimates = measure(np.arange(len(outcome.y)))
    if np.isnan(estimates[0]):
        raise InputError(
            "No stratum or batch has two samples whose outcomes can be compared, so nothing can be ranked."
        )
    draws = [measure(rows) for rows in _resamples(family, outcome, generator)]
    lower, upper = np.nanquantile(draws, [0.025, 0.975], axis=0)
    names = ["model", "covariates", "difference"][: len(estimates)]
    return pd.DataFrame(dict(zip(SCORE_COLUMNS, (names, family.metric, estimates, lower, upper), strict=True)))


def _discrimination(family: Family, outcome: Outcome, eta: np.ndarray) -> float:
    """Within batches, if there are several."""
    if outcome.cohorts is None or not np.ptp(outcome.cohorts):
        return family.discrimination(outcome, eta)
    blocks = np.unique(outcome.strata_in_cohorts, return_inverse=True)[1]
    return ranking_within(blocks, outcome, family.metric, eta, family.inverse_link(eta))[0]


def _resamples(family: Family, outcome: Outcome, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """The rows of each bootstrap sample of whole patients."""
    rows = np.arange(len(outcome.y))
    patient = rows if outcome.groups is None else outcome.groups
    count, events = patient.max() + 1, None if family.survival else family.events(outcome.y)
    # Cases and controls are drawn apart: the AUC does not depend on their shares, and needs both.
    is_case = np.zeros(count, dtype=bool) if events is None else np.bincount(patient, events) > 0
    pools = [np.flatnonzero(is_case == label) for label in np.unique(is_case)]
    for _ in range(BOOTSTRAPS):
        drawn = np.concatenate([pool[generator.integers(pool.size, size=pool.size)] for pool in pools])
        yield np.repeat(rows, np.bincount(drawn, minlength=count)[patient])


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
    covariates = values[:, :0] if covariates is None else covariates
    if not values.size or count_patients(outcome) < covariates.shape[1] + 3:
        return found
    design = make_design(np.ascontiguousarray(values), 1, outcome.weights)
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
