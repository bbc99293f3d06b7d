"""Choose lambda by each rule, and store the gene lists, the evidence for each gene and the chosen models."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.inference.mfdr.bound import bound_failure, broken_assumption, check_bound
from mfdr_engine.inference.mfdr.choice_table import best_attainable, tabulate_choices
from mfdr_engine.inference.mfdr.estimate import grid_warning
from mfdr_engine.inference.mfdr.evidence import as_ratio
from mfdr_engine.prediction.curves import curve_meta, prediction_curves
from mfdr_engine.prediction.extraction import extract_model
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.artifacts import read_meta, read_table, write_table, write_tsv
from mfdr_engine.workflow.jobs.job import Job
from mfdr_engine.workflow.stages.gene_lists import gene_list, write_gene_lists
from mfdr_engine.workflow.stages.refit import write_refit
from mfdr_engine.workflow.stages.stored_fit import read_fit

logger = logging.getLogger(__name__)

REMEDIES = {
    "analytic": "Set “estimator: permutation” or “estimator: checked”, or read selected_permutation.tsv.",
    "permutation": "This list was chosen by the permutations and stands; do not use selected_analytic.tsv.",
}


def select(job: Job) -> None:
    cohort, fit = read_fit(job)
    settings = job.settings
    curves = {"analytic": read_table(job.input.analytic)}
    if job.input.permutation:
        curves["permutation"] = read_table(job.input.permutation)
    errors = read_table(job.input.cv) if job.input.cv else None
    cv_steps = read_meta(job.input.cv)["steps"] if job.input.cv else {}

    choices = tabulate_choices(curves["analytic"], curves.get("permutation"), errors, cv_steps, settings["target_fdr"])
    steps = {name: int(choices.set_index("rule").at[f"mfdr_{name}", "step"]) for name in curves}
    for row in choices.itertuples():
        logger.info("%s: step %d, %d selected, mFDR %.3g", row.rule, row.step, row.n_selected, row.mfdr)
    verdict = _verdict(job, fit, curves, steps)
    estimator, step = verdict["estimator"], steps[verdict["estimator"]]
    choices.insert(1, "chosen", choices["rule"] == f"mfdr_{estimator}")

    cv_reach = 0 if errors is None else len(errors)
    notes = write_gene_lists(job, cohort, fit, steps, estimator)
    # It is made anew from these choices, and if permutations are now off, an old one would pass for current.
    job.undeclared.selected_permutation.unlink(missing_ok=True)
    if not verdict["refuted"]:  # the verdict then says the same of every number that assumes a normal tail
        verdict["warnings"] += notes
    write_table(choices, job.output.choices, verdict)
    model = extract_model(fit, step)
    model.save(job.output.model)
    covariates = model.terms.loc[model.terms["is_covariate"], ["name", "coef"]].rename(columns={"name": "covariate"})
    covariates["ratio"] = as_ratio(cohort.family, covariates["coef"].to_numpy())
    write_table(covariates, job.output.covariates, {"ratio": FAMILIES[cohort.family].ratio})
    _write_heldout(job, cohort, fit, step, cv_reach)
    write_refit(job, cohort, fit, step)


def permutation_list(job: Job) -> None:
    cohort, fit = read_fit(job)
    step = int(read_table(job.input.choices).set_index("rule").at["mfdr_permutation", "step"])
    write_tsv(gene_list(job, cohort, fit, step), job.output.selected_permutation)


def _verdict(job: Job, fit: PathFit, curves: dict[str, pd.DataFrame], steps: dict[str, int]) -> dict[str, Any]:
    """Which estimator's list stands and why, with the warnings for the top of the report."""
    target, requested = job.settings["target_fdr"], job.settings["estimator"]
    analytic, permutation = curves["analytic"], curves.get("permutation")
    cause, sentence, bound_warning = broken_assumption(fit, steps["analytic"]), None, None
    estimator = requested
    if requested == "checked":
        estimator, sentence = check_bound(analytic, permutation, target)
        logger.info("%s", sentence)
    elif failure := bound_failure(analytic, permutation, target):
        bound_warning = " ".join(filter(None, [failure, cause, REMEDIES[estimator]]))
    refuted = bool(bound_warning) or (requested, estimator) == ("checked", "permutation")

    step, warnings = steps[estimator], []
    if permutation is None and cause:
        warnings.append(
            f"The analytic mFDR may be far too low, and was not checked. {cause} Turn permutations on, with "
            "“estimator: checked”."
        )
    elif permutation is not None and requested != "analytic":
        warnings += read_meta(job.input.permutation)["notes"]
    if grid_end := grid_warning(fit, step):
        warnings.append(grid_end)
    elif fit.stop_reason and fit.n_selected[step] and step == fit.lambdas.size - 1:
        warnings.append(
            "The rate is still within the target at the end of the path, so a weaker penalty might allow more genes. "
            + fit.stop_reason
        )
    for text in filter(None, [bound_warning, *warnings]):
        logger.warning("Warning: %s", text)
    return {
        "target_fdr": target,
        "requested_estimator": requested,
        "estimator": estimator,
        "verdict": sentence,
        "refuted": refuted,
        "cause": cause if refuted else None,
        "best_attainable": best_attainable(curves[estimator]),
        "bound_warning": bound_warning,
        "warnings": warnings,
    }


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
    table = prediction_curves(cohort.family, outcome.y, eta[scored], outcome.entry, outcome.strata, outcome.weights)
    write_table(table, path, curve_meta(cohort) | meta | {"notes": notes})
