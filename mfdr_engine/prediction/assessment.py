"""A model judged in samples that had no part in making it: those of another cohort, or those of held-out folds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.prediction import calibration, performance
from mfdr_engine.prediction.horizon import checked_horizon
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import NewSamples
from mfdr_engine.prediction.performance import MIN_EVENTS, SUFFIXES, TooThinError
from mfdr_engine.prediction.risk_groups import LABELS, share_explained
from mfdr_engine.prediction.score_regression import (
    HAZARD_COLUMNS,
    RATIO_COLUMNS,
    effects_beside,
    hazards_table,
    ratio_table,
)
from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Outcome, Survival
from mfdr_engine.stats.incidence import outcome_curve
from mfdr_engine.support.artifacts import read_meta, read_table, write_table

MAX_EXPLAINED = 0.2  # of who is in a risk group, by the covariates
TABLES = {
    "performance": performance.COLUMNS,
    "ratios": RATIO_COLUMNS,
    "risk_groups": ["group", "n_samples", "n_events", "observed", "lower", "upper"],
    "curves": ["group", "x", "y", "at_risk"],
    "calibration": calibration.COLUMNS,
    "decision_curve": ["threshold", *SUFFIXES, "everyone"],
    "proportional_hazards": HAZARD_COLUMNS,
    "predictions": [
        "sample",
        *(f"{column}{suffix}" for suffix in SUFFIXES.values() for column in ("linear_predictor", "predicted")),
        "gene_score",
        "risk_group",
    ],
}


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """A table that the data cannot fill is empty. docs/prognosis.md explains each."""

    performance: pd.DataFrame = field(repr=False)
    ratios: pd.DataFrame = field(repr=False)
    risk_groups: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    calibration: pd.DataFrame = field(repr=False)
    decision_curve: pd.DataFrame = field(repr=False)
    proportional_hazards: pd.DataFrame = field(repr=False)
    predictions: pd.DataFrame = field(repr=False)
    horizon: float | None = None
    competing: bool = False  # whether the risks and curves allow for competing events
    groups_adjusted: bool = False  # whether the risk groups are cut on what the covariates leave of the score
    genes_by_fold: list[int] = field(default_factory=list)  # how many each fold's own selection chose
    omitted: dict[str, str] = field(default_factory=dict)  # by the name of a table, why its figures are missing
    notes: list[str] = field(default_factory=list)

    def save(self, folder: str | Path) -> None:
        """Write each table as a Parquet file, with all else in the metadata of `performance`."""
        values = {item.name: getattr(self, item.name) for item in fields(Assessment)}
        meta = {name: value for name, value in values.items() if name not in TABLES}
        for name in TABLES:
            write_table(values[name], Path(folder) / f"{name}.parquet", meta if name == "performance" else None)


def load_assessment(folder: str | Path) -> Assessment:
    tables = {name: read_table(Path(folder) / f"{name}.parquet") for name in TABLES}
    return Assessment(**tables, **read_meta(Path(folder) / "performance.parquet"))


def no_assessment(cause: str) -> Assessment:
    tables: dict[str, Any] = {name: pd.DataFrame(columns=columns) for name, columns in TABLES.items()}
    return Assessment(**tables, omitted=dict.fromkeys(TABLES, cause))


def assess_cohort(
    model: Model,
    new: NewSamples,
    outcome: Outcome,
    rows: np.ndarray,
    strata: ArrayLike | None = None,
    horizon: float | None = None,
) -> Assessment:
    """Judge a model in another cohort. `outcome` is that of the `rows` in use; `new` and `strata` hold all samples."""
    horizon = model.horizon if horizon is None else checked_horizon(horizon, outcome)
    labels = np.full(len(new.index), "", dtype=object)
    if strata is not None and "" not in model.baseline:
        labels[:] = [level_text(label) for label in np.ravel(strata)]
    new, labels = some_samples(new, rows), labels[rows]
    predictions = predict_samples(model, new, labels, horizon)
    score = predictions["gene_score"].to_numpy()
    spread = np.sqrt(np.cov(score, aweights=outcome.weights)) if np.ptp(score) > 0 else 1.0
    result = assess(model, new, outcome, predictions, horizon, score / spread, tested=True)
    if result.competing and not model.competing_baseline:
        result.notes.append(
            "Events compete in this cohort, and the model was told of none, so its risks are those of a world without "
            "them, and may be too high."
        )
    if model.competing_baseline and not result.competing:
        result.notes.append(
            "The model allows for competing events, and this cohort declares none. If they are counted as censored "
            "here, the observed risks are too high."
        )
    return result


def some_samples(new: NewSamples, rows: np.ndarray) -> NewSamples:
    return replace(new, index=new.index[rows], centred=new.centred[rows], offset=new.offset[rows])


def predict_samples(model: Model, new: NewSamples, strata: np.ndarray, horizon: float | None) -> pd.DataFrame:
    """With and without the genes. `predicted` is a risk by the horizon, a probability or a mean."""
    family, columns = FAMILIES[model.family], {}
    for suffix, each in zip(SUFFIXES.values(), (model, model.covariates_alone()), strict=True):
        columns[f"linear_predictor{suffix}"] = eta = each.linear_predictor(new)
        predicted = np.full(eta.size, np.nan)
        if family.survival and horizon is not None:
            predicted = each.risks(new, strata, np.array([horizon]))[:, 0]
        # A file from before `without_genes` lacks that model's intercept, on which a correlation does not depend.
        elif not family.survival and (each is model or model.without_genes or family.metric == "correlation"):
            predicted = family.inverse_link(eta)
        columns[f"predicted{suffix}"] = predicted
    score, explained = model.score_and_explained(new, strata)
    groups = model.score_scale.groups(score - explained) if model.score_scale else None
    return pd.DataFrame(columns).assign(gene_score=score, risk_group=pd.Series(groups, range(score.size), object))


def assess(
    model: Model,
    new: NewSamples,
    outcome: Outcome,
    predictions: pd.DataFrame,
    horizon: float | None,
    score: np.ndarray,
    tested: bool,
) -> Assessment:
    """`score` is in the unit that its ratio is quoted for. It may be `tested` only if no outcome here has shaped it."""
    family, rows = FAMILIES[model.family], []
    omitted: dict[str, str] = {}
    found: dict[str, Any] = {
        "predictions": predictions.set_axis(new.index).reset_index(names="sample"),
        "horizon": horizon,
        "competing": isinstance(outcome, Survival) and outcome.competing is not None,
        "groups_adjusted": model.score_scale is not None and any(model.score_scale.covariate_coef),
        "notes": [],
    }

    @contextmanager
    def or_omit(*tables: str) -> Iterator[None]:
        try:
            yield
        except TooThinError as error:
            omitted.update(dict.fromkeys(tables, str(error)))

    size, unit = family.effective_size(outcome.y, outcome.groups)
    if size < MIN_EVENTS:
        return replace(no_assessment(f"There are too few {unit} ({size}) to judge a prognosis."), **found)
    with or_omit("performance"):
        rows += performance.ranking(outcome, predictions, family.metric)
    if family.metric != "correlation":
        with or_omit("calibration", "decision_curve"):
            if family.survival and horizon is None:
                raise TooThinError("The model was stored without a horizon. Give one to judge its risks.")
            at_horizon = performance.at_horizon(outcome, predictions, horizon)
            found |= {"calibration": at_horizon.calibration, "decision_curve": at_horizon.decision_curve}
            rows += at_horizon.rows
            if at_horizon.n_left_out:
                found["notes"].append(
                    f"{at_horizon.n_left_out:,} samples are left out at the horizon, as their stratum or their model's "
                    "training samples were not followed so long."
                )
    else:
        found["calibration"] = calibration.calibration_table(outcome, predictions["predicted"].to_numpy())
    if len(model.terms):
        eta = predictions["linear_predictor"].to_numpy() - outcome.offset
        slope = effects_beside(model.family, outcome, eta[:, None]).iloc[0]
        rows.append({"measure": "calibration_slope", "predictor": "model", "estimate": slope["coef"], **slope})
    found["performance"] = pd.DataFrame(rows, columns=performance.COLUMNS)
    found["ratios"] = ratio_table(model, new, outcome, score, tested)
    if np.ptp(score) > 0 and np.isnan(found["ratios"].at[0, "effect"]):
        omitted["ratios"] = (
            "The gene score has no finite effect beside the covariates: it separates the outcome, or follows from them."
        )
    with or_omit("risk_groups", "curves"):
        found |= _risk_groups(model, new, outcome, predictions["risk_group"].to_numpy(), horizon)
    if isinstance(outcome, Survival):
        own_score = model.score_and_explained(new, np.full(score.size, ""))[0]
        found["proportional_hazards"] = hazards_table(model, new, outcome, own_score)
    return replace(no_assessment(""), **found, omitted=omitted)


def _risk_groups(
    model: Model, new: NewSamples, outcome: Outcome, groups: np.ndarray, horizon: float | None
) -> dict[str, pd.DataFrame]:
    if model.genes.empty:
        raise TooThinError("No gene was selected, so there is no gene score.")
    members = {label: groups == label for label in LABELS if (groups == label).any()}
    if model.score_scale is None:
        raise TooThinError("The model was stored without cut points, so there are no risk groups. Extract it again.")
    if len(members) < 2:
        raise TooThinError(
            "The training cohort's cut points do not divide these samples, so there are no risk groups. Check that "
            "both cohorts' values are on one scale."
        )
    grouped = np.any(list(members.values()), axis=0)
    covariates = new.centred[np.ix_(grouped, ~model.terms["penalized"])]
    if (share := share_explained(groups[grouped], covariates, outcome.strata[grouped])) > MAX_EXPLAINED:
        raise TooThinError(
            f"Risk groups are not shown: the covariates explain {share:.0%} of who is in which, so their outcomes "
            "would show the covariates, and not the genes."
        )
    family, rows = FAMILIES[model.family], []
    for label, own in members.items():
        events = family.count_events(outcome.y[own])
        rows.append((label, own.sum(), events, *calibration.observed_in(outcome, own, horizon)))
    tables = {"risk_groups": pd.DataFrame(rows, columns=TABLES["risk_groups"])}
    if isinstance(outcome, Survival):
        curves = {label: outcome_curve(outcome.subset(own)) for label, own in members.items()}
        tables["curves"] = pd.concat(curves, names=["group"]).reset_index("group").reset_index(drop=True)
    return tables
