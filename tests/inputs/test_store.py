"""The cohort's file."""

from dataclasses import replace

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest

from mfdr_engine.cohort.store import load_cohort, write_cohort


def test_groups_and_weights_are_stored(study):
    study.clinical = study.clinical.assign(donor=[f"d{i // 2}" for i in range(24)], w=np.arange(24) + 0.5)
    study.clinical["weights"] = study.clinical["age"]
    write_cohort(study.survival(samples="all", patient="donor", weights="w", covariates=["weights"]), "cohort.h5ad")
    cohort, obs = load_cohort("cohort.h5ad"), anndata.read_h5ad("cohort.h5ad").obs
    assert list(cohort.groups) == list(obs["groups"]) == list(study.clinical["donor"])
    assert list(cohort.weights) == list(obs["weights"]) == list(study.clinical["w"])
    assert list(cohort.clinical["weights"]) == list(study.clinical["age"])


def test_a_covariate_of_version_1_is_not_taken_for_the_weights(study):
    study.clinical["weights"] = study.clinical["age"]
    write_cohort(study.survival(covariates=["weights"]), "cohort.h5ad")
    with h5py.File("cohort.h5ad", "r+") as file:
        file.move("obs/weights_", "obs/weights")
        file["uns/format_version"][()] = 1
        file["uns/description"][()] = file["uns/description"][()].replace(b'"weights_"', b'"weights"')
    cohort = load_cohort("cohort.h5ad")
    assert cohort.weights is None and cohort.groups is None
    assert list(cohort.clinical["weights"]) == list(study.clinical["age"])


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_a_cohort_that_anndata_saved_again_still_loads(study, compression):
    study.clinical["donor"] = [f"d{i // 2}" for i in range(24)]
    cohort = study.survival({"strata": "group"}, samples="all", patient="donor", covariates=["site"], transform="log2")
    unused = {"plate/well": ["a", None, "b"] * 8, "rin": [7.5, np.nan] * 12}
    cohort = replace(cohort, unused=pd.DataFrame(unused, cohort.covariates.index))
    write_cohort(cohort, "cohort.h5ad")
    data = anndata.read_h5ad("cohort.h5ad")
    data.obs["cluster"], data.obs_names.name, data.var_names.name = ["x", "y"] * 12, "biopsy", "probe"
    data.write_h5ad("again.h5ad", compression=compression)
    for loaded in map(load_cohort, ("cohort.h5ad", "again.h5ad")):
        for name in ("X", "y", "samples", "features", "symbols", "strata", "groups", "patients"):
            np.testing.assert_array_equal(getattr(loaded, name), getattr(cohort, name), strict=name != "strata")
        for name in ("covariates", "clinical", "unused", "drops", "notes"):
            pd.testing.assert_frame_equal(getattr(loaded, name), getattr(cohort, name))
        assert loaded.recipe.to_json() == cohort.recipe.to_json()
