"""The chosen step as a model for new samples, with its covariates' coefficients and its held-out curve."""

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.inference.mfdr.evidence import as_ratio
from mfdr_engine.prediction.curves import curve_meta, prediction_curves
from mfdr_engine.prediction.extraction import extract_model
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.artifacts import read_table, write_table
from mfdr_engine.workflow.jobs.job import Job
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit


def extract(job: Job) -> None:
    cohort, fit = read_fit(job)
    step = chosen_step(job)
    model = extract_model(fit, step)
    model.save(job.output.model)
    covariates = model.terms.loc[model.terms["is_covariate"], ["name", "coef"]].rename(columns={"name": "covariate"})
    covariates["ratio"] = as_ratio(cohort.family, covariates["coef"].to_numpy())
    write_table(covariates, job.output.covariates, {"ratio": FAMILIES[cohort.family].ratio})
    _write_heldout(job, cohort, fit, step, len(read_table(job.input.cv, ["step"])) if job.input.cv else 0)


def _write_heldout(job: Job, cohort: Cohort, fit: PathFit, step: int, cv_reach: int) -> None:
    path = job.output.heldout
    if step >= cv_reach or not fit.n_selected[step]:
        write_table(pd.DataFrame(columns=["group", "x", "y"]), path, {"kind": None})
        return
    predictions = read_table(job.input.cv_predictions, ["step", "linear_predictor"])
    eta = predictions["linear_predictor"][predictions["step"] == step].to_numpy()
    scored = np.isfinite(eta)
    outcome = fit.problem.outcome.subset(scored)
    notes = [] if scored.all() else [f"{(~scored).sum():,} samples of folds that failed are left out."]
    family = FAMILIES[cohort.family]
    meta = {"metric": family.metric, "value": family.discrimination(outcome, eta[scored])}
    competing = outcome.competing if isinstance(outcome, Survival) else None
    design = outcome.entry, outcome.strata, outcome.weights, competing
    table = prediction_curves(cohort.family, outcome.y, eta[scored], *design)
    write_table(table, path, curve_meta(cohort) | meta | {"notes": notes})
