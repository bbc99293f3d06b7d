"""Matching ids, orientation, patients and subsets."""

import numpy as np
import pandas as pd
import pytest

PATIENTS = [f"TCGA-A{i % 3}-{i:04d}" for i in range(24)]
ALTERNATING = [1, 0] * 12


@pytest.mark.parametrize(
    ("in_matrix", "in_clinical", "note"),
    [
        ("X0{}", "0{}", "R's renaming"),
        ("s.{}.a", "s-{} a", "R's renaming"),
        ("0{}", "{}", "leading zeros"),
        ("X0{}", "{}.0", "leading zeros"),
        ("PT{}", "pt{}", "letter case"),
        ("GSM{}_liver.CEL.gz", "GSM{}", "file name"),
        ("TCGA-AB-{}-01A-11R-A00Z-07", "TCGA-AB-{}", "TCGA"),
        ("TCGA-AB-{}-01", "TCGA.AB.{}.01A", "TCGA"),
        ("tcga.ab.{}", "TCGA-AB-{}-01", "TCGA"),
    ],
)
def test_rewritten_ids_match_and_are_recorded(study, in_matrix, in_clinical, note):
    study.rename(map(in_matrix.format, range(1000, 1024)), map(in_clinical.format, range(1000, 1024)))
    assert note in study.noted(study.assert_read(), "guess")


@pytest.mark.parametrize(
    ("in_matrix", "in_clinical"),
    [(["a.1", "x"], ["a-1", "a+1"]), (["07", "007"], ["7", "y"]), (["CD4+", "01"], ["CD4-", "001"])],
)
def test_doubtful_ids_are_not_matched(study, in_matrix, in_clinical):
    study.rename(in_matrix + study.ids[2:], in_clinical + study.ids[2:])
    cohort = study.build()
    assert list(cohort.samples) == study.ids[2:]
    expected = dict.fromkeys(in_matrix, "no clinical data") | dict.fromkeys(in_clinical, "no expression data")
    assert study.dropped(cohort) == expected


def test_no_shared_ids(study):
    study.rename(study.ids, [f"P{i}" for i in range(24)])
    assert all(part in study.refusal() for part in ("clinical.tsv", "expression.tsv", "'P23'", "'01005'"))


def test_numbered_genes_and_samples_need_the_orientation(study):
    study.rename(range(1, 25))
    study.genes.index = range(1, 31)
    assert "samples_in" in study.refusal()
    cohort = study.build(expression={"path": "expression.tsv", "samples_in": "columns"})
    np.testing.assert_array_equal(cohort.X, study.genes.T)


def test_gene_numbers_are_not_taken_for_patients(study):
    study.rename([f"array {i}" for i in range(24)], range(1, 25))
    study.genes = pd.concat([study.genes] * 3).set_axis(range(1, 91))
    assert "shares no sample id" in study.refusal()


def test_row_numbers_and_ages_are_not_taken_for_numbered_samples(study):
    study.rename([str(i) for i in range(24)])
    study.clinical["age"] -= 40
    study.assert_read(clinical=study.save(study.clinical[::-1].reset_index().to_csv()))


def test_two_columns_of_ids_need_a_choice(study):
    study.clinical["control_id"] = np.roll(study.ids, 1)
    assert "id_column" in study.refusal()
    study.assert_read(clinical={"path": "clinical.tsv", "id_column": "sample"})


def test_repeated_rows_must_agree_where_they_are_used(study):
    twice = pd.concat([study.clinical.assign(drug="a"), study.clinical.assign(drug="b")])
    file = study.save(twice.to_csv())
    study.assert_read(clinical=file)
    assert "sample '01005' has both 'a' and 'b'" in study.refusal(clinical=file, covariates=["drug"])


@pytest.mark.parametrize("names", [[f"s{i}" for i in range(24)], PATIENTS])
def test_repeated_sample_ids_are_refused(study, names):
    study.rename([names[1], *names[1:]], names)
    assert f"several samples are called '{names[1]}'" in study.refusal()


@pytest.fixture
def tcga(study):
    """A normal and a metastasis stand before their patients' primary tumours."""
    study.rename([f"{patient}-01A" for patient in PATIENTS], PATIENTS)
    study.genes.insert(0, f"{PATIENTS[0]}-11A", 1.0)
    study.genes.insert(0, f"{PATIENTS[1]}-06A", 2.0)
    return study


def test_tcga_patients_count_once(tcga):
    cohort = tcga.build()
    assert list(cohort.samples) == [f"{patient}-01A" for patient in PATIENTS]
    reasons = tcga.dropped(cohort)
    assert "normal tissue" in reasons[f"{PATIENTS[0]}-11A"] and "same patient" in reasons[f"{PATIENTS[1]}-06A"]


