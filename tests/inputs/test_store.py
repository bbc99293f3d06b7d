"""The cohort's file."""

import anndata
import h5py
import numpy as np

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
