"""The refitted model of a gene list as files, with its held-out predictions and their calibration."""

from dataclasses import replace

import pandas as pd

from mfdr_engine.prediction.calibration import COLUMNS
from mfdr_engine.prediction.held_out import cross_validate_refit
from mfdr_engine.prediction.horizon import default_horizon
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job, optional_result
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit


def refit(job: Job) -> None:
    """Where there can be no refit, the tables are empty, and their metadata give the cause."""
    cohort, fit = read_fit(job)
    step, horizon, result = chosen_step(job), job.settings.get("horizon"), None
    with optional_result() as attempt:
        result = cross_validate_refit(fit, step, seed=job.settings["seed"], time=horizon)
    if result is None:
        for file, columns in (
            (job.output.model_refit, ["name", "coef"]),
            (job.output.refit_predictions, ["sample", "fold", "linear_predictor", "predicted"]),
            (job.output.calibration, COLUMNS),
        ):
            write_table(pd.DataFrame(columns=columns), file, attempt.meta())
        return
    model = result.model
    if model.horizon is not None:
        unit = cohort.info.get("time_unit")
        model = replace(model, horizon=horizon or default_horizon(fit.problem.outcome, unit))
    model.save(job.output.model_refit)
    write_table(result.predictions.set_axis(cohort.samples).reset_index(names="sample"), job.output.refit_predictions)
    meta = {"shrinkage": result.shrinkage, "time": result.time, "folds": result.predictions["fold"].nunique()}
    write_table(result.calibration, job.output.calibration, result.performance | meta | attempt.meta())
