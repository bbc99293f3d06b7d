"""Look for broad patterns and unused columns that go with the outcome, and see what they mean for the list."""

import numpy as np
import pandas as pd

from mfdr_engine.cohort.confounders import inseparable_batches, screen_columns, screened_columns
from mfdr_engine.inference.mfdr.evidence import selected_at
from mfdr_engine.inference.patterns import Patterns, find_patterns, keep_their_link, share_explained
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit


def patterns(job: Job) -> None:
    cohort, fit = read_fit(job)
    problem, listed = fit.problem, np.flatnonzero(selected_at(fit, chosen_step(job)))
    found, columns = find_patterns(problem), screened_columns(cohort)
    screen = screen_columns(problem, found, columns)
    write_table(screen, job.output.confounders)

    kept = None
    if found.go_with_outcome and problem.factors is None:
        kept = keep_their_link(problem, found.scores[: found.n_main], listed, job.settings["target_fdr"])
    table = pd.DataFrame({"sample": cohort.samples} | {f"component_{k}": row for k, row in enumerate(found.scores, 1)})
    strongest = screen[screen["with_components"]].head(1)
    for name in strongest["column"]:
        table["strongest_column"] = columns[name]
    meta = {
        "shares": found.shares.tolist(),
        "z": found.z.tolist(),
        "n_main": found.n_main,
        "p_value": found.p_value,
        "go_with_outcome": found.go_with_outcome,
        "are_factors": problem.factors is not None,
        # None if that was not asked, or if the components separate the outcome.
        "keep_their_link": None if kept is None else cohort.features[listed[kept]].tolist(),
        "strongest_column": next(iter(strongest["column"]), None),
        "inseparable_batches": inseparable_batches(cohort, problem),
        "drawn": _components_to_draw(found, strongest["component"].tolist()),
        "explained_by_covariates": share_explained(problem.without_factors()),
    }
    write_table(table, job.output.components, meta)


def _components_to_draw(found: Patterns, of_column: list[int]) -> list[int]:
    """Up to two, from 1: those that show the column and the outcome best, or else the first."""
    of_outcome = [int(np.abs(found.z[: found.n_main]).argmax()) + 1] if found.go_with_outcome else []
    return sorted(list(dict.fromkeys([*of_column, *of_outcome, *range(1, found.z.size + 1)]))[:2])