def test_all_samples_are_grouped_by_their_barcodes(tcga):
    cohort = tcga.build(samples="all")
    assert list(cohort.groups) == [PATIENTS[1], PATIENTS[0], *PATIENTS]
    assert not tcga.noted(cohort, "warning") and tcga.build().groups is None


def test_barcodes_behind_file_names(study):
    study.clinical["Sample ID"] = [f"{PATIENTS[1]}-11A", *(f"{patient}-01A" for patient in PATIENTS[1:])]
    assert list(study.build().samples) == study.ids[1:]


def test_a_bare_patient_gets_the_tumours_row(study):
    study.rename(PATIENTS, [f"{patient}-01" for patient in PATIENTS])
    normals = study.clinical.set_axis([f"{patient}-11" for patient in PATIENTS]).assign(age=0)
    study.assert_read(clinical=study.save(pd.concat([normals, study.clinical]).to_csv()))


def test_a_column_of_patients(study):
    study.clinical["donor"] = [f"d{i % 20}" for i in range(24)]
    assert "24 samples come from 20 patients" in study.noted(study.build(), "warning")
    assert list(study.build(patient="donor").samples) == study.ids[:20]


def test_cbioportal_keeps_the_primary(study):
    study.clinical["PATIENT_ID"] = [f"P{i % 22}" for i in range(24)]
    study.clinical["SAMPLE_TYPE"] = ["Metastasis"] + ["Primary"] * 23
    assert study.dropped(study.build()).keys() == {study.ids[0], study.ids[23]}


def test_a_patient_in_both_classes_is_not_given_one(study):
    study.clinical["donor"] = [f"d{i // 2}" for i in range(24)]
    assert "both classes" in study.refusal(patient="donor")
    cohort = study.build(patient="donor", samples="all")
    assert list(cohort.y) == ALTERNATING and list(cohort.groups) == list(study.clinical["donor"])


@pytest.mark.parametrize(
    ("donors", "complaint"),
    [(["d0", None, *["d1"] * 22], "names no patient for sample '01006'"), ("d0", "one patient, 'd0'")],
)
def test_patients_that_cannot_be_groups(study, donors, complaint):
    study.clinical["donor"] = donors
    assert complaint in study.refusal(patient="donor", samples="all")


def test_weights_follow_their_samples(study):
    study.clinical["w"] = np.arange(24) / 2
    cohort = study.build(weights="w")
    assert list(cohort.weights) == list(study.clinical["w"][1:])
    assert study.dropped(cohort) == {study.ids[0]: "a weight of zero"}


@pytest.mark.parametrize(
    ("weights", "complaint"),
    [
        ([1, -2] + [1] * 22, "negative weight: '-2' for sample '01006'"),
        ([1, None] + [1] * 22, "lacks a weight: it has '' for sample '01006'"),
        ([1, "inf"] + [1] * 22, "'inf' for sample '01006'"),
        (0, "every sample a weight of zero"),
    ],
)
def test_bad_weights(study, weights, complaint):
    study.clinical["w"] = weights
    assert complaint in study.refusal(weights="w")


@pytest.mark.parametrize(
    ("subset", "query"),
    [
        ({"site": "bern"}, "site == 'Bern'"),
        ({"site": ["Z*", "Bern"], "status": 1}, "status == 1"),
        ({"status": True}, "status == 1"),
        ({"age": {"min": 45, "max": 60}, "site": "Bern"}, "45 <= age <= 60 and site == 'Bern'"),
    ],
)
def test_subset(study, subset, query):
    cohort, expected = study.build(subset=subset), study.clinical.query(query).index
    assert list(cohort.samples) == list(expected)
    np.testing.assert_array_equal(cohort.X, study.genes[expected].T)
    assert len(cohort.drops) == 24 - len(expected) and cohort.drops["reason"].str.contains("subset").all()


def test_subset_comes_before_coding_and_filters(study):
    study.genes.loc["g0", study.clinical["site"] == "Bern"] = 5.0
    cohort = study.build(subset={"site": "Bern"}, covariates=["site", "age"])
    assert list(cohort.covariates) == ["age"] and "'site' is 'Bern' for all" in study.noted(cohort, "warning")
    assert study.dropped(cohort)["g0"] == "constant"


def test_subset_mistakes(study):
    assert "Did you mean 'Bern'" in study.refusal(subset={"site": "Berne"})
    assert "Did you mean 'Bern'" in study.noted(study.build(subset={"site": ["Berne", "Zürich"]}), "warning")
    assert "leaves no sample" in study.refusal(subset={"age": {"min": 100}})
    assert "outside the subset by group" in study.refusal(subset={"group": "ill"})
