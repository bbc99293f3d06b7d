"""A fitted path as two tables, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.coding import Coding
from mfdr_engine.regression.path import PathFit, restore_path
from mfdr_engine.regression.penalties import Penalty, make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.support.artifacts import read_meta, read_table, write_table
from mfdr_engine.workflow.jobs.job import Job, NamedFiles

# The configuration's names for a penalty with a ridge.
WITH_RIDGE = {"enet": "lasso", "mnet": "mcp"}
ALPHA_WITH_RIDGE = 0.5


def model_penalty(model: Mapping[str, Any]) -> Penalty:
    """That of one of the configuration's models."""
    name = model["penalty"]
    alpha = model.get("alpha") or (ALPHA_WITH_RIDGE if name in WITH_RIDGE else 1.0)
    return make_penalty(WITH_RIDGE.get(name, name), alpha, model.get("gamma"))


def read_problem(job: Job) -> tuple[Cohort, Problem]:
    cohort = load_cohort(job.input.cohort)
    problem = make_problem(cohort.named_matrix, cohort.y, threads=job.threads, **cohort.model_arguments())
    # The cohort's covariates are coded already, and a model must know how, to code new samples alike.
    return cohort, replace(problem, coding=Coding.from_json(cohort.info.get("coding", [])), preprocessing=cohort.recipe)


def write_fit(fit: PathFit, files: NamedFiles, name: str, penalty: str, notes: list[str]) -> None:
    problem = fit.problem
    genes = fit.coef.tocoo()
    steps, columns = np.indices(fit.covariate_coef.shape).reshape(2, -1)
    covariate_coef = fit.covariate_coef.ravel()
    coefficients = pd.DataFrame(
        {
            "step": np.append(genes.row, steps),
            "feature": np.append(problem.feature_names[genes.col], np.array(problem.covariate_names, object)[columns]),
            "index": np.append(genes.col, columns),
            "is_covariate": np.repeat([False, True], [genes.nnz, steps.size]),
            "coef": np.append(genes.data, covariate_coef),
        }
    )
    spread = np.append(problem.design.scales[genes.col], problem.covariate_scales[columns])
    write_table(coefficients.assign(coef_per_sd=coefficients["coef"] * spread), files.coefficients)
    columns_of_fit = ("n_selected", "intercept", "deviance", "violation", "iterations")
    path = {"step": np.arange(fit.lambdas.size), "lambda": fit.lambdas} | {c: getattr(fit, c) for c in columns_of_fit}
    model = {"name": name, "penalty": penalty, "alpha": fit.penalty.alpha, "gamma": fit.penalty.gamma}
    meta = {"model": model, "family": problem.family, "stop_reason": fit.stop_reason, "tol": fit.tol, "notes": notes}
    write_table(pd.DataFrame(path), files.fit, meta)


def read_fit(job: Job) -> tuple[Cohort, PathFit]:
    cohort, problem = read_problem(job)
    path, meta = read_table(job.input.fit), read_meta(job.input.fit)
    coefficients = read_table(job.input.coefficients)
    stale = InputError(f"{job.input.fit} is a fit to other data than the cohort's. Delete it and run again.")

    def matrix(is_covariate: bool, names: np.ndarray) -> sparse.csr_matrix:
        rows = coefficients[coefficients["is_covariate"] == is_covariate]
        if (rows["index"] >= names.size).any() or (names[rows["index"]] != rows["feature"]).any():
            raise stale
        return sparse.csr_matrix((rows["coef"], (rows["step"], rows["index"])), shape=(len(path), names.size))

    fit = restore_path(
        problem,
        model_penalty(meta["model"]),
        lambdas=path["lambda"].to_numpy(),
        intercept=path["intercept"].to_numpy(),
        coef=matrix(False, cohort.features),
        covariate_coef=matrix(True, np.array(problem.covariate_names, object)).toarray(),
        violation=path["violation"].to_numpy(),
        iterations=path["iterations"].to_numpy(),
        stop_reason=meta["stop_reason"],
        tol=meta["tol"],
    )
    if np.abs(fit.deviance - path["deviance"]).max() > 1e-6 * fit.deviance.max():
        raise stale
    return cohort, fit


def chosen_step(job: Job) -> int:
    """The step whose list stands, from the job's input `choices`."""
    choices = read_table(job.input.choices, ["chosen", "step"])
    return int(choices.loc[choices["chosen"], "step"].item())
