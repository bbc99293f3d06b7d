"""Warnings that the model is told too little about the cohort."""

import cohorts
import numpy as np
import pandas as pd
import pytest

from mfdr_engine import AnalysisWarning, fit_path, mfdr
from mfdr_engine.inference.diagnostics import alike_samples, cohort_warnings
from mfdr_engine.regression.problem import make_problem
from simulation.settings import SETTINGS


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("undeclared_repeats-cox-0", "as alike as samples of one patient.*`patient`.*groups="),
        ("undeclared_curve-cox-0", r"'age'.*clearly curved.*spline: true.*splines=\['age'\]"),
        ("interaction-cox-0", "clearly interact.*'age' and 'sex'"),
    ],
)
def test_each_gap_is_named_with_its_remedy(name, message):
    with pytest.warns(AnalysisWarning, match=message):
        mfdr(SETTINGS[name].draw(1, 0).fit("lasso", max_selected=2), "permutation", permutations=100)


@pytest.mark.parametrize(
    "name", ["repeats-cox-0", "curved-cox-0", "uneven_mutations-logistic-0", "strata-cox-0.5", "counts-cox-0"]
)
def test_a_cohort_that_is_described_rightly_draws_none(name):
    data = SETTINGS[name].draw(1, 0)
    assert cohort_warnings(make_problem(data.X, data.y, family=data.family, **data.arguments)) == []


@pytest.mark.parametrize(
    ("cohort", "family"),
    [(cohorts.leukemia_subtype, "logistic"), (cohorts.leukemia_age, "linear"), (cohorts.lymphoma, "cox")],
)
def test_the_examples_draw_none_until_a_sample_is_measured_twice(cohort, family):
    X, y, covariates = cohort()
    assert cohort_warnings(make_problem(X, y, family=family, covariates=covariates)) == []
    X = X.copy()
    X.iloc[40] = X.iloc[7] + 0.4 * X.std() * np.random.default_rng(0).normal(size=X.shape[1])
    warning = alike_samples(make_problem(X, y, family=family, covariates=covariates))
    assert warning.startswith("2 samples")
    assert f"{X.index[7]} and {X.index[40]} (r = 0." in warning


def test_straight_covariates_seldom_draw_one_even_with_overdispersed_counts():
    alarms = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        covariates = pd.DataFrame({"age": rng.normal(size=150), "size": rng.lognormal(size=150)})
        y = rng.poisson(np.exp(1 + 0.5 * covariates["age"]) * rng.gamma(1, size=150))
        alarms += bool(
            cohort_warnings(make_problem(rng.normal(size=(150, 2)), y, family="poisson", covariates=covariates))
        )
    assert alarms <= 6  # 2 are expected


def test_a_spline_mends_the_list():
    data = SETTINGS["undeclared_curve-cox-0"].draw(1, 0)
    table = mfdr(fit_path(data.X, data.y, family="cox", splines=["age"], max_selected=9, **data.arguments), "checked")
    assert (table.query("n_selected > 2")["mfdr"] > 0.1).all()
