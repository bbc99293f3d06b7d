"""The comparators: their tests, which do not depend on the target rate, and their selection at that rate."""

import logging
from collections.abc import Callable

import pandas as pd

from mfdr_engine.comparators.covariance import covariance_tests
from mfdr_engine.comparators.splitting import default_max_features, multi_split_tests, single_split_tests
from mfdr_engine.comparators.univariate import univariate_tests
from mfdr_engine.support.artifacts import read_meta, read_table, write_table, write_tsv
from mfdr_engine.workflow.jobs.job import Job, optional_result
from mfdr_engine.workflow.stages.stored_fit import read_problem

logger = logging.getLogger(__name__)

# Each takes the problem and its settings, and returns feature, p_value and q_value, indexed by the feature's column.
COMPARATORS: dict[str, Callable[..., pd.DataFrame]] = {
    "univariate": univariate_tests,
    "single_split": single_split_tests,
    "multi_split": multi_split_tests,
    "covariance_test": covariance_tests,
}


def compare(job: Job) -> None:
    name, settings = job.wildcards["comparator"], dict(job.settings["options"])
    cohort, problem = read_problem(job)
    if name == "univariate":
        settings["test"] = settings.pop("univariate_test", "wald")
    elif name.endswith("_split"):
        settings["max_features"] = default_max_features(problem)
    logger.info("Running %s on %d samples and %d features", name, *cohort.matrix.shape)
    table = pd.DataFrame({"feature": cohort.features[:0], "p_value": [], "q_value": []})
    with optional_result() as attempt:
        table = COMPARATORS[name](problem, **settings)
    table.insert(1, "symbol", cohort.symbols[table.index])
    write_table(table, job.output.tests, {"comparator": name} | settings | attempt.meta())


def threshold(job: Job) -> None:
    table, target = read_table(job.input.tests), job.settings["target_fdr"]
    table["selected"] = table["q_value"] <= target
    logger.info("%d features are selected at a rate of %g", table["selected"].sum(), target)
    write_table(table, job.output.comparator, read_meta(job.input.tests) | {"target_fdr": target})
    selected = table[table["selected"]].drop(columns="selected")
    write_tsv(selected.sort_values("p_value", kind="stable"), job.output.comparator_list)
