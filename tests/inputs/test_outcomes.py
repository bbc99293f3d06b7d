"""Coding the outcome, and refusing what cannot be analysed."""

import numpy as np
import pytest

from mfdr_engine.errors import InputError

EVENTS = [1, 1, 0] * 8


def binary(**keys):
    return {"type": "binary", "column": "group", **keys}


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ("1.0", "0.0"),
        ("TRUE", "false"),
        ("Yes", "no"),
        ("Dead", "ALIVE"),
        ("1:DECEASED", "0:LIVING"),
        ("DECEASED", "0:LIVING"),
    ],
)
def test_events_that_need_no_naming(study, event, censored):
    study.clinical["status"] = [event, event, censored] * 8
    cohort = study.survival()
    assert list(cohort.y[:, 1]) == EVENTS
    assert f"'{event}' (16) as events" in study.noted(cohort, "guess")


@pytest.mark.parametrize(
    ("column", "event", "censored"),
    [("status", 2, 1), ("censored", 0, 1), ("is_alive", "no", "yes"), ("status", "0:DEAD", "1:ALIVE"), ("s", "T", "N")],
)
def test_events_that_could_be_read_two_ways(study, column, event, censored):
    study.clinical[column] = [event, event, censored] * 8
    with pytest.raises(InputError, match="more than one way"):
        study.survival({"event": column})
    for named in ({"events": event}, {"censored": [censored]}):
        assert list(study.survival({"event": column, **named}).y[:, 1]) == EVENTS


def test_a_subset_does_not_hide_a_coding_of_one_and_two(study):
    study.clinical["status"] = [1, 1, 2, 2] * 6
    with pytest.raises(InputError, match="more than one way"):
        study.survival(subset={"site": "Zürich"})


def test_nobody_becomes_a_control_by_guess(study):
    assert "more than one way" in study.refusal(outcome=binary())
    study.clinical["group"] = ["ill", "well", "unsure", None] * 6
    assert "'unsure' (6)" in study.refusal()
    named = study.build(outcome=binary(cases="ill", controls="well"))
    assert list(named.y) == [1, 0] * 6
    assert set(study.dropped(named).values()) == {"no group", "group is unsure, in neither cases nor controls"}
    assert list(study.build(outcome=binary(cases="ill", controls="*")).y) == [1, 0, 0] * 6


def test_a_mistyped_class_does_not_join_the_rest(study):
    study.clinical["group"] = ["ill", "well", "worse"] * 8
    assert "Did you mean 'worse'" in study.refusal(outcome=binary(cases=["ill", "worst"], controls="*"))


def test_patterns_must_not_overlap(study):
    study.clinical["group"] = ["tumor 1", "non-tumor 1", "tumor 2", "non-tumor 2"] * 6
    assert list(study.build(outcome=binary(cases="tumor*", controls="non*")).y) == [1, 0] * 12
    assert "in both" in study.refusal(outcome=binary(cases="*tumor*", controls="non*"))


def test_classes_in_the_sample_ids(study):
    study.rename([f"{'TN'[i % 2]}{i}" for i in range(24)])
    assert list(study.build(clinical=None, outcome=binary(column="sample", cases="T*", controls="N*")).y) == [1, 0] * 12


def test_a_minus_beside_a_plus_is_a_class(study):
    study.clinical["group"] = ["+", "-"] * 12
    assert list(study.build(outcome=binary(cases="+")).y) == [1, 0] * 12


def test_time_split_over_two_columns(study):
    table = study.clinical
    table["death"] = table["months"].where(table["status"] == 1)
    table["follow_up"] = table["months"].where(table["status"] == 0, 0.5)
    table.loc[study.ids[0], "death"], table.loc[study.ids[2], "death"] = np.nan, 3
    cohort = study.survival({"time": ["death", "follow_up"]})
    np.testing.assert_array_equal(cohort.y, table.drop(study.ids[0:3:2])[["months", "status"]])
    assert (
        "no death" in study.dropped(cohort)[study.ids[0]] and "yet has a death" in study.dropped(cohort)[study.ids[2]]
    )
    with pytest.raises(InputError, match="in that order"):
        study.survival({"time": ["follow_up", "death"]})


