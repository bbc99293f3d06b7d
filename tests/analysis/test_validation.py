"""A model in a second cohort."""

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma
from scipy import stats

from mfdr_engine import AnalysisWarning, InputError, choose_lambda, extract_model, fit_path, mfdr, univariate, validate
from mfdr_engine.prediction.validation import scores as validation


@pytest.fixture
def few_bootstraps(monkeypatch):
    monkeypatch.setattr(validation, "BOOTSTRAPS", 100)


def chosen_model(X, y, covariates, family):
    fit = fit_path(X, y, family=family, covariates=covariates, max_selected=30)
    return extract_model(fit, choose_lambda(mfdr(fit)))


@pytest.fixture(scope="module")
def trained(simulate):
    data = simulate("logistic", 1, n=300, effect=1.5)
    return chosen_model(*data, "logistic"), data


def test_concordance_and_its_interval_match_r_with_strata_entry_and_ties(awkward_lymphoma, from_r):
    X, y, data = awkward_lymphoma(slice(0, None, 2))
    model = extract_model(fit_path(X, y, family="cox", penalty_factor=[0] * 3 + [1] * 17, max_selected=0, **data), 0)
    X, y, data = awkward_lymphoma(slice(1, None, 2))
    with pytest.warns(AnalysisWarning, match="no genes"):
        score = validate(model, X, y, **data).scores.iloc[0]
    expected = from_r("concordance").iloc[0]
    assert score["estimate"] == pytest.approx(expected["concordance"], rel=1e-8)
    assert score["upper"] - score["lower"] == pytest.approx(2 * 1.96 * expected["se"], rel=0.1)


def test_the_auc_is_mann_whitneys_and_its_interval_delongs(simulate, trained):
    model, _ = trained
    X, y, covariates = simulate("logistic", 2, effect=0.7)
    scores = validate(model, X, y, covariates=covariates).scores.set_index("predictor")
    predictors = (model.predict(X, covariates)["linear_predictor"].to_numpy(), covariates["age"].to_numpy())
    with_genes, without = (np.subtract.outer(eta[y == 1], eta[y == 0]) > 0 for eta in predictors)
    for name, wins in {"model": with_genes, "covariates": without, "difference": 1.0 * with_genes - without}.items():
        se = np.sqrt(sum(wins.mean(axis).var(ddof=1) / wins.shape[1 - axis] for axis in (0, 1)))
        assert scores.at[name, "estimate"] == pytest.approx(wins.mean())
        assert scores.at[name, "upper"] - scores.at[name, "lower"] == pytest.approx(2 * 1.96 * se, rel=0.1)


@pytest.mark.filterwarnings("ignore:.*the counts vary")
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_a_gene_that_acts_the_other_way_does_not_replicate(simulate, few_bootstraps, family):
    model = chosen_model(*simulate(family, 1, n=400, effect=0.8), family)
    X, y, covariates = simulate(family, 2, n=400, effect=(0.8, 0.8, -0.8))
    genes = validate(model, X, y, covariates=covariates).genes.set_index("feature")
    assert list(genes["same_direction"][["g0", "g1", "g2"]]) == [True, True, False]
    alone = univariate(X[genes.index], y, family=family, covariates=covariates)
    np.testing.assert_allclose(genes[["validation_coef", "validation_se"]], alone[["coef", "se"]], rtol=1e-4)


def test_absent_genes_and_covariates_are_reported(simulate, few_bootstraps, trained):
    X, y, _ = simulate("logistic", 2, effect=1.5)
    with pytest.warns(AnalysisWarning) as caught:
        result = validate(trained[0], X.drop(columns="g1"), y)
    assert "missing (g1)" in str(caught[0].message) and "covariates age are missing" in str(caught[1].message)
    absent = result.genes.set_index("feature").loc["g1"]
    assert not absent["present"] and absent[["p_value", "same_direction"]].isna().all()
    assert list(result.scores["predictor"]) == ["model"]


