"""Matching ids, orientation, patients and subsets."""

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.cohort.describe.description import describe_cohort
from mfdr_engine.cohort.matching import id_columns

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


@pytest.mark.parametrize(
    ("typed", "cells"),
    [("010", ["010", "008"]), ("010", ["010", "10"]), ("yes", ["1", "0"]), ("1.50", ["1.5", "2"]), ("NO", ["NO", "n"])],
)
def test_labels_as_they_were_typed(study, typed, cells):
    study.clinical["code"] = np.repeat(cells, 12)
    assert list(study.build(subset={"code": typed}).samples) == study.ids[:12]


def test_subset_chooses_among_a_samples_rows(study):
    primary = study.clinical.assign(primary=True, kind="a")
    other = study.clinical[:5].assign(primary=[False, False, None, True, False], kind=list("aaaba"), age=1, months=2)
    file = study.save(pd.concat([other, primary]).to_csv())
    assert "`subset`; they differ in 'primary'" in study.refusal(clinical=file, covariates=["age"])
    study.assert_read(clinical=file, subset={"primary": True, "kind": "a"})
    study.assert_read(clinical=file, subset={"age": {"min": 18}})


def test_a_row_that_continues_the_chosen_one_stays(study):
    halves = [study.clinical[["age", "site"]].assign(primary=True), study.clinical[["months", "status"]]]
    study.assert_read(clinical=study.save(pd.concat(halves).to_csv()), subset={"primary": True})


@pytest.mark.parametrize("id_position", [0, 2])
def test_a_table_without_a_header(study, id_position):
    table = study.clinical[["site", "months", "group"]].copy()
    table.insert(id_position, "id", table.index)
    file = study.save(table.to_csv(header=False, index=False))
    for column in (4, "ill"):
        cohort = study.build(clinical=file, outcome={"type": "binary", "column": column, "cases": "ill"})
        assert list(cohort.samples) == study.ids and list(cohort.y) == ALTERNATING
    assert "has no header" in study.refusal(clinical=file)


@pytest.mark.parametrize("n_genes", [3, 30])
@pytest.mark.parametrize("options", [{}, {"id_column": "sample"}])
def test_samples_in_columns_with_their_ids_in_any_row(study, n_genes, options):
    study.genes = study.genes[:n_genes]
    study.assert_read(clinical={"path": study.save(study.clinical.T.rename_axis("sample").to_csv()), **options})
    later = study.clinical.reset_index().iloc[::-1, [3, 1, 0, 2, 4, 5]].T
    for header in (False, [f"V{i}" for i in range(24)]):
        study.assert_read(clinical={"path": study.save(later.to_csv(header=header)), **options})


@pytest.mark.parametrize(
    "form",
    [
        "star/{id}/Aligned.sortedByCoord.out.bam",
        "/runs/S1/{id}_2.fastq_mappedAligned.sortedByCoord.out.bam",
        "{id}_S{other}_L001_R1_001.bam",
        "X.data.{id}.accepted_hits.bam",
        "D:\\quants\\{id}\\quant.sf",
        "{id}ReadsPerGene.out.tab",
        "Sample_{id}",
    ],
)
def test_ids_inside_paths(study, form):
    ids = [f"S{i}" for i in range(1, 25)]
    paths = [form.format(id=name, other=24 - i) for i, name in enumerate(ids)]
    for in_matrix, in_clinical in ((paths, ids), (ids, paths)):
        study.rename(in_matrix, in_clinical)
        assert "part of a path" in study.noted(study.assert_read(), "guess")


def test_paths_that_could_be_two_samples_are_not_matched(study):
    ids = [f"S{i}" for i in range(24)]
    study.rename(["S0/a.bam", "S0/b.bam", "S2_vs_S3/a.bam", *(f"{name}/a.bam" for name in ids[3:])], ids)
    cohort = study.build()
    assert len(cohort.samples) == 20 and "several ways" in study.noted(cohort, "warning")
    study.rename([f"S{i // 2}_lane{i % 2}.bam" for i in range(24)], ids)
    assert "in several ways, as for 'S0_lane0.bam'" in study.refusal()


