"""Numbers, categories, splines and gaps among the covariates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from mfdr_engine import InputError
from mfdr_engine.preprocessing.coding import Coding, code_covariates


def test_categories_and_their_reference(study):
    study.clinical["stage"] = ["T10", "T2", "T3"] * 8
    assert list(study.build(covariates=["stage"]).covariates) == ["stage_T3", "stage_T10"]
    cohort = study.build(covariates=[{"column": "stage", "reference": "t3"}])
    assert cohort.covariates.to_dict("list") == {"stage_T2": [0, 1, 0] * 8, "stage_T10": [1, 0, 0] * 8}
    assert cohort.info["coding"][0]["reference"] == "T3"
    assert "no level 'T4'" in study.refusal(covariates=[{"column": "stage", "reference": "T4"}])


def test_numeric_codes_are_noted_and_can_be_overridden(study):
    study.clinical["batch"] = [1, 2, 3] * 8
    cohort = study.build(covariates=["batch"])
    assert list(cohort.covariates) == ["batch"] and "taken as a number" in study.noted(cohort, "guess")
    assert list(study.build(covariates=[{"column": "batch", "type": "categorical"}]).covariates) == [
        "batch_2",
        "batch_3",
    ]


def test_a_capped_age_never_becomes_categories(study):
    ages = list(study.clinical["age"])
    study.clinical["age"] = [">89", "declined", *ages[2:]]
    assert "recode: {'>89': NUMBER}" in study.refusal(covariates=["age"])
    cohort = study.build(covariates=[{"column": "age", "recode": {">89": 90, "declined": None}}])
    assert list(cohort.covariates["age"]) == [90, *ages[2:]]


def test_numbers_with_units_never_become_categories(study):
    ages = list(study.clinical["age"])
    study.clinical["age"] = [f"{age} y" for age in ages]
    assert list(study.build(covariates=["age"]).covariates["age"]) == ages


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([f"case {number}" for number in range(24)], "24 different values"),
        ([f"2020-03-{day:02}" for day in range(1, 25)], "days since a fixed day"),
        (["none", 1, 2] * 8, "recode: {'none': NUMBER}"),
    ],
)
def test_ids_dates_and_counts_never_become_categories(study, values, cause):
    study.clinical["other"] = values
    assert cause in study.refusal(covariates=["other"])


def test_a_recoded_value_may_be_a_number_in_quotes(study):
    study.clinical["age"] = [">89", *study.clinical["age"][1:]]
    assert study.build(covariates=[{"column": "age", "recode": {">89": "90.5"}}]).covariates["age"].iloc[0] == 90.5


def test_a_code_for_missing_is_pointed_out(study):
    study.clinical.loc[study.ids[0], "age"] = -99
    assert "holds -99" in study.noted(study.build(covariates=["age"]), "warning")


@pytest.mark.parametrize(("gaps", "warned"), [(2, False), (3, True)])
def test_gaps_drop_samples_with_a_warning_when_many(study, gaps, warned):
    study.clinical["age"] = study.clinical["age"].mask(np.arange(24) < gaps)
    cohort = study.build(covariates=["age"])
    assert study.dropped(cohort) == dict.fromkeys(study.ids[:gaps], "no age")
    assert ("missing covariate" in study.noted(cohort, "warning")) == warned


def test_gaps_can_be_filled(study):
    study.clinical.loc[study.ids[:2], ["age", "site"]] = np.nan
    imputed = study.build(covariates=[{"column": name, "missing": "impute"} for name in ("age", "site")])
    assert list(imputed.clinical.iloc[0]) == [study.clinical["age"].median(), "Bern"]
    unknown = study.build(covariates=[{"column": "site", "missing": "unknown"}])
    assert list(unknown.covariates["site_unknown"]) == [1, 1] + [0] * 22
    assert "is numeric" in study.refusal(covariates=[{"column": "age", "missing": "unknown"}])


def test_a_level_leaves_with_its_samples(study):
    study.clinical.loc[study.ids[0], ["group", "site"]] = [None, "Basel"]
    assert list(study.build(covariates=["site"]).covariates) == ["site_Zürich"]


def test_collinear_and_separating_covariates(study):
    study.clinical["days"] = study.clinical["age"] * 365
    study.clinical["ward"] = ["a", "b", "a", "a"] * 6
    assert "clinical.tsv: The covariates are collinear" in study.refusal(covariates=["age", "days"])
    assert "'ward_b' separates" in study.refusal(covariates=["age", "ward"])
    assert "a second time" in study.refusal(covariates=["age", "AGE"])


def test_a_spline_is_stored_as_its_knots(study):
    study.clinical["dose"] = np.arange(24.0) % 11
    cohort = study.build(covariates=[{"column": "dose", "spline": True}, "site"])
    coding = Coding.from_json(json.loads(json.dumps(cohort.info["coding"])))
    assert [covariate.kind for covariate in coding] == ["spline", "categorical"]
    assert coding.columns == list(cohort.covariates) == ["dose_spline1", "dose_spline2", "dose_spline3", "site_Zürich"]
    for covariate, span in coding.spans():
        again = covariate.code(cohort.clinical[covariate.name][:3])
        np.testing.assert_array_equal(again, cohort.covariates.iloc[:3, span])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([1, 2, 3] * 8, "only 3 different values"),
        ([0] * 12 + [*range(1, 13)], "is 0 for 50%"),
        (["a", "b"] * 12, "is categ"),
    ],
)
def test_a_spline_needs_enough_different_numbers(study, values, cause):
    study.clinical["dose"] = values
    assert cause in study.refusal(covariates=[{"column": "dose", "spline": True}])
    with pytest.raises(InputError, match=f"'dose' .*{cause}"):
        code_covariates(study.clinical[["dose"]], splines=["dose"])


def test_a_spline_is_the_natural_cubic_one_and_straight_beyond_its_knots():
    _, (age,) = code_covariates(pd.DataFrame({"age": np.random.default_rng(0).gamma(9, 6, 200)}), "age")
    heights, new = np.array([0.0, -1.0, 0.5, 2.0]), np.linspace(0, 150, 61)
    curve, inside = CubicSpline(age.knots, heights, bc_type="natural"), np.clip(new, age.knots[0], age.knots[-1])
    expected = curve(inside) + curve(inside, 1) * (new - inside)
    np.testing.assert_allclose(age.code(pd.Series(new)) @ heights[1:], expected, atol=1e-10)


def test_a_table_is_coded_by_its_types():
    batch = pd.Categorical([1, 2, 3], categories=[9, 3, 2, 1])
    table = pd.DataFrame(
        {"batch": batch, "stage": ["T10", "T2", "T2"], "age": ["61", "7", "8"], "ill": [True, False, True]}
    )
    values, coding = code_covariates(table)
    assert coding.columns == ["batch_2", "batch_1", "stage_T10", "age", "ill"]
    assert values.tolist() == [[0, 1, 1, 61, 1], [1, 0, 0, 7, 0], [0, 0, 0, 8, 1]]
    assert Coding.from_json(coding.to_json()) == coding


def test_names_and_categories_stay_text():
    table = pd.DataFrame({"a + `b` ~ {1/0}": ["1/0", "')", "1/0", "')", "')"], "np.log(0)": [1, 2, 4, 8, 16]})
    values, coding = code_covariates(table, ["np.log(0)"])
    assert coding.columns[:2] == ["a + `b` ~ {1/0}_')", "np.log(0)_spline1"] and list(values[:, 0]) == [0, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["a", "b"] * 3 + [None], "missing .* the sample s6"),
        (["a", "b"] * 3 + [" "], "missing .* the sample s6"),
        ([1, 2, 3, np.inf, 5, 6, 7], "infinite for the sample s3"),
        ([1, 2, 3, 4, 5, 6, ">89"], r"mixes numbers with text \(>89\)"),
        (list("abcdefg"), "7 different values"),
        (["a"] * 7, "same value"),
        (pd.date_range("2020", periods=7), "must hold numbers"),
    ],
)
def test_a_bad_column_names_its_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        code_covariates(pd.DataFrame({"x": values}, index=[f"s{i}" for i in range(7)]))
