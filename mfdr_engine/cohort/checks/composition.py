"""Counts that are not normalized, in which the outcome goes with a shift of all genes at once."""

from collections.abc import Iterator

import numpy as np

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.inference.score_test import ScoreTest
from mfdr_engine.regression.problem import make_problem

LEVEL = 0.01
MIN_SPREAD = 0.02  # of the shift, as a log2; less is lost in any gene's own variation


def composition_warning(cohort: Cohort, shift: np.ndarray | None) -> Iterator[str]:
    """`shift` is the log2 of what TMM would still divide each sample by."""
    if shift is None or not np.isfinite(shift).all() or shift.std() < MIN_SPREAD:
        return
    problem = make_problem(shift[:, None], cohort.y, threads=1, **cohort.outcome_arguments())
    if (p_value := ScoreTest(problem).p_value(problem.design.columns(np.arange(1)))) >= LEVEL:
        return
    per_million = cohort.info["transform"] == "log_cpm"
    yield (
        f"The counts are not normalized, and their {'composition' if per_million else 'depth'} goes with the outcome "
        f"(p = {p_value:.1g}). That moves all genes up or down together, so unrelated ones may be listed. Add "
        f"`normalize: tmm`{'' if per_million else ' with `transform: log_cpm`'}."
    )