@pytest.mark.parametrize(
    "named", [{"competing": [2]}, {"events": 1, "competing": 2}, {"events": 1, "censored": 0, "competing": "*"}]
)
def test_competing_events_stay_in(study, named):
    study.clinical["status"] = [1, 2, 0] * 8
    cohort = study.survival(named)
    assert list(cohort.outcome.event) == [1, 0, 0] * 8 and list(cohort.competing) == [False, True, False] * 8
    assert list(cohort.outcome.time) == list(study.clinical["months"]) and cohort.info["competing_label"] == "2"


def test_a_third_status_draws_a_pointer_to_competing(study):
    study.clinical["status"] = ["relapse", "died of other causes", "alive"] * 8
    for named in ({}, {"events": "relapse"}):
        with pytest.raises(InputError, match="under `competing`"):
            study.survival(named)
    for censored in ("alive", "*"):
        cohort = study.survival({"events": "relapse", "censored": censored})
        assert "under `competing`" in study.noted(cohort, "warning") and cohort.competing is None
    with pytest.raises(InputError, match="in both `censored` and `competing`"):
        study.survival({"events": "relapse", "censored": "alive", "competing": ["alive", "died*"]})


@pytest.mark.parametrize("with_a_time_of_event", [[1], [1, 2]])
def test_a_competing_event_takes_its_time_from_the_column_that_has_it(study, with_a_time_of_event):
    table = study.clinical
    table["status"] = [1, 2, 0] * 8
    ended = table["status"].isin(with_a_time_of_event)
    table["event_time"], table["follow_up"] = table["months"].where(ended), table["months"].mask(ended, 0.5)
    cohort = study.survival({"time": ["event_time", "follow_up"], "competing": 2})
    assert list(cohort.outcome.time) == list(table["months"]) and cohort.competing.sum() == 8


def test_entry_strata_and_ties(study):
    study.clinical["entry"] = (study.clinical["months"] / 2).mask(np.arange(24) == 0, study.clinical["months"])
    cohort = study.survival({"entry": "entry", "strata": ["site", "group"], "ties": "breslow"})
    np.testing.assert_array_equal(cohort.entry, study.clinical["entry"][1:])
    assert list(cohort.strata[:2]) == ["Zürich / well", "Bern / ill"] and cohort.ties == "breslow"
    assert "never at risk" in study.dropped(cohort)[study.ids[0]]


@pytest.mark.parametrize(
    ("column", "values", "outcome", "complaint"),
    [
        ("status", [0] * 24, {}, "'status' shows no events"),
        ("months", [5, -1] + [3] * 22, {}, "negative time: '-1' for sample '01006'"),
        ("months", [5, "inf"] + [3] * 22, {}, "'inf' for sample '01006'"),
        ("months", [5, "12 months"] + [3] * 22, {}, "'12 months' for sample '01006'"),
        ("months", EVENTS, {}, "looks like the event"),
        ("start", [100] * 24, {"entry": "start"}, "later than 'months'"),
        ("months", [np.nan] * 21 + [2, 3, 4], {}, "only 3 samples .* 21 .no months."),
    ],
)
def test_bad_survival(study, column, values, outcome, complaint):
    study.clinical[column] = values
    with pytest.raises(InputError, match=f"^clinical.tsv: .*{complaint}"):
        study.survival(outcome)


def test_one_class_only(study):
    study.clinical["group"] = "ill"
    assert "clinical.tsv: column 'group' has one class only" in study.refusal()


def test_continuous_and_count(study):
    for kind, column, family in (("continuous", "months", "linear"), ("count", "age", "poisson")):
        cohort = study.build(outcome={"type": kind, "column": column})
        assert cohort.family == family and list(cohort.y) == list(study.clinical[column])
    assert "must hold counts" in study.refusal(outcome={"type": "count", "column": "months"})
    assert "`cases` has no meaning" in study.refusal(outcome={"type": "count", "column": "age", "cases": 1})


def test_the_outcome_is_neither_a_feature_nor_a_covariate(study):
    study.genes.loc["Months"] = study.clinical["months"]
    study.genes.loc["status"], study.genes.loc["age"] = study.clinical["status"], study.clinical["age"]
    study.clinical["status"] = ["dead", "dead", "alive"] * 8
    cohort = study.survival(covariates=["age"])
    assert study.dropped(cohort) == dict.fromkeys(["Months", "status", "age"], "used as clinical data")
    assert "both the outcome and a covariate" in study.refusal(covariates=["Group"])
