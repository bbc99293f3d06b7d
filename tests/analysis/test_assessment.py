"""Each figure of a prognosis, against R's survival and cmprsk and against scikit-survival."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma
from numpy.testing import assert_allclose
from scipy import stats

from mfdr_engine import AnalysisWarning, InputError, extract_model, fit_path, load_model
from mfdr_engine.prediction.assessment import TABLES, assess_cohort, load_assessment
from mfdr_engine.prediction.new_samples import read_samples
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.stats.incidence import incidence_at, outcome_curve

HORIZON, CLOSE = 3, 2e-5
OLD, NEW = slice(0, None, 2), slice(1, None, 2)


def designed(design, rows):
    """X, y and the further arguments, as reference/prognosis.R builds them."""
    X, y, regimen = lymphoma()
    X, (years, died), i = X[["1553499_s_at", "231049_at", "236981_at"]], y.T, np.arange(len(y))
    time, data = years + 1e-5 * (i + 1), {}
    if "competing" in design:
        data["competing"] = (died == 1) & (i % 5 < 2)
        died = died - data["competing"]
    if "awkward" in design:
        time, data["entry"] = np.floor(years) + 1, np.minimum(i % 5 // 3, np.floor(years))
        data |= {"weights": 1 + i % 5 / 2, "groups": i // 6, "strata": regimen.to_numpy()[:, 0]}
    data["covariates"] = pd.DataFrame({"age": i % 7 + X.iloc[:, 0], "stage": pd.Categorical(i % 3)})
    y, family = (died, "logistic") if design == "binary" else (np.column_stack([time, died]), "cox")
    return X[rows], y[rows], {name: values[rows] for name, values in data.items()} | {"family": family}


@cache
def trained(design):
    X, y, data = designed(design, OLD)
    return extract_model(fit_path(X, y, lambdas=[1e-8], tol=1e-4, **data), 0)


def judged(design, model=None, rows=NEW, horizon=HORIZON):
    model, (X, y, data) = model or trained(design), designed(design, rows)
    new, outcome = read_samples(model, X, data["covariates"], None), make_problem(X, y, **data).outcome
    horizon = None if design == "binary" else horizon
    return assess_cohort(model, new, outcome, np.ones(len(y), dtype=bool), data.get("strata"), horizon)


@pytest.fixture(scope="module", params=["plain", "competing", "awkward", "binary"])
def case(request, from_r):
    expected = from_r("prognosis").query("design == @request.param").groupby("quantity")["value"].agg(list)
    return request.param, judged(request.param), expected


def test_the_ratios_and_the_likelihood_ratio_test_match_r(case):
    design, result, expected = case
    ratios = result.ratios
    assert list(ratios["term"]) == ["gene score", "age", "stage_1", "stage_2"]
    assert_allclose(ratios["effect"], expected["ratio"], rtol=CLOSE)
    quantile = stats.t.ppf(0.975, 69 - 5) if design == "awkward" else stats.norm.ppf(0.975)
    assert_allclose(np.log(ratios["upper"] / ratios["effect"]) / quantile, expected["ratio_se"], rtol=CLOSE)
    assert ratios.at[0, "test"] == ("robust score" if design == "awkward" else "likelihood-ratio")
    if design != "awkward":
        assert_allclose(ratios.at[0, "p_value"], expected["p_value"], rtol=10 * CLOSE)


def test_discrimination_and_the_gain_match_r_with_their_errors(case):
    design, result, expected = case
    measure = "auc" if design == "binary" else "concordance"
    rows = result.performance[result.performance["measure"] == measure]
    assert_allclose([*rows["estimate"], *rows["se"]], expected[measure], rtol=CLOSE)


@pytest.mark.parametrize("case", ["plain", "competing", "awkward"], indirect=True)
def test_proportional_hazards_and_predicted_risks_match_r(case, from_r):
    design, result, expected = case
    tests = result.proportional_hazards
    assert list(tests["df"]) == [1, 1, 2, 1, 1, 1]
    assert_allclose(tests["chi_square"], expected["hazards"], atol=1e-4)
    risks = from_r("prognosis_risks").set_index("design").loc[design, ["model", "covariates"]]
    assert_allclose(result.predictions[["predicted", "predicted_covariates"]], risks, rtol=CLOSE)


def test_the_measures_at_the_horizon_match_r(case):
    design, result, expected = case
    estimates = result.performance.set_index(["measure", "predictor"])["estimate"]
    if design == "awkward":
        assert_allclose(estimates["mean_risk", "observed"], expected["observed"], rtol=CLOSE)
        return
    assert_allclose(estimates["brier"][:2], expected["brier"], rtol=CLOSE)
    assert_allclose(estimates["auc"][:2], expected["auc"][:2], rtol=CLOSE)
    benefit = result.decision_curve.set_index("threshold").loc[[0.1, 0.25, 0.4]]
    assert_allclose(benefit.to_numpy().T.ravel(), expected["net_benefit"], atol=1e-7)


def test_the_auc_and_the_brier_score_match_scikit_survival(from_r):
    estimates = judged("plain").performance.pivot(index="predictor", columns="measure", values="estimate")
    expected = from_r("prognosis_sksurv").set_index("predictor")
    assert_allclose(estimates.loc[expected.index, expected.columns], expected, rtol=CLOSE)


@pytest.mark.parametrize("case", ["plain", "competing"], indirect=True)
def test_the_risk_groups_curves_and_the_calibration_match_cmprsk(case):
    design, result, expected = case
    assert list(result.risk_groups["n_samples"]) == expected["group_size"]
    heights = np.array(
        [
            curve["y"][curve["x"] <= time].iloc[-1]
            for _, curve in result.curves.groupby("group", sort=False)
            for time in (1, HORIZON)
        ]
    )
    assert_allclose(heights if design == "competing" else 1 - heights, expected["curves"], rtol=1e-7)
    assert_allclose(result.risk_groups["observed"], expected["curves"][1::2], rtol=1e-7)
    assert_allclose(result.calibration["observed"], expected["calibration"], rtol=1e-7)


def test_the_incidence_and_its_error_match_r_with_ties_entry_weights_and_patients(from_r):
    X, y, data = designed("awkward, competing", slice(None))
    outcome, found = make_problem(X, y, **data).outcome, []
    for time in (2, 5):
        risk, influence = incidence_at(outcome, time)
        found += [risk, outcome.standard_error_of_sum(influence)]
        assert outcome_curve(outcome).set_index("x").at[time, "y"] == pytest.approx(risk)
    assert_allclose(found, from_r("prognosis").query("quantity == 'incidence'")["value"], rtol=1e-7)


def test_a_stored_model_gives_the_same_risks_and_groups(tmp_path):
    trained("competing").save(tmp_path / "model.parquet")
    model, (X, _, data), result = (
        load_model(tmp_path / "model.parquet"),
        designed("competing", NEW),
        judged("competing"),
    )
    risks = model.cumulative_incidence(X, data["covariates"], times=[0, 1, HORIZON, 100])
    assert_allclose(risks[HORIZON], result.predictions["predicted"])
    assert (risks[0] == 0).all() and (risks[1] < risks[HORIZON]).all() and risks[100].isna().all()
    assert list(model.gene_score(X, data["covariates"])["risk_group"]) == list(result.predictions["risk_group"])
    with pytest.warns(AnalysisWarning, match="use cumulative_incidence"):
        neither = model.survival(X, data["covariates"], times=HORIZON)[HORIZON]
    assert neither.mean() == pytest.approx(1 - judged("plain").predictions["predicted"].mean(), abs=0.01)
    result.save(tmp_path / "tables")
    again = load_assessment(tmp_path / "tables")
    assert (again.horizon, again.competing) == (HORIZON, True)
    assert all(list(getattr(again, name)) == columns for name, columns in TABLES.items())


def test_without_competing_events_the_incidence_is_one_minus_the_survival():
    model, (X, _, data) = trained("plain"), designed("plain", NEW)
    incidence, survival = (
        f(X, data["covariates"], times=[1, 100]) for f in (model.cumulative_incidence, model.survival)
    )
    pd.testing.assert_frame_equal(incidence, 1 - survival)
    with pytest.raises(InputError, match="no survival curves"):
        trained("binary").cumulative_incidence(X, data["covariates"], times=1)


@pytest.mark.parametrize(
    ("changes", "table", "sentence"),
    [
        ({"horizon": 40}, "decision_curve", "past the end of follow-up, at 15"),
        ({"horizon": 0.05}, "calibration", "events by the horizon of 0.05 are too few"),
        ({"horizon": 12}, "calibration", "without the event at the horizon of 12 are too few"),
        ({"rows": slice(401, None)}, "performance", "too few events"),
    ],
)
def test_thin_data_get_a_sentence_in_place_of_a_table(changes, table, sentence):
    result = judged("plain", **changes)
    assert getattr(result, table).empty and sentence in result.omitted[table]
    assert ("rows" in changes) == result.ratios.empty


@pytest.mark.parametrize("horizon", [0, -1, np.nan, np.inf, "5", True])
def test_a_horizon_that_is_no_time_is_refused(horizon):
    with pytest.raises(InputError, match="Give a number above 0"):
        judged("plain", horizon=horizon)


def test_cohorts_that_disagree_on_competing_events_are_noted():
    assert "told of none" in judged("competing", trained("plain")).notes[0]
    assert "declares none" in judged("plain", trained("competing")).notes[0]


def test_a_model_of_an_earlier_release_is_judged_as_far_as_it_allows():
    old = load_model(Path(__file__).with_name("reference") / "model_0.1.0.parquet")
    model = replace(trained("plain"), score_scale=old.score_scale, without_genes=old.without_genes)
    result, complete = judged("plain", model), judged("plain")
    pd.testing.assert_frame_equal(result.ratios, complete.ratios)
    assert "without cut points" in result.omitted["curves"]
    assert list(result.performance.query("measure == 'brier'")["predictor"]) == ["model"]
