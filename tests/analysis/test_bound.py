"""The warning that the analytic bound cannot be trusted, and its cause."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from mfdr_engine import AnalysisWarning, choice_table, choose_lambda, feature_evidence, fit_path, mfdr, univariate
from mfdr_engine.inference.mfdr.bound import bound_failure, broken_assumption, check_bound
from mfdr_engine.inference.mfdr.choice_table import best_attainable
from simulation.settings import SETTINGS

SELECTED = np.array([0, 4, 10, 20])
ANALYTIC = pd.DataFrame({"lambda": [4, 3, 2, 1], "n_selected": SELECTED, "mfdr": [0, 0.01, 0.08, 0.5]})
ANALYTIC["expected_false"] = ANALYTIC["mfdr"] * SELECTED


def permuted(false, error):
    false = np.array(false, dtype=float)
    columns = {"expected_false": false, "expected_false_se": error, "exact": ~np.isnan(false)}
    return ANALYTIC.assign(mfdr=false / np.maximum(SELECTED, 1), **columns)


@pytest.mark.parametrize(
    ("false", "error", "verdict"),
    [
        ([0, 0.1, 1.2, 20], 0.0, None),
        ([0, 0.1, 2.0, 20], 0.4, None),
        ([0, 3.0, 0.5, np.nan], 0.1, None),
        ([0, 0.1, 2.0, 20], 0.1, "its 10 genes at 8.0%, and permutations put it at 20%."),
        ([0, 0.1, 10, np.nan], 6.0, "permutations put it at 100%."),
        ([0, 3.0, np.nan, np.nan], 0.1, "at 75% already for the 4 genes of a stronger penalty"),
        ([0, 0.1, np.nan, np.nan], 0.1, "could not be confirmed"),
        ([np.nan] * 4, np.nan, "could not be confirmed"),
    ],
)
def test_only_a_clear_excess_is_called_a_failure(false, error, verdict):
    message = bound_failure(ANALYTIC, permuted(false, error), 0.1)
    assert message is None if verdict is None else verdict in message


def test_an_empty_list_cannot_fail():
    assert bound_failure(ANALYTIC, permuted([0, 4, np.nan, np.nan], 0.1), 0.001) is None


# Not Poisson: the part of the signal that the penalty leaves unfitted overdisperses the counts, and the alarm is true.
@pytest.mark.parametrize("family", ["linear", "logistic", "cox"])
def test_normal_features_raise_no_alarm(simulate, family):
    for seed in range(4):
        X, y, covariates = simulate(family, seed, p=300, effect=0.9 if family == "logistic" else 0.45)
        fit = fit_path(X, y, family=family, covariates=covariates, max_selected=25)
        analytic = mfdr(fit)
        assert fit.n_selected[choose_lambda(analytic)] > 0
        assert bound_failure(analytic, mfdr(fit, method="permutation", permutations=100), 0.1) is None


@pytest.mark.parametrize(("family", "cause"), [("logistic", "skewed or mostly zero"), ("poisson", "counts vary")])
def test_a_failure_is_warned_of_and_its_cause_named(family, cause):
    generator = np.random.default_rng(1)
    if family == "logistic":
        X, y = generator.lognormal(0, 2, (200, 2000)), np.arange(200) < 20
    else:
        X, y = generator.normal(size=(200, 500)), generator.negative_binomial(2, 0.2, 200)
    fit = fit_path(X, y, family=family, max_selected=30)
    with pytest.warns(AnalysisWarning, match=f"far too low.*{cause}.*checked"):
        analytic = mfdr(fit)
    permutation = mfdr(fit, method="permutation", permutations=100)
    with pytest.warns(AnalysisWarning, match="cannot be trusted"):
        choice_table(analytic, permutation)
    checked = mfdr(fit, method="checked", permutations=100)
    pd.testing.assert_frame_equal(checked, permutation)
    assert checked.attrs["estimator"] == "permutation"


@pytest.mark.parametrize(("name", "cause"), [("hidden_batch-cox-0", "noisy batch"), ("repeats-cox-0", "same patient")])
def test_the_bound_warns_of_samples_that_are_not_interchangeable(name, cause):
    fit = SETTINGS[name].draw(1, 0).fit("lasso", max_selected=5)
    assert cause in broken_assumption(fit, 1)


@pytest.mark.parametrize(
    ("false", "stands", "reason"),
    [
        ([0, 0.1, 1.0, 20], "analytic", "in its 10 genes at 10.0%, within the 10% target"),
        ([0, 0.1, 1.1, 20], "permutation", "analytic list of 10 genes at 11.0%, above the 10% target"),
        ([0, 3.0, np.nan, np.nan], "permutation", "cannot confirm"),
    ],
)
def test_the_checked_list_is_the_analytic_one_unless_refuted(false, stands, reason):
    verdict = check_bound(ANALYTIC, permuted(false, 0.1), 0.1)
    assert verdict.estimator == stands
    assert reason in verdict.sentence


def test_without_decoys_or_genes_the_analytic_list_stands():
    assert "unchecked" in check_bound(ANALYTIC, None, 0.1).sentence
    assert check_bound(ANALYTIC, permuted([0, 4, 10, 20], 0.1), 0.001).estimator == "analytic"


def test_a_table_is_checked_at_one_target_only(simulate):
    X, y, _ = simulate("linear", 1, effect=1)
    fit = fit_path(X, y, family="linear", max_selected=25)
    checked = mfdr(fit, "checked")
    pd.testing.assert_frame_equal(checked, mfdr(fit))
    with pytest.warns(AnalysisWarning, match="at 0.1 only"):
        choose_lambda(checked, 0.3)


def test_a_model_with_nearly_as_many_genes_as_samples_is_called_overfitted(simulate):
    X, y, _ = simulate("linear", 1, n=60, p=500, effect=1)
    fit = fit_path(X, y, family="linear")
    assert "fits the noise" in broken_assumption(fit, fit.lambdas.size - 1)
    assert broken_assumption(fit, 5) is None


def test_the_low_rate_of_an_overfitted_model_is_not_passed_on():
    curve = ANALYTIC.assign(expected_false=[0, 1, 10, 0.2], mfdr=[0, 0.25, 1, 0.01])
    cv = SimpleNamespace(table=curve[["lambda"]], step_min=3, step_1se=1)
    table = choice_table(curve, cv=cv).set_index("rule")
    assert list(table.loc["cv_min", ["expected_false", "mfdr"]]) == [5, 0.25]
    assert best_attainable(curve) == {"step": 1, "mfdr": 0.25, "n_selected": 4}


def test_rare_features_with_few_events_put_other_normal_approximations_in_doubt():
    generator = np.random.default_rng(1)
    X = generator.random((200, 1000)) < 0.03
    y = np.column_stack([generator.exponential(size=200), np.arange(200) < 30])
    with pytest.warns(AnalysisWarning, match="The p-values may be far too small|separate the outcome") as caught:
        assert (univariate(X, y, family="cox")["q_value"] <= 0.1).any()
    assert any("far too small" in str(warning.message) for warning in caught)
    evidence = feature_evidence(fit_path(X, y, family="cox", max_selected=0), 0)
    assert not (evidence["local_mfdr"] <= 0.1).any() and "rare or skewed" in evidence.attrs["why_no_local_mfdr"]
