"""Data that would give a wrong list without anybody noticing."""

import numpy as np
import pandas as pd
import pytest

SURVIVAL = {"type": "survival", "time": "months", "event": "status"}
CONTINUOUS = {"type": "continuous", "column": "months"}


@pytest.mark.parametrize(("side", "order"), [(1, "months, other"), (0, "other, months")])
def test_a_time_for_one_side_only(study, side, order):
    table = study.clinical
    table["other"] = table["months"].where(table["status"] != side)
    table["months"] = table["months"].where(table["status"] == side)
    assert f"time: [{order}]" in study.refusal(outcome=SURVIVAL)


@pytest.mark.parametrize(
    ("how", "reason"),
    [
        ("time", "no months"),
        ("covariate", "no age"),
        ("stratum", "no site"),
        ("empty sample", "no expression values"),
        ("absent sample", "no expression data"),
        ("proxy", "`subset` on seen"),
    ],
)
def test_a_loss_that_depends_on_the_outcome(study, how, reason):
    def warnings(lost):
        study.genes, study.clinical = genes.copy(), clinical.assign(seen=~clinical.index.isin(lost))
        if how == "absent sample":
            study.genes = genes.drop(columns=lost)
        elif how == "empty sample":
            study.genes[lost] = np.nan
        elif how != "proxy":
            study.clinical.loc[lost, reason.split()[1]] = None
        subset = {"seen": True} if how == "proxy" else {}
        return study.noted(study.survival({"strata": "site"}, covariates=["age"], subset=subset), "warning")

    genes, clinical = study.genes, study.clinical
    assert f"{reason}{'' if how == 'proxy' else ')'} differ in their outcome: 0 of 6" in warnings(study.ids[2:18:3])
    assert "differ" not in warnings(study.ids[:6])


def test_weights_account_for_a_case_cohort_design(study):
    study.genes = study.genes.drop(columns=study.ids[2:18:3])
    study.clinical["w"] = 4 - 3 * study.clinical["status"]
    assert not study.noted(study.survival(weights="w"), "warning")


def test_the_other_diseases_of_a_shared_table_are_no_loss(study):
    others = pd.concat([study.clinical] * 2).set_axis(range(48)).assign(status=0, disease=["b", "c"] * 24)
    table = pd.concat([study.clinical.assign(disease="a"), others])
    assert not study.noted(study.survival(clinical=study.save(table.to_csv())), "warning")
    assert "0 of 48" in study.noted(study.survival(clinical=study.save(table.iloc[:, :-1].to_csv())), "warning")


@pytest.mark.parametrize("outcome", [SURVIVAL, CONTINUOUS])
def test_a_loss_of_the_lowest_values(study, outcome):
    table = study.clinical
    table["days"], table["age"] = table["months"] * 30, table["age"].where(table["months"] > 30)
    for changes, text in (
        ({"subset": {"months": {"min": 30}}}, "part of the outcome"),
        ({"subset": {"days": {"min": 900}}}, "differ in months"),
        ({"covariates": ["age"]}, "(no age) differ in months"),
    ):
        assert text in study.noted(study.build(outcome=outcome, **changes), "warning")


@pytest.mark.parametrize(("count", "time", "text"), [(3, np.nan, "give two columns"), (8, 0, "have a time of zero")])
def test_censored_samples_without_a_real_time(study, count, time, text):
    study.clinical.loc[study.ids[2::3][:count], "months"] = time
    assert text in study.noted(study.survival(), "warning")


def test_no_censoring_left(study):
    study.clinical["status"] = ["Dead", "Dead", None] * 8
    assert "none is censored" in study.noted(study.survival(), "warning")


@pytest.mark.parametrize(
    "name",
    [
        "death (0=yes 1=no)", "death (yes=0, no=1)", "death..0.yes.1.no.", "status (1: no event)", "os_0dead_1alive",
        "no_event", "no relapse", "NoRecurrence", "nonevent", "without progression", "alive (1=yes)",
    ],
)  # fmt: skip
def test_a_name_that_reverses_the_event(study, name):
    study.clinical[name] = 1 - study.clinical["status"]
    assert "more than one way" in study.refusal(outcome=SURVIVAL | {"event": name})
    assert list(study.survival({"event": name, "events": 0}).y[:, 1]) == list(study.clinical["status"])


@pytest.mark.parametrize(
    "name",
    [
        "death (1=yes 0=no)", "death (no=0, yes=1)", "status (0=alive, 1=dead)", "event (0 = no event, 1 = death)",
        "relapse (yes/no)", "nodal relapse", "death within 1 year", "relapse-free survival event",
    ],
)  # fmt: skip
def test_a_name_that_does_not(study, name):
    study.clinical[name] = study.clinical["status"]
    cohort = study.survival({"event": name})
    assert list(cohort.y[:, 1]) == list(study.clinical["status"]) and not study.noted(cohort, "warning")


def test_none_among_counts_may_be_zero(study):
    study.clinical["nodes"] = ["none", 1, 2, 5] * 6
    assert "recode: {'none': NUMBER}" in study.refusal(outcome=SURVIVAL, covariates=["nodes"])
    assert "zero or missing" in study.refusal(outcome={"type": "count", "column": "nodes"})
    cohort = study.survival(covariates=[{"column": "nodes", "recode": {"none": 0}}])
    assert list(cohort.covariates["nodes"]) == [0, 1, 2, 5] * 6


def test_none_for_a_missing_age_or_time(study):
    study.clinical = study.clinical.astype(object)
    study.clinical.loc[study.ids[0], "age"] = study.clinical.loc[study.ids[1], "months"] = "None"
    cohort = study.survival(covariates=["age"])
    assert list(cohort.samples) == study.ids[2:] and "If it means zero" in study.noted(cohort, "warning")