def test_a_barcode_in_a_path_still_shows_normal_tissue(tcga):
    tcga.genes.columns = [f"star/{name}/Aligned.out.bam" for name in tcga.genes.columns]
    assert list(tcga.build().samples) == list(tcga.genes.columns[2:])


@pytest.mark.parametrize(
    ("patient", "primary", "later", "normal"),
    [
        ("TARGET-20-PA{:04d}", "-09A-01R", "-04A-01R", "-14A-01R"),
        ("BLGSP-71-06-{:05d}", "-01A-01R", "-02A-01R", "-99A-01D"),
        ("HCM-BROD-{:04d}-C18", "-01A", "-85A", "-11A"),
        ("MMRF_{:04d}", "_1_BM_CD138pos", "_2_BM_CD138pos", "_1_PB_Whole"),
        ("C3L-{:05d}", ".T", ".Tumor", ".N"),
    ],
)
def test_barcodes_of_other_programs(study, patient, primary, later, normal):
    patients = [patient.format(i) for i in range(24)]
    study.rename([name + primary for name in patients], patients)
    study.genes.insert(0, patients[0] + later, 1.0)
    study.genes.insert(0, patients[1] + normal, 2.0)
    cohort = study.build()
    assert list(cohort.samples) == [name + primary for name in patients] and list(cohort.y) == ALTERNATING
    assert len(set(study.build(samples="all").groups)) == 24


def test_target_tumours_against_their_normals(study):
    study.rename([f"TARGET-50-PA{i // 2:04d}-{'01'[i % 2]}1A" for i in range(24)])
    cohort = study.build()
    assert list(cohort.y) == ALTERNATING and len(set(cohort.groups)) == 12


def test_cptac_needs_the_sample_sheet_to_tell_the_tumour(study):
    patients = [f"C3N-{i:05d}" for i in range(24)]
    study.rename([f"{name}-03" for name in patients], patients)
    study.genes.insert(0, f"{patients[0]}-02", 1.0)
    assert "may be either" in study.noted(study.build(), "warning")
    sheet = pd.DataFrame({"Sample ID": study.genes.columns, "Sample Type": ["Normal"] + ["Primary Tumor"] * 24})
    cohort = study.build(clinical=[study.save(sheet.to_csv(index=False)), "clinical.tsv"])
    assert list(cohort.samples) == list(study.genes.columns[1:]) and not study.noted(cohort, "warning")


def test_gdcs_case_id_is_its_submitter_id(study):
    cases = [f"case {24 - i}" for i in range(24)]
    sheet = study.save(pd.DataFrame({"Sample ID": study.ids, "Case ID": cases}).to_csv(index=False), "sheet")
    table = study.clinical.assign(case_id=[f"u{i}" for i in range(24)], **{"cases.submitter_id": cases})
    study.assert_read(clinical=[sheet, study.save(table.to_csv(index=False))])


def test_the_cohort_table_counts_patients_and_weighs_survival(study):
    def table(**changes):
        return describe_cohort(study.survival(**changes)).set_index("variable")["value"]

    study.clinical = study.clinical.assign(donor=[f"d{i // 2}" for i in range(24)], w=[1, 1, 2] * 8)
    weighted = table(samples="all", patient="donor", weights="w")
    rows = np.repeat(np.arange(24), study.clinical["w"])
    study.genes, study.clinical = study.genes.iloc[:, rows], study.clinical.iloc[rows]
    study.rename([f"s{i}" for i in range(32)])
    assert weighted["Patients"] == "12"
    assert weighted["Median survival (months), weighted"] == table()["Median survival (months)"]


def test_a_tall_table_is_not_searched_for_ids_row_by_row(study, monkeypatch):
    searches, match_ids = [], id_columns.match_ids
    monkeypatch.setattr(id_columns, "match_ids", lambda *given: searches.append(given) or match_ids(*given))
    ids = [f"patient{i}" for i in range(1000)]
    study.genes = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1000)), [f"g{j}" for j in range(30)], ids)
    study.clinical = pd.DataFrame({"group": ["ill", "well"] * 500, "note": ids[::-1]}, pd.Index(ids, name="sample"))
    study.clinical["note"] += "x"
    assert study.build().X.shape == (1000, 30)
    assert len(searches) < 300


