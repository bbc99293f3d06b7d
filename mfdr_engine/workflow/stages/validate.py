"""Score a dataset's chosen model, as it is and refitted, on other datasets."""

import logging
import math
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.between.comparison import named_as_in
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.errors import listed
from mfdr_engine.matrix.protocol import NamedMatrix
from mfdr_engine.prediction.assessment import no_assessment
from mfdr_engine.prediction.curves import curve_meta, prediction_curves
from mfdr_engine.prediction.model import Model, load_model
from mfdr_engine.prediction.validation.other_cohort import ValidationCohort, line_up
from mfdr_engine.prediction.validation.pooled import overlapping, pooled_score
from mfdr_engine.prediction.validation.scores import BOOTSTRAPS, GENE_COLUMNS, SCORE_COLUMNS, Validation
from mfdr_engine.prediction.validation.scores import validate as validate_model
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.artifacts import read_meta, read_table, write_table
from mfdr_engine.workflow.jobs.job import Job, optional_result

logger = logging.getLogger(__name__)


def validate(job: Job) -> None:
    names, seed = (job.wildcards["dataset"], job.wildcards["other"]), job.settings["seed"]
    training, other, model = load_cohort(job.input.cohort), load_cohort(job.input.other), load_model(job.input.model)
    result, refitted, lined_up = _nothing(), _nothing(), None
    with optional_result() as attempt:
        lined_up = line_up(names, training, other, job.settings.get("covariates", ()))
        X = named_as_in(training, lined_up.cohort, lined_up.genes, lined_up.standardized)
        result = _validate(model, training, lined_up, X, seed)
    with optional_result() as second:
        if lined_up and not result.scores.empty:
            refitted = _validate(load_model(job.input.model_refit), training, lined_up, X, seed)

    doubts = [*(lined_up.doubts if lined_up else ()), *_dropped_genes(model, other, result)]
    rows = np.zeros(0, dtype=np.intp)
    if lined_up and len(result.scores):
        rows = np.flatnonzero(~result.predictions["shared"] & lined_up.complete)
    meta: dict[str, Any] = {
        "n_samples": len(rows),
        "n_events": FAMILIES[other.family].count_events(other.y[rows]),
        "n_genes": len(model.genes),
        "bootstraps": BOOTSTRAPS,
        "delayed_entry": other.entry is not None,
        "matched_by": lined_up and lined_up.genes.by,
        "standardized": bool(lined_up and lined_up.standardized),
        "missing_covariates": lined_up.missing_covariates if lined_up else [],
        "remarks": lined_up.remarks if lined_up else [],
    }
    for scored, how, file in ((result, attempt, job.output.scores), (refitted, second, job.output.refit_scores)):
        own = {key: getattr(scored, key) for key in ("calibration_slope", "calibration_slope_se", "missing_weight")}
        write_table(scored.scores, file, meta | own | {"failure": how.failure, "notes": how.notes + doubts})

    refitted.prognosis.save(job.output.prognosis)
    symbols = training.symbols[pd.Index(training.features).get_indexer(result.genes["feature"])]
    result.genes.insert(1, "symbol", symbols)
    write_table(result.genes, job.output.genes)
    result.predictions["linear_predictor_refit"] = refitted.predictions["linear_predictor"]
    if lined_up and len(result.scores):
        result.predictions.loc[~lined_up.complete, ["linear_predictor", "linear_predictor_refit"]] = np.nan
        _write_curves(job, lined_up.cohort, result, rows)
    else:
        write_table(pd.DataFrame(columns=["group", "x", "y"]), job.output.curves, {"kind": None})
    write_table(result.predictions.reset_index(names="sample"), job.output.predictions)


def pool_validations(job: Job) -> None:
    """The refitted model is the one that is judged. The penalized one stands in where there is none."""
    tables = []
    for name, *files in zip(job.settings["validate_on"], job.input.refit_scores, job.input.scores, strict=True):
        refitted = not read_table(files[0]).empty
        file = files[0 if refitted else 1]
        counts = {key: read_meta(file)[key] for key in ("n_samples", "n_events")}
        tables.append(
            read_table(file).head(1).drop(columns="predictor").assign(cohort=name, refitted=refitted, **counts)
        )
    table = pd.concat([one for one in tables if len(one)] or tables[:1], ignore_index=True)
    predictions = {
        name: read_table(file).set_index("sample")["linear_predictor"]
        for name, file in zip(job.settings["validate_on"], job.input.predictions, strict=True)
        if name in set(table["cohort"])
    }
    repeats = overlapping(predictions)
    pooled = pooled_score(table["metric"].iloc[0], table[~table["cohort"].isin(repeats)]) if len(table) else None
    meta = {"pooled": pooled, "overlapping": repeats}
    write_table(table[["cohort", *table.columns.drop("cohort")]], job.output.validations, meta)


def _validate(model: Model, training: Cohort, lined_up: ValidationCohort, X: NamedMatrix, seed: int) -> Validation:
    other = lined_up.cohort
    weights = other.weights if lined_up.complete.all() else other.outcome.weights_or_ones * lined_up.complete
    strata = other.strata
    if strata is None and training.members is not None and training.strata is not None:
        strata = np.full(len(other.samples), "another cohort")  # as each member is a stratum, so is this one
    return validate_model(
        model,
        X,
        other.y,
        covariates=lined_up.covariates if lined_up.covariates.shape[1] else None,
        strata=strata,
        entry=other.entry,
        competing=other.competing,
        groups=other.groups,
        weights=weights,
        batch=lined_up.batch,
        training=training.named_matrix,
        seed=seed,
    )


def _write_curves(job: Job, other: Cohort, result: Validation, rows: np.ndarray) -> None:
    first = result.scores.iloc[0]
    logger.info("%s: %.3f (%.3f to %.3f)", *first[["metric", "estimate", "lower", "upper"]])
    design = (
        None if values is None else values[rows]
        for values in (other.entry, other.strata, other.weights, other.competing)
    )
    eta = result.predictions["linear_predictor"].to_numpy()[rows]
    curves = prediction_curves(other.family, other.y[rows], eta, *design)
    write_table(curves, job.output.curves, curve_meta(other) | {"metric": first["metric"], "value": first["estimate"]})


def _dropped_genes(model: Model, other: Cohort, result: Validation) -> list[str]:
    absent = model.genes["name"][
        ~model.genes["name"].isin(result.genes["feature"][result.genes["present"].astype(bool)])
    ]
    dropped = other.drops[(other.drops["kind"] == "feature") & other.drops["id"].isin(absent)]
    return [
        f"The other dataset's files hold {listed(ids)}, but it dropped them: {reason}."
        for reason, ids in dropped[~dropped["id"].isin(other.features)].groupby("reason")["id"]
    ]


def _nothing() -> Validation:
    cause = "There is no refitted model that could be scored."
    predictions = pd.DataFrame({"linear_predictor": [], "shared": pd.Series(dtype=bool)})
    scores, genes = pd.DataFrame(columns=SCORE_COLUMNS), pd.DataFrame(columns=GENE_COLUMNS)
    return Validation(scores, math.nan, math.nan, math.nan, genes, predictions, lambda: no_assessment(cause))