@pytest.mark.parametrize("known_by", ["id", "values"])
def test_training_samples_are_reported_and_left_out(simulate, few_bootstraps, trained, known_by):
    model, (old_X, old_y, old_covariates) = trained
    X, y, covariates = simulate("logistic", 2, effect=1.5)
    again = old_X[:20] if known_by == "id" else old_X[:20].round(1).add_prefix("renamed ", axis=0)
    mixed = pd.concat([X, again]), np.append(y, old_y[:20])
    both = np.vstack([covariates, old_covariates[:20]])
    with pytest.warns(AnalysisWarning, match=f"20 of the 220 samples have the {known_by}"):
        result = validate(model, *mixed, covariates=both, training=None if known_by == "id" else old_X)
    assert list(result.predictions["shared"]) == [False] * 200 + [True] * 20
    pd.testing.assert_frame_equal(result.scores, validate(model, X, y, covariates=covariates, training=old_X).scores)


def test_the_training_cohort_cannot_validate_its_own_model(trained):
    model, (X, y, covariates) = trained
    with pytest.raises(InputError, match="300 of the 300 samples have the id of a training sample"):
        validate(model, X, y, covariates=covariates)


def test_real_patients_of_one_disease_are_not_taken_for_copies(few_bootstraps):
    X, y, covariates = lymphoma()
    later = covariates["regimen_R-CHOP"].to_numpy() == 1
    model = chosen_model(X[~later], y[~later], None, "cox")
    result = validate(model, X[later], y[later], training=X[~later])
    assert not result.predictions["shared"].any() and result.scores.at[0, "lower"] > 0.5


def test_intervals_depend_on_the_seed_alone(simulate, few_bootstraps):
    model = chosen_model(*simulate("linear", 1, effect=0.8), "linear")
    X, y, covariates = simulate("linear", 2, effect=0.8)
    first, again, other = (validate(model, X, y, covariates=covariates, seed=seed).scores for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert first["estimate"].equals(other["estimate"]) and not first["lower"].equals(other["lower"])


def test_a_linear_model_is_scored_by_the_regression_of_the_outcome_on_its_predictions(simulate, few_bootstraps):
    model = chosen_model(*simulate("linear", 1, effect=0.8), "linear")
    X, y, covariates = simulate("linear", 2, effect=0.8)
    result = validate(model, X, y, covariates=covariates)
    line = stats.linregress(model.predict(X, covariates)["mean"], y)
    found = result.scores.at[0, "estimate"], result.calibration_slope, result.calibration_slope_se
    assert found == pytest.approx((line.rvalue, line.slope, line.stderr))


def test_copies_of_a_patient_do_not_narrow_the_intervals(simulate, few_bootstraps, trained):
    X, y, covariates = simulate("logistic", 2, effect=0.7)
    X, covariates, rows = X.to_numpy(), covariates.to_numpy(), np.arange(600) // 3
    once = validate(trained[0], X, y, covariates=covariates)
    thrice = validate(trained[0], X[rows], y[rows], covariates=covariates[rows], groups=rows)
    pd.testing.assert_frame_equal(once.scores, thrice.scores)
    assert thrice.calibration_slope_se == pytest.approx(once.calibration_slope_se, rel=0.15)


def test_whole_weights_give_the_estimates_of_repeated_rows(simulate, few_bootstraps, trained):
    X, y, covariates = simulate("logistic", 2, effect=0.7)
    weights = np.arange(200) % 4
    rows = np.repeat(np.arange(200), weights)
    weighted = validate(trained[0], X, y, covariates=covariates, weights=weights)
    repeated = validate(trained[0], X.iloc[rows], y[rows], covariates=covariates.iloc[rows])
    np.testing.assert_allclose(weighted.scores["estimate"], repeated.scores["estimate"])
    np.testing.assert_allclose(weighted.genes["validation_coef"], repeated.genes["validation_coef"])
    assert weighted.calibration_slope == pytest.approx(repeated.calibration_slope)
    with pytest.raises(InputError, match="weights does not list the samples in the order of X"):
        validate(trained[0], X, y, covariates=covariates, weights=pd.Series(weights, X.index)[::-1])


def test_a_new_category_gets_the_average_effect(simulate, few_bootstraps):
    X, y, _ = simulate("linear", 1, effect=1)
    model = chosen_model(X, y, pd.DataFrame({"site": ["a", "b"] * 100}, X.index), "linear")
    X, y, _ = simulate("linear", 2, effect=1)
    with pytest.warns(AnalysisWarning, match=r"200 samples have a value of 'site' .* \(c\)"):
        found = validate(model, X, y, covariates={"site": ["c"] * 200}).predictions["linear_predictor"]
    np.testing.assert_allclose(found, model.predict(X, {"site_b": [0.5] * 200})["mean"])
