"""Each gene's test and effect beside the lasso that predicts best, and the same for one model's list."""

import logging

import numpy as np
import pandas as pd

from mfdr_engine.inference.effects.cv_lasso import LASSO, CVLasso, cv_lasso
from mfdr_engine.inference.effects.gene_tests import gene_tests
from mfdr_engine.inference.effects.own_effects import effect_intervals
from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.artifacts import read_meta, read_table, write_table
from mfdr_engine.workflow.jobs.job import Job, optional_result
from mfdr_engine.workflow.stages.stored_fit import read_fit, read_problem

logger = logging.getLogger(__name__)

LEVEL = 0.95
EFFECT_COLUMNS = ["effect_per_sd", "lower", "upper"]


def adjust(job: Job) -> None:
    """The inputs `fit`, `coefficients` and `cv` are a plain lasso's, where the dataset has them."""
    cohort, stored = read_fit(job) if job.input.fit else read_problem(job)
    seed, steps = job.settings["seed"], read_meta(job.input.cv)["steps"] if job.input.cv else {}
    table = pd.DataFrame(columns=[*EFFECT_COLUMNS, "p_value", "q_value"], index=np.arange(0), dtype=float)
    meta = {"comparator": "adjusted", "seed": seed, "level": LEVEL}
    with optional_result() as attempt:
        lasso = stored if isinstance(stored, PathFit) else solve_path(stored, LASSO, path="needed")
        model = CVLasso.at(lasso, steps["cv_min"]) if steps else cv_lasso(lasso, None, seed)
        logger.info("Testing %d features beside a lasso with %d", cohort.features.size, model.features.size)
        tests = gene_tests(model, seed)
        table = tests.join(effect_intervals(model, np.arange(0), LEVEL))[table.columns]
        meta["best_model"] = model.to_json()
    table.insert(0, "feature", cohort.features[table.index])
    table.insert(1, "symbol", cohort.symbols[table.index])
    write_table(table, job.output.adjusted, meta | attempt.meta())


def listed_effects(job: Job, problem: Problem, listed: np.ndarray) -> tuple[pd.DataFrame, str | None]:
    """A row for each feature, with its q-value and, if it is listed, its effect. Also why there are none, if so."""
    table = pd.DataFrame(np.nan, np.arange(problem.design.p), [*EFFECT_COLUMNS, "q_value"])
    meta = read_meta(job.input.adjusted)
    if meta["failure"]:
        return table, meta["failure"]
    table["q_value"] = read_table(job.input.adjusted, ["q_value"])["q_value"]
    with optional_result() as attempt:
        if listed.size:
            model = CVLasso.from_json(problem, meta["best_model"])
            table[EFFECT_COLUMNS] = effect_intervals(model, listed, LEVEL, listed)
    return table, attempt.failure
