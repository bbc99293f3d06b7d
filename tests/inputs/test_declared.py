"""What a file declares of a column is kept: value labels, codes for missing, and a factor's levels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.detect import read_table
from mfdr_engine.readers.formats import statistical

EVENTS = [1, 1, 0] * 8
WRITERS = {"SPSS": pyreadstat.write_sav, "Stata": pyreadstat.write_dta, "SAS": pyreadstat.write_xport}


@pytest.fixture
def no_trial(monkeypatch):
    """The trial takes a process, which only the tests of the formats themselves need."""
    monkeypatch.setattr(statistical, "statistical_file_survives", lambda *_: True)


def saved(study, program="SPSS", **options):
    WRITERS[program](study.clinical[::-1].reset_index(), "clinical.data", **options)
    return "clinical.data"


@pytest.mark.parametrize("program", WRITERS)
def test_each_programs_table(study, program):
    starts = pd.date_range("2014-12-03", periods=24, freq="19D")
    study.clinical["months"] = np.arange(24) * 37 + 11
    study.clinical["start"] = starts.date
    study.clinical["end"] = (starts + pd.to_timedelta(study.clinical["months"].to_numpy(), "D")).date
    file = saved(study, program, **({"variable_format": {"end": "%tdDD/NN/CCYY"}} if program == "Stata" else {}))
    cohort = study.survival({"time": {"from": "start", "to": "end"}}, clinical=file, covariates=["age", "site"])
    np.testing.assert_array_equal(cohort.y, study.clinical[["months", "status"]])
    assert list(cohort.clinical["site"]) == list(study.clinical["site"]) and not study.noted(cohort, "warning")


def test_genes_in_an_spss_file(study, no_trial):
    pyreadstat.write_sav(study.genes.T.rename_axis("sample").reset_index(), "genes.sav")
    study.assert_read(expression="genes.sav")


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ((0, "Dead"), (1, "Alive")),
        ((1, "Deceased"), (2, "Living")),
        ((0, "Yes"), (1, "No")),
        ((0, "Recurrence"), (1, "No recurrence")),
        ((2, "Died of disease"), (1, "Alive at last visit")),
        ((0, "verstorben"), (1, "lebend")),
        ((2, "1"), (1, "0")),
        ((1, "Progressed"), (0, "Other")),
    ],
)
def test_value_labels_say_which_is_the_event(study, no_trial, event, censored):
    study.clinical["status"] = [event[0], event[0], censored[0]] * 8
    file = saved(study, variable_value_labels={"status": dict([event, censored])})
    for named in ({}, {"events": event[1]}, {"events": event[0] if event[1] != "1" else 1}):
        cohort = study.survival(named, clinical=file)
        assert list(cohort.outcome.event) == EVENTS and not study.noted(cohort, "warning")


@pytest.mark.parametrize("labels", [{0: "Dead"}, {0: "Dead", 1: "Other"}, {0: "Group A", 1: "Alive"}])
def test_a_label_that_contradicts_its_code_is_asked_about(study, no_trial, labels):
    with pytest.raises(InputError, match="more than one way"):
        study.survival(clinical=saved(study, variable_value_labels={"status": labels}))


@pytest.mark.parametrize(
    ("program", "options"),
    [
        ("SPSS", {"variable_value_labels": {"status": {0: "Group A", 1: "Group B"}}}),
        ("SPSS", {"column_labels": {"status": "Is the patient alive?"}}),
        ("SAS", {"variable_format": {"status": "VITAL."}}),
    ],
)
def test_a_code_that_may_mean_the_reverse_is_warned_of(study, no_trial, program, options):
    assert "Name the `events`" in study.noted(study.survival(clinical=saved(study, program, **options)), "warning")


def test_a_sas_catalog_gives_the_labels(study, no_trial, monkeypatch):
    monkeypatch.setattr(statistical, "_catalog_labels", lambda _: {"VITAL": {0.0: "Dead", 1.0: "Alive"}})
    catalog = study.save(bytes(12) + b"\xc2\xea\x81\x63" + bytes(100), "formats")  # pyreadstat cannot write one
    cohort = study.survival(clinical=[saved(study, "SAS", variable_format={"status": "VITAL."}), catalog])
    assert list(1 - cohort.outcome.event) == EVENTS and "labels" not in study.noted(cohort, "warning")


def test_codes_for_missing(study, no_trial):
    study.clinical.loc[study.ids[:4], "age"] = [999, -1, 888, 90]
    ranges, labels = {"age": [999, {"lo": -9, "hi": -1}]}, {"age": {888: "Don't know", 90: "90 or older"}}
    cohort = study.build(clinical=saved(study, missing_ranges=ranges, variable_value_labels=labels), covariates=["age"])
    assert list(cohort.covariates["age"]) == list(study.clinical["age"][3:])


def test_a_labelled_covariate(study, no_trial):
    study.clinical["grade"] = [1, 2, 3, 3, 2, 1, 2, 9] * 3
    file = saved(study, variable_value_labels={"grade": {1: "low", 2: "medium", 3: "high", 9: "Unknown"}})

    def coded(subset=None, **options):
        cohort = study.build(clinical=file, covariates=[{"column": "grade", **options}], subset=subset)
        return cohort.covariates.iloc[:3].to_dict("list")

    assert coded() == {"grade_medium": [0, 1, 0], "grade_high": [0, 0, 1]}
    assert coded(reference=3) == coded(reference="high") == {"grade_low": [1, 0, 0], "grade_medium": [0, 1, 0]}
    assert coded(type="numeric") == {"grade": [1, 2, 3]}
    assert coded(recode={"medium": "high"}) == {"grade_high": [0, 1, 1]}
    assert coded(recode={"3": 2}) == {"grade": [1, 2, 2]}
    assert coded({"grade": {"min": 2}}) == coded({"grade": ["medium", 3]}) == {"grade_high": [0, 1, 1]}


def test_ids_that_were_encoded(study, no_trial):
    table = study.clinical.reset_index().assign(sample=range(24))
    pyreadstat.write_dta(table, "file", variable_value_labels={"sample": {i: f"s{i}" for i in range(24)}})
    study.rename([f"s{i}" for i in range(24)])
    study.assert_read(clinical="file")


def test_two_tables_that_code_one_column_differently(study, no_trial):
    table = study.clinical.reset_index()
    pyreadstat.write_sav(table[:12], "a", variable_value_labels={"status": {1: "Dead", 0: "Alive"}})
    other = table[12:].assign(status=1 - table["status"])
    pyreadstat.write_sav(other, "b", variable_value_labels={"status": {0: "Dead", 1: "Alive"}})
    assert list(study.survival(clinical=["a", "b"]).outcome.event) == EVENTS


@pytest.mark.parametrize("form", ["Parquet", "h5ad"])
def test_a_factor_keeps_its_type_and_order(study, form):
    study.clinical["site"] = pd.Categorical(study.clinical["site"], ["Zürich", "unused", "Bern"])
    study.clinical["centre"] = pd.Categorical([10, 20, 30] * 8)
    study.clinical["age"] = study.clinical["age"].astype(str).astype("category")
    file = study.save(study.clinical.to_parquet() if form == "Parquet" else study.as_h5ad())
    cohort = study.build(clinical=file, covariates=["site", "centre", "age"])
    assert list(cohort.covariates) == ["site_Bern", "centre_20", "centre_30", "age"]


@pytest.mark.parametrize("program", WRITERS)
def test_a_cut_file_is_refused(study, no_trial, program):
    labels = {} if program == "SAS" else {"variable_value_labels": {"status": {0: "Dead", 1: "Alive"}}}
    content = Path(saved(study, program, **labels)).read_bytes()
    for length in range(41, len(content) - 8, 80):
        with pytest.raises(InputError, match="cut short"):
            read_table(Source(Path(study.save(content[:length])), "file"))


def test_a_transport_file_cut_within_a_row(study, no_trial):
    del study.clinical["site"]  # or two rows would fill a record exactly
    content = Path(saved(study, "SAS")).read_bytes()
    assert "within a row" in study.refusal(clinical=study.save(content[:-160]))


def test_statas_single_precision_reads_as_it_was_typed(study, no_trial):
    study.clinical.drop(columns="site").astype({"months": "float32"}).to_stata("clinical.dta")
    assert list(study.survival(clinical="clinical.dta").outcome.time) == list(study.clinical["months"])


def test_the_limit_on_cells(study, no_trial, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_CELLS", 100)
    for program in WRITERS:
        assert "beyond the limit" in study.refusal(clinical=saved(study, program))


@pytest.mark.parametrize("labels", [("Died of disease", "Alive at last visit"), ("Cases", "Controls")])
def test_value_labels_say_which_are_the_cases(study, no_trial, labels):
    file = saved(study, variable_value_labels={"status": dict(enumerate(labels))})
    cohort = study.build(clinical=file, outcome={"type": "binary", "column": "status"})
    np.testing.assert_array_equal(cohort.y, 1 - study.clinical["status"])


def test_a_label_for_no_answer_is_no_number_but_no_response_is(study, no_trial):
    study.clinical["grade"] = [0, 1, 2, 9] * 6
    labels = {0: "No response", 1: "Partial", 2: "Complete", 9: "Not assessed"}
    for declared in (labels, {0: labels[0], 9: labels[9]}):
        file = saved(study, variable_value_labels={"grade": declared})
        assert list(study.build(clinical=file, outcome={"type": "continuous", "column": "grade"}).y) == [0, 1, 2] * 6


def test_a_long_tables_encoded_genes_keep_their_names(study, no_trial):
    long = study.genes.iloc[:5].melt(var_name="sample", ignore_index=False).reset_index()
    long.astype({"gene": "category"}).to_stata("long.dta", write_index=False)
    columns = {"feature": "gene", "sample": "sample", "value": "value"}
    assert list(study.build(expression={"path": "long.dta", "long": columns}).features) == list(study.genes.index[:5])
