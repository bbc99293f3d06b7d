"""A fit says so when it was not given what its cohort was read with."""

import numpy as np
import pandas as pd
import pytest

from mfdr_engine import AnalysisWarning, fit_path, read_cohort


@pytest.fixture
def read(tmp_path):
    rng, samples = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(80)], name="sample")
    pd.DataFrame(rng.normal(size=(80, 30)), samples).add_prefix("gene").to_csv(tmp_path / "x.tsv", sep="\t")
    clinical = {"ill": rng.integers(2, size=80), "plate": rng.choice(["a", "b"], 80), "w": rng.uniform(1, 2, 80)}
    pd.DataFrame(clinical, samples).to_csv(tmp_path / "y.tsv", sep="\t")
    files = {"expression": str(tmp_path / "x.tsv"), "clinical": str(tmp_path / "y.tsv")}
    return lambda **keys: read_cohort(files | {"outcome": {"type": "binary", "column": "ill"}} | keys)


@pytest.mark.parametrize(("key", "argument"), [({"weights": "w"}, "weights"), ({"batch": "plate"}, "covariates")])
def test_a_setting_that_the_fit_lacks_draws_a_warning(read, key, argument):
    cohort = read(**key)
    with pytest.warns(AnalysisWarning, match=f"Give {argument}=X"):
        without = fit_path(cohort, cohort.obs["outcome"], family="logistic", max_selected=3)
    given = {argument: cohort.obs["weights"] if argument == "weights" else cohort.obsm["covariates"]}
    whole = fit_path(cohort, cohort.obs["outcome"], family="logistic", max_selected=3, **given)  # and no warning
    assert whole.lambdas[0] != without.lambdas[0]
