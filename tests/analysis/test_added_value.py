"""What a list's genes add in held-out samples, and the risks of a model whose events compete."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma

from mfdr_engine import InputError, assess_prognosis, extract_model, fit_path
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.prediction import measures
from mfdr_engine.prediction.assessment import load_assessment
from mfdr_engine.prediction.fold_selection import SelectionRule
from mfdr_engine.prediction.horizon import default_horizon
from mfdr_engine.prediction.prognosis import assess_held_out
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.stats.incidence import incidence_at
from mfdr_engine.support.artifacts import read_meta, read_table

pytestmark = pytest.mark.filterwarnings("ignore::mfdr_engine.errors.AnalysisWarning")
RULE = SelectionRule("checked", 0.1, 100, 1)


def gain(result):
    return result.performance.query("predictor == 'difference'").iloc[0]


def competing_cohort(n, share=0.5, seed=0):
    """Two genes raise the hazard, and lower that of the competing event. Also returns the true incidence at time 1."""
    rng = np.random.default_rng(seed)
    X, age = rng.normal(size=(n, 20)), rng.normal(size=n)
    rates = 0.5 * np.exp(X[:, :2].sum(axis=1) * 0.7), share * np.exp(0.5 * age - 0.4 * X[:, :2].sum(axis=1))
    times = np.array([*(rng.exponential(1 / rate) for rate in rates), rng.uniform(0, 6, n)])
    data = {"family": "cox", "covariates": {"age": age}, "competing": times.argmin(axis=0) == 1}
    y = np.column_stack([times.min(axis=0), times.argmin(axis=0) == 0])
    return X, y, data, rates[0] / sum(rates) * (1 - np.exp(-sum(rates)))


@pytest.mark.parametrize("family", ["cox", "logistic", "linear", "poisson"])
def test_real_genes_show_a_gain_and_get_no_p_value(simulate, family):
    X, y, covariates = simulate(family, 1, n=300, p=30, effect=1.5 if family == "logistic" else 0.6)
    rows = np.arange(300)
    data = {"groups": rows // 2, "weights": 1 + rows % 3, "offset": np.sin(rows) / 10}
    if family == "cox":
        data |= {"strata": rows % 2, "entry": y[:, 0] * (rows % 50 == 0) / 2}
    result = assess_prognosis(fit_path(X, y, family=family, covariates=covariates, **data), "analytic")
    assert gain(result)["lower"] > 0 and not result.omitted and min(result.genes_by_fold) >= 3
    assert result.ratios.at[0, "lower"] > (family != "linear") and result.ratios["p_value"].isna().all()
    assert result.ratios["lower"].notna().all() and result.risk_groups["observed"].is_monotonic_increasing
    assert list(result.predictions["sample"]) == list(X.index)
    assert (result.predictions.groupby(data["groups"])["fold"].nunique() == 1).all()


def test_a_list_of_noise_is_too_fragile_to_get_a_score():
    X = np.random.default_rng(0).normal(size=(100, 500))
    fit = fit_path(X, np.arange(100) % 2, family="logistic", max_selected=10)
    step = fit.lambdas.size - 1
    result = assess_held_out(fit, step, extract_model(fit, step, refit=True), RULE)
    assert max(result.genes_by_fold) < 3 and gain(result)["lower"] <= 0
    assert result.risk_groups.empty and "too fragile" in result.omitted["risk_groups"]
    assert np.isnan(result.ratios.at[0, "effect"])


@pytest.mark.parametrize("estimator", ["checked", "permutation"])
def test_a_folds_shortcuts_choose_what_the_whole_selection_would(simulate, estimator):
    X, y, _ = simulate("logistic", 1, p=300, effect=1.3)
    # Skewed features, among which the decoys refute some lists.
    for values in (X, np.exp(X / 2)):
        fit = fit_path(values, y, family="logistic", max_selected=60)
        for fold in range(2):
            training = fit.problem.subset(np.arange(200) % 10 != fold)
            whole = select_features(training, fit.penalty, estimator=estimator, permutations=100, lambdas=fit.lambdas)
            assert replace(RULE, estimator=estimator).select(fit, 0, training)[1] == whole.choice.step


def test_a_folds_outcomes_have_no_part_in_its_genes_or_groups(simulate):
    X, y, covariates = simulate("linear", 1, effect=0.5)
    fit = fit_path(X, y, family="linear", covariates=covariates)
    first = assess_prognosis(fit, "analytic")
    held = first.predictions["fold"] == 0
    y = np.where(held, 3 * X["g9"] - 15, y)
    changed = fit_path(X, y, family="linear", covariates=covariates, lambdas=fit.lambdas)
    second = assess_held_out(changed, 20, extract_model(changed, 20), replace(RULE, estimator="analytic"))
    assert first.genes_by_fold[0] == second.genes_by_fold[0] > 0
    pd.testing.assert_series_equal(first.predictions["risk_group"][held], second.predictions["risk_group"][held])


def test_the_lymphoma_groups_are_not_the_treatments():
    X, y, regimen = lymphoma()
    result = assess_prognosis(fit_path(X, y, family="cox", covariates=regimen, max_selected=40), "analytic")
    treated = regimen.iloc[:, 0].groupby(result.predictions["risk_group"].to_numpy()).mean()
    assert np.ptp(treated) < 0.1 and result.horizon == 2 and gain(result)["lower"] > 0


def test_genes_that_follow_a_covariate_do_not_make_it_a_risk_group():
    rng = np.random.default_rng(0)
    own, treated = rng.normal(size=(600, 10)), rng.integers(2, size=600)
    X, y = own + 4 * treated[:, None], own[:, 0] + treated + rng.normal(size=600)
    model = extract_model(fit_path(X, y, family="linear", covariates={"treated": treated}), 5, refit=True)
    scores = model.gene_score(X, {"treated": treated})
    assert np.corrcoef(scores["gene_score"], treated)[0, 1] > 0.8 and scores["gene_score"].std() == pytest.approx(
        1, 0.01
    )
    assert np.ptp(pd.Series(treated).groupby(scores["risk_group"]).mean()) < 0.15


@pytest.mark.parametrize("linked", [False, True])
def test_a_mutations_groups_are_its_carriers_unless_a_covariate_gives_them_away(linked):
    rng = np.random.default_rng(0)
    treated = rng.integers(2, size=400)
    X = (rng.random((400, 10)) < (0.1 + 0.7 * treated[:, None] if linked else 0.3)).astype(float)
    fit = fit_path(X, 3 * X[:, 0] + rng.normal(size=400), family="linear", covariates={"treated": treated})
    result = assess_prognosis(fit, "analytic", target=1e-4)
    assert list(result.predictions["risk_group"]) == list(np.where(X[:, 0], "High", "Low"))
    assert result.risk_groups.empty == linked == ("covariates explain" in result.omitted.get("risk_groups", ""))


def test_without_genes_the_covariates_are_still_judged(simulate):
    X, y, covariates = simulate("cox", 2, p=3)
    result = assess_prognosis(fit_path(X, y, family="cox", covariates=covariates), target=0.01, permutations=1000)
    assert result.model.genes.empty and "No gene" in result.omitted["curves"] and gain(result)["estimate"] == 0
    assert result.ratios.at[1, "lower"] > 1 and list(result.proportional_hazards["term"]) == ["age"]
    with pytest.raises(InputError, match="has no genes"):
        result.model.gene_score(X, covariates)
    with pytest.raises(InputError, match="only a Cox model"):
        assess_prognosis(fit_path(X, y[:, 1], family="logistic"), horizon=1)


def test_an_effect_that_reverses_fails_the_test_of_proportional_hazards(simulate):
    X, y, covariates = simulate("cox", 1, n=400, p=10, effect=0.6)
    covariates["arm"] = np.where(np.arange(400) % 2, "surgery", "drug")
    y[1::2, 0] = y[1::2, 0] ** 2.5
    tests = assess_prognosis(fit_path(X, y, family="cox", covariates=covariates), "analytic").proportional_hazards
    assert tests.set_index("term").at["arm", "fails"] and tests.set_index("term").at["arm", "trend"] < 0
    assert not tests.set_index("term").at["age", "fails"] and (tests["kind"] == "gene").sum() >= 3


def test_predicted_incidences_are_right_where_censoring_the_competing_events_overstates_them():
    X, y, data, truth = competing_cohort(3000)
    risks = []
    for competing in (data["competing"], None):
        fit = fit_path(X, y, max_selected=1, **data | {"competing": competing})
        model = extract_model(fit, fit.lambdas.size - 1, refit=True)
        risks.append(model.cumulative_incidence(X, data["covariates"], times=1)[1])
    assert np.abs(risks[0] - truth).mean() < 0.02 and (risks[1] - truth).mean() > 0.05


def test_one_competing_event_is_enough_for_a_model_and_its_folds():
    X, y, data, _ = competing_cohort(150, share=1e-9)
    data["competing"][y[:, 1].argmin()] = True
    result = assess_prognosis(fit_path(X, y, **data), "analytic")
    assert result.competing and result.predictions["predicted"].between(0, 1).all()
    assert result.model.terms["coef_competing"].abs().max() < 0.5


def test_the_stages_store_incidences_at_the_horizon(stages, tmp_path):
    X, y, data, _ = competing_cohort(400)
    X = pd.DataFrame(X).add_prefix("g").rename(index="s{}".format)
    stages.store(tmp_path / "a", "cox", X, y, pd.DataFrame(data["covariates"], X.index), competing=data["competing"])
    settings = {"estimator": "analytic", "target_fdr": 0.1, "permutations": 0, "horizon": 2.5}
    folder = stages.analyse(tmp_path / "a", **settings)
    stages.run(tmp_path / "a", "prognosis", **settings)
    stored = load_assessment(folder / "prognosis")
    expected = assess_prognosis(fit_path(X, y, **data), "analytic", horizon=2.5)
    pd.testing.assert_frame_equal(stored.performance, expected.performance, rtol=1e-5)
    observed = incidence_at(make_problem(X, y, **data).outcome, 2.5)[0]
    assert read_meta(folder / "calibration.parquet")["time"] == stored.horizon == 2.5
    for predictions in (stored.predictions, read_table(folder / "refit_predictions.parquet")):
        assert predictions["predicted"].mean() == pytest.approx(observed, abs=0.03)
    for curves in (stored.curves, read_table(folder / "heldout.parquet")):
        assert all(curve.iloc[0] == 0 and curve.is_monotonic_increasing for _, curve in curves.groupby("group")["y"])


@pytest.mark.parametrize(
    ("median", "unit", "horizon"),
    [(2.4, "years", 2), (47, "months", 36), (47, None, 30), (900, "days", 730), (0.3, None, 0.3), (2.5, "months", 2)],
)
def test_the_default_horizon_is_round_in_the_outcomes_unit(median, unit, horizon):
    y = np.column_stack([median * np.array([0.5, 0.9, 1, 2, 3]), np.ones(5)])
    assert default_horizon(make_problem(np.eye(5), y, family="cox").outcome, unit) == horizon


def test_a_correlations_influences_are_its_derivatives():
    rng = np.random.default_rng(0)
    (y, predicted), weights, blocks = rng.normal(size=(2, 30)), rng.uniform(1, 2, 30), np.arange(30) % 3
    value, influence = measures.correlation(y, predicted + y, weights, blocks)
    moved = [measures.correlation(y, predicted + y, weights * (1 + 1e-6 * row), blocks)[0] for row in np.eye(30)]
    np.testing.assert_allclose((np.array(moved) - value) / 1e-6, influence, atol=1e-6)
    assert measures.correlation(y, predicted, np.ones(30), 0 * blocks)[0] == pytest.approx(
        np.corrcoef(y, predicted)[0, 1]
    )


def test_matched_pairs_get_a_concordance_and_no_risks(simulate):
    X, y, _ = simulate("cox", 1, p=10, effect=1)
    result = assess_prognosis(fit_path(X, y, family="cox", strata=np.arange(200) // 2), "analytic")
    assert gain(result)["lower"] > 0 and result.calibration.empty and "too small" in result.omitted["calibration"]


def test_on_a_scale_of_age_the_default_horizon_is_past_most_entries():
    entry = 50.0 + np.arange(20)
    outcome = make_problem(np.eye(20), np.column_stack([entry + 5.2, np.ones(20)]), family="cox", entry=entry).outcome
    assert default_horizon(outcome, None) == 64
