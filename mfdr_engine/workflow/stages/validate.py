"""Score a dataset's chosen model, as it is and refitted, on another dataset."""

import logging
import math

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.errors import InputError, listed
from mfdr_engine.prediction.curves import curve_meta, prediction_curves
from mfdr_engine.prediction.model import Model, load_model
from mfdr_engine.prediction.validation import (
    BOOTSTRAPS,
    GENE_COLUMNS,
    SCORE_COLUMNS,
    Validation,
)
from mfdr_engine.prediction.validation import validate as validate_model
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job, optional_result

logger = logging.getLogger(__name__)


def validate(job: Job) -> None:
    name = job.wildcards["other"]
    training, other = load_cohort(job.input.cohort), load_cohort(job.input.other)
    model = load_model(job.input.model)
    result = refitted = _nothing()
    with optional_result() as attempt:
        result = _validate(model, training, other, job.settings["seed"])
    notes = attempt.notes + _differences(model, training, other)
    with optional_result() as second:
        if not result.scores.empty:
            refitted = _validate(load_model(job.input.model_refit), training, other, job.settings["seed"])
    write_table(refitted.scores, job.output.refit_scores, _calibration(refitted) | {"failure": second.failure})
    result.predictions["linear_predictor_refit"] = refitted.predictions["linear_predictor"]

    used = result.predictions.index[~result.predictions["shared"]]
    rows = pd.Index(other.samples).get_indexer(used)
    meta = {
        "n_samples": rows.size,
        "n_events": FAMILIES[other.family].count_events(other.y[rows]),
        "n_genes": len(model.genes),
    }
    write_table(
        result.scores, job.output.scores, meta | _calibration(result) | {"bootstraps": BOOTSTRAPS, "notes": notes}
    )
    symbols = training.symbols[pd.Index(training.features).get_indexer(result.genes["feature"])]
    result.genes.insert(1, "symbol", symbols)
    write_table(result.genes, job.output.genes)
    write_table(result.predictions.reset_index(names="sample"), job.output.predictions)
    if result.scores.empty:
        write_table(pd.DataFrame(columns=["group", "x", "y"]), job.output.curves, {"kind": None})
        return
    first = result.scores.iloc[0]
    logger.info("%s in %s: %.3f (%.3f to %.3f)", first["metric"], name, *first[["estimate", "lower", "upper"]])
    design = (None if values is None else values[rows] for values in (other.entry, other.strata, other.weights))
    eta = result.predictions["linear_predictor"].to_numpy()[rows]
    curves = prediction_curves(other.family, other.y[rows], eta, *design)
    meta = curve_meta(other) | {"metric": first["metric"], "value": first["estimate"]}
    write_table(curves, job.output.curves, meta)


def _validate(model: Model, training: Cohort, other: Cohort, seed: int) -> Validation:
    if other.family != training.family:
        raise InputError(
            f"A {training.family} model cannot be validated on the outcome of a {other.family} one. Give both datasets "
            "the same type of outcome."
        )
    if "case_label" in training.info and training.info["case_label"] == other.info["control_label"]:
        raise InputError(
            f"{training.info['case_label']} are the cases here, and the controls in the other dataset. Swap its cases "
            "and controls."
        )
    return validate_model(
        model,
        other.named_matrix,
        other.y,
        covariates=other.clinical,
        strata=other.strata,
        entry=other.entry,
        groups=other.groups,
        weights=other.weights,
        training=training.named_matrix,
        seed=seed,
    )


def _calibration(result: Validation) -> dict[str, float]:
    return {"calibration_slope": result.calibration_slope, "calibration_slope_se": result.calibration_slope_se}


def _differences(model: Model, training: Cohort, other: Cohort) -> list[str]:
    """What the two datasets' settings say about whether they can be compared."""
    notes = []
    ours, theirs = training.info.get("case_label"), other.info.get("case_label")
    if ours and theirs and ours != theirs:
        notes.append(f"The cases are {ours} in the training cohort, and {theirs} here.")
    ours, theirs = training.info.get("transform"), other.info.get("transform")
    if ours != theirs:
        notes.append(f"The transform is {ours} in the training cohort, and {theirs} here. Check that the scales agree.")
    dropped = other.drops[(other.drops["kind"] == "feature") & other.drops["id"].isin(model.genes["name"])]
    for reason, ids in dropped[~dropped["id"].isin(other.features)].groupby("reason")["id"]:
        notes.append(f"The other dataset's files hold {listed(ids)}, but it dropped them: {reason}.")
    return notes


def _nothing() -> Validation:
    predictions = pd.DataFrame({"linear_predictor": [], "shared": pd.Series(dtype=bool)})
    scores, genes = pd.DataFrame(columns=SCORE_COLUMNS), pd.DataFrame(columns=GENE_COLUMNS)
    return Validation(scores, math.nan, math.nan, genes, predictions)
