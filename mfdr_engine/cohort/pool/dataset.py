"""Any dataset's cohort, whether it comes from files or from the cohorts of other datasets."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfdr_engine.cohort.adjustment import adjusted
from mfdr_engine.cohort.between.comparison import shared_genes
from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.pool.build import pool_cohorts
from mfdr_engine.errors import InputError, listed


def dataset_cohort(settings: Mapping[str, Any], downloads: Mapping[str, Path], others: Mapping[str, Cohort]) -> Cohort:
    """`others` holds the cohorts that `pool` and `genes_of` name."""
    if "pool" in settings:
        members = {name: others[name] for name in settings["pool"]}
        cohort = pool_cohorts(members, settings["left_out"])
        # What a member does about its batches must hold in the pool too.
        remedies: dict[str, Any] = {"residualize": any(one.info.get("residualize") for one in members.values())}
        remedies |= {"factors": "auto"} if any(one.info.get("factors") for one in members.values()) else {}
        settings = {**remedies, **settings}
    else:
        cohort = build_cohort(settings, downloads)
    for name in settings.get("genes_of", ()):
        cohort = _with_genes_of(cohort, name, others[name])
    if "pool" in settings or "genes_of" in settings:
        cohort = _with_open_baseline(adjusted(cohort, settings))
    return cohort


def _with_open_baseline(cohort: Cohort) -> Cohort:
    """New samples come from none of a pool's members, as they may come from none of the known batches."""
    baseline = cohort.info.get("pool", {}).get("baseline")
    coding = [entry | {"batch": True} if entry["column"] == baseline else entry for entry in cohort.info["coding"]]
    return replace(cohort, info=cohort.info | {"coding": coding})


def _with_genes_of(cohort: Cohort, name: str, other: Cohort) -> Cohort:
    shared = np.array(shared_genes([cohort, other]).counterparts) >= 0
    if not shared.any():
        raise InputError(
            f"only_shared_genes: none of the features ({listed(cohort.features[:3])}) is in {name} "
            f"({listed(other.features[:3])}). Give each an `annotation`, so that genes are matched by symbol."
        )
    return cohort.keep_features(shared, f"not in the validation cohort {name}")
