"""The refitted model, its held-out predictions, and the data of its calibration plot."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfdr_engine import AnalysisWarning, extract_model, fit_path, load_model
from mfdr_engine.prediction.calibration import calibration_table
from mfdr_engine.prediction.held_out import cross_validate_refit
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.stats.incidence import incidence_at
from simulation import prognosis as study


def first_with(fit, genes):
    return int(np.argmax(fit.n_selected >= genes))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_refit_restores_the_effects_and_fits_the_covariates_again(simulate, tmp_path, family):
    X, y, covariates = simulate(family, 1, n=900, p=20, effect=0.6)
    rows = np.arange(900)
    data = {"covariates": covariates, "offset": np.sin(rows) / 10, "groups": rows // 2, "weights": 1 + rows % 3}
    if family == "cox":
        data |= {"strata": rows % 2, "entry": y[:, 0] * (rows % 50 == 0) / 2}
    fit = fit_path(X, y, family=family, max_selected=3, **data)
    step = int(np.flatnonzero(fit.n_selected <= 3)[-1])
    result = cross_validate_refit(fit, step, seed=2)
    extract_model(fit, step, refit=True, seed=2).save(tmp_path / "model.parquet")
    model = load_model(tmp_path / "model.parquet")
    pd.testing.assert_frame_equal(model.terms, result.model.terms)
    np.testing.assert_allclose(model.genes["coef"], [0.3, -0.3, 0.3], rtol=0.35)
    eta = model.predict(X, covariates, offset=data["offset"])["linear_predictor"].to_numpy()
    np.testing.assert_allclose(fit.problem.unpenalized_columns @ fit.problem.derivatives(eta)[1], 0, atol=1e-6)
    assert (result.predictions.groupby(data["groups"])["fold"].nunique() == 1).all()
    table = result.calibration
    assert table["n_samples"].sum() == 900 and table["predicted"].between(table["lower"], table["upper"]).mean() > 0.7


def test_slopes_in_new_patients_are_near_one():
    rows = [{"name": "cox", **row} for number in range(20) for row in study.replicate(1, number, "cox")]
    summary = study.summarize(pd.DataFrame(rows)).set_index("model")
    refitted, penalized = summary.loc["refitted"], summary.loc["penalized"]
    assert refitted["lower_quartile"] < 1 < refitted["upper_quartile"] < 2 < penalized["lower_quartile"]
    assert refitted["mean_discrimination"] > penalized["mean_discrimination"] - 0.01


def test_held_out_performance_is_chance_for_genes_chosen_from_noise():
    values = []
    for seed in range(8):
        X = np.random.default_rng(seed).normal(size=(100, 500))
        fit = fit_path(X, np.arange(100) % 2, family="logistic", max_selected=10)
        values.append(cross_validate_refit(fit, first_with(fit, 10)).performance["value"])
    assert np.mean(values) < 0.58  # with the genes chosen once, from all samples, it is over 0.8


def test_an_empty_list_gives_the_covariates_model(simulate):
    X, y, covariates = simulate("cox", 1, effect=0.5)
    fit = fit_path(X, y, family="cox", covariates=covariates, max_selected=0)
    curves = [extract_model(fit, 0, refit).survival(X, covariates, times=[0.5, 1]) for refit in (False, True)]
    pd.testing.assert_frame_equal(*curves, rtol=1e-6)
    assert cross_validate_refit(fit, 0).performance["value"] > 0.55
    nothing = cross_validate_refit(fit_path(X, y, family="cox", max_selected=0), 0)
    assert nothing.model.terms.empty and nothing.calibration.empty and np.isnan(nothing.performance["value"])


def test_a_gene_that_separates_the_outcome_gets_a_finite_coefficient(simulate):
    X, y, _ = simulate("logistic", 1, n=60)
    X["g0"] = y + 0.01 * X["g0"]
    chances = extract_model(fit_path(X, y, family="logistic"), 10, refit=True).predict(X)["probability"]
    assert (np.abs(chances - y) < 0.1).all() and chances.between(1e-4, 1 - 1e-4).all()


def test_a_list_longer_than_the_cohort_is_refitted(simulate):
    X, y, _ = simulate("logistic", 1, n=400, p=400, effect=2.0)
    fit = fit_path(X[:100], y[:100], family="logistic", alpha=0.05, n_lambdas=12, max_selected=200)
    model = extract_model(fit, first_with(fit, 200), refit=True)
    chances = model.predict(X[100:])["probability"]
    assert len(model.genes) >= 200 and np.mean((chances - y[100:]) ** 2) < y[100:].var()


def test_the_refit_does_not_depend_on_units(simulate):
    X, y, _ = simulate("linear", 1, effect=0.5)
    fits = [fit_path(X * scale, y / scale, family="linear", max_selected=5) for scale in (1, 1e4)]
    one, other = (extract_model(fit, first_with(fit, 5), refit=True).genes["coef"] for fit in fits)
    np.testing.assert_allclose(one, other * 1e8, rtol=1e-6)


def test_a_fold_that_fails_is_reported_and_left_out(simulate):
    X, y, covariates = simulate("logistic", 1, effect=1.5)
    covariates["rare"] = np.isin(np.arange(200), [y.argmin(), *np.flatnonzero(y)[:5]]).astype(float)
    fit = fit_path(X, y, family="logistic", covariates=covariates, max_selected=3)
    with pytest.warns(AnalysisWarning, match="failed in 1 of 10 folds.*'rare' separates"):
        result = cross_validate_refit(fit, first_with(fit, 3))
    assert result.predictions["predicted"].isna().sum() == 20 and result.performance["value"] > 0.8


def test_a_group_of_cases_and_controls_gets_wilsons_interval():
    y = (np.arange(90) % 5 < np.arange(90) // 30).astype(float)
    outcome = make_problem(np.eye(90), y, family="logistic").outcome
    table = calibration_table(outcome, np.arange(90) / 100)
    intervals = [stats.binomtest(cases, 30).proportion_ci(method="wilson") for cases in (0, 6, 12)]
    np.testing.assert_allclose(table[["lower", "upper"]], intervals, atol=1e-12)
    np.testing.assert_allclose(table[["predicted", "observed"]], [[0.145, 0], [0.445, 0.2], [0.745, 0.4]])
    tripled = replace(outcome.subset(np.arange(270) // 3), groups=np.arange(270) // 3)
    one_group = [calibration_table(each, np.ones(len(each.y)))[["lower", "upper"]] for each in (outcome, tripled)]
    pd.testing.assert_frame_equal(*one_group)


def test_observed_survival_matches_r_with_entry_weights_and_patients(awkward_lymphoma, from_r):
    X, y, data = awkward_lymphoma()
    rows = np.arange(len(y))
    outcome = make_problem(X, y, family="cox", groups=rows // 3, weights=1 + rows % 5 / 2, **data).outcome
    for expected in from_r("weighted").itertuples():
        risk, influence = incidence_at(outcome, expected.time)
        assert (1 - risk, outcome.standard_error_of_sum(influence)) == pytest.approx((expected.km, expected.km_se))
    assert calibration_table(outcome, rows / 1000, time=100).empty


def test_a_shift_of_the_genes_between_strata_changes_no_held_out_result(simulate):
    X, y, _ = simulate("cox", 1, p=3, effect=0.7)
    strata, results = np.arange(200) % 2, []
    for shift in (0, 5):
        fit = fit_path(X + shift * strata[:, None], y, family="cox", strata=strata, lambdas=[0.001])
        results.append(cross_validate_refit(fit, 0))
    assert results[0].performance["value"] == pytest.approx(results[1].performance["value"], abs=0.003)
    np.testing.assert_allclose(*(result.predictions["predicted"] for result in results), atol=0.02)
