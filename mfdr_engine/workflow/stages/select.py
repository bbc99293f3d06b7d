"""Choose lambda by each rule, and say which choice stands."""

import logging
from typing import Any

import pandas as pd

from mfdr_engine.inference.mfdr.bound import bound_failure, broken_assumption, standing_choice
from mfdr_engine.inference.mfdr.choice_table import best_attainable, passed_over, tabulate_choices
from mfdr_engine.inference.mfdr.estimate import grid_warning
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.artifacts import read_meta, read_table, write_table
from mfdr_engine.workflow.jobs.job import Job
from mfdr_engine.workflow.stages.stored_fit import read_fit

logger = logging.getLogger(__name__)

REMEDIES = {
    "analytic": "Set “estimator: permutation” or “estimator: checked”, or read selected_permutation.tsv.",
    "permutation": "This list was chosen by the permutations and stands; do not use selected_analytic.tsv.",
}


def select(job: Job) -> None:
    _, fit = read_fit(job)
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
    estimator = verdict["estimator"]
    choices.insert(1, "chosen", choices["rule"] == f"mfdr_{estimator}")
    write_table(choices, job.output.choices, verdict)


def _verdict(job: Job, fit: PathFit, curves: dict[str, pd.DataFrame], steps: dict[str, int]) -> dict[str, Any]:
    """Which estimator's list stands and why, with the warnings for the top of the report."""
    target, requested = job.settings["target_fdr"], job.settings["estimator"]
    analytic, permutation = curves["analytic"], curves.get("permutation")
    cause, bound_warning = broken_assumption(fit, steps["analytic"]), None
    estimator, table, _, sentence = standing_choice(analytic, permutation, requested, target)
    if sentence:
        logger.info("%s", sentence)
    elif failure := bound_failure(analytic, permutation, target):
        bound_warning = " ".join(filter(None, [failure, cause, REMEDIES[estimator]]))
    refuted = bool(bound_warning) or (requested, estimator) == ("checked", "permutation")

    step, warnings = steps[estimator], []
    if permutation is None and cause:
        warnings.append(
            f"The estimated share of noise may be far too low, and was not checked. {cause} Set `permutations: 200`"
            + ("." if requested == "checked" else " and `estimator: checked`.")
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
        "unchecked_doubt": bool(permutation is None and cause),
        "cause": cause if refuted else None,
        "best_attainable": best_attainable(table),
        "passed_over": passed_over(curves.values(), target),
        "bound_warning": bound_warning,
        "warnings": warnings,
    }
