"""Any dataset's cohort, whether it comes from files or from the cohorts of other datasets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.cohort.comparison import shared_genes
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.pool.build import pool_cohorts
from mfdr_engine.errors import InputError, listed


def dataset_cohort(settings: Mapping[str, Any], downloads: Mapping[str, Path], others: Mapping[str, Cohort]) -> Cohort:
    """`others` holds the cohorts that `pool` and `genes_of` name."""
    if "pool" in settings:
        cohort = pool_cohorts({name: others[name] for name in settings["pool"]}, settings["left_out"])
    else:
        cohort = build_cohort(settings, downloads)
    for name in settings.get("genes_of", ()):
        cohort = _with_genes_of(cohort, name, others[name])
    return cohort


def _with_genes_of(cohort: Cohort, name: str, other: Cohort) -> Cohort:
    shared = np.array(shared_genes([cohort, other]).counterparts(of=0, among=1)) >= 0
    if not shared.any():
        raise InputError(
            f"only_shared_genes: none of the features ({listed(cohort.features[:3])}) is in {name} "
            f"({listed(other.features[:3])}). Give each an `annotation`, so that genes are matched by symbol."
        )
    return cohort.keep_features(shared, f"not in the validation cohort {name}")
