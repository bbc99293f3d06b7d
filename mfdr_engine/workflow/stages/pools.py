"""A pool's list across its members. Both stages concern the first model, whose list is the answer."""

import logging
import math

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.selection import Selection, select_features
from mfdr_engine.prediction.validation.by_member import SCORE_COLUMNS, effects_by_cohort, score_without
from mfdr_engine.prediction.validation.pooled import pooled_score
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.artifacts import read_json, read_table, write_table, write_tsv
from mfdr_engine.support.threads import parallel_map, serial_blas
from mfdr_engine.workflow.jobs.job import Job, recorded_notes
from mfdr_engine.workflow.stages.stored_fit import model_penalty, read_problem

logger = logging.getLogger(__name__)

_MEMBERS_WITH_ALL_DRAWS, _DECOYS_AT_TARGET = 5, 5


def by_cohort(job: Job) -> None:
    cohort, problem = read_problem(job)
    assert cohort.members is not None
    listed = pd.Index(cohort.features).get_indexer(read_table(job.input.genes, ["feature"])["feature"])
    earlier = read_json(job.input.history)["models"].get(job.settings["model"]["name"], [])
    today = list(dict.fromkeys(cohort.members))
    as_they_came = dict.fromkeys([*(name for entry in earlier for name in entry.get("members") or ()), *today])
    with recorded_notes():
        table = effects_by_cohort(problem, cohort.members, [name for name in as_they_came if name in today], listed)
    columns = table.pop("column").to_numpy(dtype=np.intp)
    table.insert(0, "feature", cohort.features[columns])
    table = table.assign(symbol=cohort.symbols[columns], effect=table["estimate"])
    _to_ratios(cohort.family, table, ["effect", "lower", "upper"])
    write_table(table, job.output.effects)
    shown = ["feature", "cohort", "effect", "lower", "upper", "symbol", "i2", "p_heterogeneity", "rests_on"]
    write_tsv(table[shown], job.output.by_cohort)


def leave_one_out(job: Job) -> None:
    cohort, problem = read_problem(job)
    members, settings = cohort.members, job.settings
    assert members is not None
    names = list(dict.fromkeys(members))
    draws = _draws_for_each(settings["permutations"], len(names), settings["target_fdr"])
    options = {"estimator": settings["estimator"], "seed": settings["seed"], "permutations": draws} | settings["grid"]

    def select(others: Problem) -> Selection:
        return select_features(others, model_penalty(settings["model"]), target=settings["target_fdr"], **options)

    def without(name: str) -> dict:
        row = {"cohort": name} | score_without(problem, members == name, select, settings["seed"])
        logger.info("Without %s: %d genes. %s", name, row["n_genes"], row["failure"])
        return row

    with recorded_notes(), serial_blas():
        rows = parallel_map(without, names if len(names) > 1 else [], problem.refits_at_once)
    table, metric = pd.DataFrame(rows, columns=SCORE_COLUMNS), FAMILIES[cohort.family].metric
    _to_ratios(cohort.family, table, ["score_effect", "score_lower", "score_upper"])
    table["features"] = [cohort.features[columns].tolist() for columns in table.pop("columns")]
    write_table(
        table, job.output.scores, {"metric": metric, "permutations": draws, "pooled": pooled_score(metric, table)}
    )
    write_tsv(table.assign(features=table["features"].map(", ".join)), job.output.leave_one_out)


def _draws_for_each(permutations: int, n_members: int, target: float) -> int:
    """Decoys take most of the time, so many members share them, down to what still resolves the target for one gene."""
    fewest = math.ceil(_DECOYS_AT_TARGET / target)
    return min(permutations, max(permutations * _MEMBERS_WITH_ALL_DRAWS // n_members, fewest))


def _to_ratios(family: str, table: pd.DataFrame, columns: list[str]) -> None:
    """In place, where the family has ratios."""
    if FAMILIES[family].ratio:
        with np.errstate(over="ignore"):
            table[columns] = np.exp(table[columns].astype(float))
