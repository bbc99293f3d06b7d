"""The refitted model of a gene list as files, with its held-out predictions and their calibration."""

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.prediction.calibration import COLUMNS
from mfdr_engine.prediction.prognosis import cross_validate_refit
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job, optional_result


def write_refit(job: Job, cohort: Cohort, fit: PathFit, step: int) -> None:
    """Where there can be no refit, the tables are empty, and their metadata give the cause."""
    refit = None
    with optional_result() as attempt:
        refit = cross_validate_refit(fit, step, seed=job.settings["seed"])
    if refit is None:
        for file, columns in (
            (job.output.model_refit, ["name", "coef"]),
            (job.output.refit_predictions, ["sample", "fold", "linear_predictor", "predicted"]),
            (job.output.calibration, COLUMNS),
        ):
            write_table(pd.DataFrame(columns=columns), file, attempt.meta())
        return
    refit.model.save(job.output.model_refit)
    write_table(refit.predictions.set_axis(cohort.samples).reset_index(names="sample"), job.output.refit_predictions)
    meta = {"shrinkage": refit.shrinkage, "time": refit.time, "folds": refit.predictions["fold"].nunique()}
    write_table(refit.calibration, job.output.calibration, refit.performance | meta | attempt.meta())