def with_sample_sheet(study, extra, patient="case {}", sample="{}z"):
    """Each patient has a primary tumour. `extra` are further samples: (patient's number, id, the sheet's columns)."""
    cases = [patient.format(i) for i in range(26)]
    study.clinical = pd.concat([study.clinical, study.clinical[:2]]).set_axis(
        pd.Index(cases, name="cases.submitter_id")
    )
    study.genes.columns = [sample.format(case) for case in cases[:24]]
    rows = [(case, sample.format(case), "Tumor", "Primary", "Solid Tissue") for case in cases[:24]]
    for number, name, *kinds in extra:
        rows.append((cases[number], name.format(cases[number]), *kinds))
        study.genes.insert(0, rows[-1][1], 1.0)
    sheet = pd.DataFrame(rows, columns=["Case ID", "Sample ID", "Tissue Type", "Tumor Descriptor", "Specimen Type"])
    return [study.save(sheet.assign(**{"Project ID": "P"}).to_csv(index=False)), "clinical.tsv"]


@pytest.mark.parametrize(("patient", "sample", "other"), [("case {}", "{}z", "{}a"), ("C3L-{:05}", "{}-09", "{}-01")])
def test_the_sample_sheet_says_which_sample_stands_for_a_patient(study, patient, sample, other):
    kinds = [
        ("Tumor", later, "Solid Tissue") for later in ("Recurrence", "Metastatic", "New Primary", "Xenograft", "NOS")
    ]
    kinds += [("Tumor", "Primary", model) for model in ("Derived Cell Line", "3D Organoid")]
    extra = [(number, other, *own) for number, own in enumerate(kinds)]
    extra += [(number, other, "Normal", "Not Applicable", "Solid Tissue") for number in (10, 24)]
    cohort = study.build(clinical=with_sample_sheet(study, extra, patient, sample))
    assert list(cohort.samples) == list(study.genes.columns[-24:]) and not study.noted(cohort, "warning")


def test_a_patient_without_a_primary_tumour_is_named(study):
    extra = [(24, "{}a", "Tumor", "Metastatic", "Solid Tissue"), (25, "{}a", "Tumor", "Primary", "Adherent Cell Line")]
    cohort = study.build(clinical=with_sample_sheet(study, extra))
    assert "'case 24a'" in study.noted(cohort, "guess") and "'case 25a'" in study.noted(cohort, "warning")


def test_a_subset_may_choose_the_sheets_normals(study):
    files = with_sample_sheet(study, [(number, "{}a", "Normal", "Not Applicable", "Cell") for number in range(8)])
    study.genes.iloc[:, :8] += np.arange(8)
    assert len(study.build(clinical=files, subset={"Tissue Type": "Normal"}).samples) == 8


def test_targets_numbered_cell_lines(study):
    study.rename([f"TARGET-30-PA{i:04}-01A" for i in range(24)], [f"TARGET-30-PA{i:04}" for i in range(24)])
    study.genes = study.genes.assign(
        **{f"TARGET-30-PA0000-{code}": 1.0 for code in ("50.1A", "50.2A-01R", "01A.1-01R")}
    )
    assert list(study.build().samples) == list(study.genes.columns[:24])


def test_the_gdcs_last_follow_up_is_its_greatest(study):
    table = study.clinical
    table["months"] = np.arange(24) * 40 + 90
    table["death"] = table["months"].where(table["status"] == 1)
    visits = pd.concat([table["months"] - 85, table["months"], table["months"] - 1, table["months"] * np.nan])
    file = study.save(visits.rename("follow_ups.days_to_follow_up").astype("Int64").to_csv(na_rep="'--"))
    cohort = study.survival({"time": ["death", "follow_ups.days_to_follow_up"]}, clinical=["clinical.tsv", file])
    assert list(cohort.outcome.time) == list(table["months"])


def test_a_subset_on_the_kind_of_specimen_brings_no_normal_back(study):
    files = with_sample_sheet(study, [(24, "{}a", "Normal", "Not Applicable", "Solid Tissue")])
    cohort = study.build(clinical=files, subset={"Specimen Type": "Solid Tissue"})
    assert list(cohort.samples) == list(study.genes.columns[-24:])