@pytest.mark.parametrize("form", ["{} months", "{}mo", "{} (Months)", "{} months 00:00:00"])
def test_the_same_unit_in_every_cell(study, form):
    months = study.clinical["months"]
    study.clinical["months"] = months.map(form.format)
    cohort = study.survival()
    assert list(cohort.y[:, 0]) == list(months) and "unit 'months'" in study.noted(cohort, "guess")
    study.clinical.loc[study.ids[0], "months"] = "2 years"
    assert "the same unit" in study.refusal(outcome=SURVIVAL)


def test_two_times_need_one_unit_and_a_few_doses_stay_labels(study):
    table = study.clinical
    table["days_to_death"], table["dose"] = table["months"].where(table["status"] == 1), ["5 mg", "9 mg"] * 12
    assert "in days, but 'months' in months" in study.refusal(outcome=SURVIVAL | {"time": ["days_to_death", "months"]})
    assert list(study.survival(covariates=["dose"]).covariates) == ["dose_9 mg"]


@pytest.mark.parametrize(
    ("scale", "code"),
    [("log", -999), ("log", 9999), ("log", -5000), ("log", -99.9), ("count", -1), ("call", 9), ("protein", 0)],
)
def test_a_code_for_missing_in_the_matrix(study, scale, code):
    genes = study.genes
    study.genes = {"log": genes, "count": genes.round() * 7, "call": genes.round() % 3, "protein": genes + 20}[scale]
    assert "far from all other" not in study.noted(study.build(), "warning")
    study.genes.iloc[3, 4] = code
    assert f"holds {code}, far from all other values" in study.noted(study.build(), "warning")


@pytest.mark.parametrize(
    "formula",
    [
        "status", "2 - status", "months", "months * 30.44", "log(months)", "months // 12", "months * status",
        "months / status * status", "months * (2 * status - 1)", "1 * (months > 50)",
    ],
)  # fmt: skip
def test_a_feature_that_is_part_of_the_outcome(study, formula):
    study.genes.loc["x"] = study.clinical.eval(formula)
    cohort = study.survival()
    assert study.dropped(cohort) == {"x": "used as clinical data"}
    assert "'x' is the outcome or part of it" in study.noted(cohort, "warning")


def test_a_recoded_class_is_dropped_and_a_marker_is_not(study):
    study.clinical["group"] = ["a", "ill", "ill", "z"] * 6
    study.genes.loc["code"] = [1, 2, 2, 3] * 6
    study.genes.loc["marker"] = study.genes.loc["g0"] + [0, 10, 10, 0] * 6
    cohort = study.build(outcome={"type": "binary", "column": "group", "cases": "ill", "controls": "*"})
    assert list(study.dropped(cohort)) == ["code"] and "marker" not in study.noted(cohort, "warning")


def test_a_near_copy_is_named_and_kept(study):
    study.genes.loc["x"] = study.clinical["months"] + study.genes.loc["g0"]
    cohort = study.build(outcome=CONTINUOUS)
    assert "x" in cohort.features and "'x' is almost the same" in study.noted(cohort, "warning")


def test_chance_copies_in_a_small_cohort_are_left_alone(study):
    calls = np.random.default_rng(5).integers(0, 2, (3000, 8))
    assert (calls == [1, 0] * 4).all(axis=1).any()
    study.genes, study.clinical = pd.DataFrame(calls, columns=study.ids[:8]).rename("g{}".format), study.clinical[:8]
    for outcome in ({"type": "binary", "column": "group", "cases": "ill"}, SURVIVAL, CONTINUOUS):
        assert set(study.build(outcome=outcome).drops["reason"]) == {"constant"}


def two_measures(study):
    return pd.concat({"count": study.genes.round(), "tpm": study.genes}, axis=1).swaplevel(axis=1).sort_index(axis=1)


@pytest.mark.parametrize("form", ["{0}_{1}", "{1}.{0}", "{0} ({1})", "second row"])
def test_several_measures_need_a_choice(study, form):
    table = two_measures(study)
    if form == "second row":
        file = study.save(table.rename_axis(index=None, columns=["gene", "measure"]).to_csv())
    else:
        file = study.save(table.set_axis([form.format(*pair) for pair in table.columns], axis=1).to_csv())
    assert "2 measures for each sample: 'count', 'tpm'" in study.refusal(expression=file)
    assert study.assert_read(expression=file, subset={"measure": "tpm"}).info["matrix"]["samples"] == 24


def test_several_measures_of_barcodes_are_not_further_samples(study):
    study.rename([f"TCGA-AB-{i:04d}-01A" for i in range(24)])
    file = study.save(two_measures(study).rename_axis(index=None, columns=["gene", "kind"]).to_csv())
    cohort = study.build(expression=file)
    np.testing.assert_array_equal(cohort.X, study.genes.round().T)
    assert "The first, 'count', was analysed" in study.noted(cohort, "warning") and cohort.drops.empty
    file = study.save(two_measures(study).droplevel(1, axis=1).to_csv())
    assert "several measures of one sample" in study.noted(study.build(expression=file), "warning")


def test_samples_far_more_alike_than_the_rest_are_named(study):
    values = np.random.default_rng(6).normal(8, 1, (1000, 24))
    values[:, 5] = values[:, 2] + 0.1 * values[:, 5]
    study.genes = pd.DataFrame(values, columns=study.ids).rename("g{}".format)
    assert "01007 and 01010" in study.noted(study.build(), "warning")
