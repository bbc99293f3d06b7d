"""Fit one model's penalized path, and cross-validate it."""

import logging

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.errors import InputError
from mfdr_engine.regression import cross_validation
from mfdr_engine.regression.path import solve_path
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job, recorded_notes
from mfdr_engine.workflow.stages.stored_fit import model_penalty, read_fit, read_problem, write_fit

logger = logging.getLogger(__name__)


def fit(job: Job) -> None:
    model = job.settings["model"]
    name, penalty = model["penalty"], model_penalty(model)
    with recorded_notes() as notes:
        _, problem = read_problem(job)
        logger.info("Fitting the %s path: %d samples, %d features", name, problem.design.n, problem.design.p)
        path = solve_path(problem, penalty, **job.settings["grid"])
    logger.info("%d lambdas, up to %d features. %s", path.lambdas.size, path.n_selected.max(), path.stop_reason or "")
    write_fit(path, job.output, model["name"], name, notes)


def cross_validate(job: Job) -> None:
    cohort, fit = read_fit(job)
    with recorded_notes() as notes:
        try:
            cv = cross_validation.cross_validate(fit, job.settings["folds"], seed=job.settings["seed"])
        except InputError as error:
            # The gene list does not depend on cross-validation, so the dataset goes on without it.
            notes.append(f"There is no cross-validation. {error}")
            logger.warning("Note: %s", notes[-1])
            cv = _no_cross_validation(*cohort.matrix.shape)
    steps = {"cv_min": cv.step_min, "cv_1se": cv.step_1se} if len(cv.table) else {}
    meta = {"folds": cv.folds.max() + 1, "seed": job.settings["seed"], "steps": steps, "failures": cv.failures}
    write_table(cv.table.reset_index(names="step"), job.output.cv, meta | {"notes": notes})

    scored = np.isfinite(cv.eta).any(axis=0)
    folds = pd.DataFrame({"sample": cohort.samples, "fold": cv.folds, "failed": ~scored})
    write_table(folds, job.output.folds)

    shares = cv.stability.tocoo()
    stability = pd.DataFrame({"step": shares.row, "feature": cohort.features[shares.col], "stability": shares.data})
    write_table(stability, job.output.stability)

    step, sample = np.indices(cv.eta.shape).reshape(2, -1)
    predictions = pd.DataFrame({"step": step, "sample": cohort.samples[sample], "linear_predictor": cv.eta.ravel()})
    write_table(predictions, job.output.cv_predictions)


def _no_cross_validation(n: int, p: int) -> cross_validation.CrossValidation:
    table = pd.DataFrame(columns=["lambda", "n_selected", "deviance", "deviance_se"], dtype=float)
    return cross_validation.CrossValidation(
        table, 0, 0, np.full(n, -1), np.zeros((0, n)), sparse.csr_matrix((0, p)), {}
    )
