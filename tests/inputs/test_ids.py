"""Columns that pass for ids and are none, and one sample under several ids."""

import numpy as np
import pandas as pd
import pytest

NUMBERS = np.random.default_rng(0).permutation(24) + 1
PATIENTS = [f"TCGA-ZZ-{1000 + i}" for i in range(24)]


@pytest.mark.parametrize("name", ["PID", "Pat", "tube", "anything"])
@pytest.mark.parametrize(
    ("heading", "numbers"), [("", range(1, 25)), ("Unnamed: 0", range(24)), ("No", range(1, 25)), ("X", NUMBERS[::-1])]
)
def test_row_numbers_beside_numbered_samples_are_asked_about(study, name, heading, numbers):
    study.rename(NUMBERS.astype(str))
    table = study.clinical.reset_index(names=name).set_axis(pd.Index(numbers, name=heading))
    file = study.save(table.to_csv())
    assert f"id_column: '{name}'" in study.refusal(clinical=file)
    study.assert_read(clinical={"path": file, "id_column": name})


def test_row_numbers_that_are_the_ids(study):
    study.rename([str(i) for i in range(1, 25)])
    table = study.clinical.rename_axis("")
    assert not study.noted(study.assert_read(clinical=study.save(table.to_csv())), "warning")
    file = study.save(table.assign(PID=NUMBERS + 100).to_csv())
    assert "not to 'PID'" in study.noted(study.assert_read(clinical=file), "warning")
    assert not study.noted(study.assert_read(clinical={"path": file, "id_column": ""}), "warning")
    assert "count from 0" in study.refusal(clinical=study.save(table.reset_index(drop=True).to_csv()))


@pytest.mark.parametrize("name", ["id", "PID"])
def test_numbered_families_and_ranks_are_no_rivals_of_named_ids(study, name):
    study.rename(NUMBERS.astype(str))
    table = study.clinical.rename_axis(name).assign(FamilyID=np.arange(24) // 2, rank=range(1, 25))
    study.assert_read(clinical=study.save(table.to_csv()))


def test_row_numbers_in_the_matrix_are_asked_about(study):
    study.rename(NUMBERS.astype(str))
    file = study.save(study.genes.T.reset_index(names="PID").set_axis(range(1, 25)).to_csv())
    assert "row numbers and 'PID'" in study.refusal(expression=file)
    study.assert_read(expression={"path": file, "id_column": "PID"})


def test_a_column_named_like_a_sample_is_no_row(study):
    study.clinical[study.ids[10]] = study.ids[:3] * 8
    study.assert_read()


@pytest.mark.parametrize("name", ["CodeClass", "chr", "gene_type"])
def test_classes_are_no_ids_of_features(study, name):
    table = study.genes.reset_index(names="Name")
    table.insert(0, name, ["Endogenous"] * 27 + ["Positive"] * 3)
    study.assert_read(expression=study.save(table.to_csv(index=False)))
    assert "cannot hold the ids" in study.refusal(expression=study.save(table.drop(columns="Name").to_csv(index=False)))
    for position, sample in enumerate(study.ids):
        rows = table[[name, "Name", sample]].rename(columns={sample: "count"})
        study.save(pd.concat([rows[:27][:: -1 if position % 2 else 1], rows[27:]]).to_csv(index=False), f"{sample}.csv")
    study.assert_read(expression={"files": "{sample}.csv"})


def test_a_gene_may_have_many_transcripts(study):
    table = study.genes.reset_index(names="transcript")
    table.insert(0, "gene", list("ABC") * 10)
    cohort = study.build(expression=study.save(table.to_csv(index=False)), repeated_features="sum")
    np.testing.assert_allclose(cohort.X, table.groupby("gene")[study.ids].sum().T)


def test_a_column_whose_text_comes_late(study):
    study.genes = pd.concat([study.genes] * 3).set_axis([f"g{j}" for j in range(90)])
    table = study.genes.assign(flag=[""] * 89 + ["+"])
    assert "flag" not in study.dropped(study.assert_read(expression=study.save(table.to_csv())))


@pytest.mark.parametrize("declared", ["{}-01", "{}", "{}-01A", "{}-01A-10W-A000-08"])
@pytest.mark.parametrize("sequenced", ["listed", "all"])
def test_a_mafs_spellings_of_one_barcode(study, declared, sequenced):
    study.rename([f"{patient}-01" for patient in PATIENTS])
    rows = [("A", f"{patient}-01A-11D-A10Y-09") for patient in PATIENTS[:20:2]]
    rows += [("B", f"{patient}-01A".replace("-", ".")) for patient in PATIENTS[:20:5]]
    text = f"#sequenced_samples: {' '.join(map(declared.format, PATIENTS))}\n"
    text += "Hugo_Symbol\tTumor_Sample_Barcode\tVariant_Classification\n"
    file = study.save(text + "".join(f"{gene}\t{name}\tSplice_Site\n" for gene, name in rows))
    cohort = study.build(expression={"path": file, "sequenced": sequenced})
    order = np.argsort([name[8:12] for name in cohort.samples])
    np.testing.assert_array_equal(cohort.X[order], [[i < 20 and i % 2 == 0, i < 20 and i % 5 == 0] for i in range(24)])
    assert cohort.drops.empty


def test_a_long_tables_spellings_of_one_barcode(study):
    study.rename([f"{patient}-01" for patient in PATIENTS])
    table = study.genes.reset_index().melt("gene", var_name="sample")
    table.loc[table["gene"] == "g7", "sample"] += "A-11R"
    long = {"feature": "gene", "sample": "sample", "value": "value"}
    study.assert_read(expression={"path": study.save(table.to_csv(index=False)), "long": long})


def with_genes_in_columns(study, **columns):
    return study.save(study.genes.T.reset_index(drop=True).assign(**columns).to_csv(), "by_row")


def test_row_numbers_in_both_files_give_way_to_a_column_that_they_share(study):
    study.rename((NUMBERS + 1000).astype(str))
    matrix = with_genes_in_columns(study, vial=NUMBERS + 1000)
    table = study.save(study.clinical[::-1].reset_index(names="vial").to_csv())
    assert "its column 'vial' pair it with different rows" in study.refusal(expression=matrix, clinical=table)


def test_ids_after_the_genes_are_found_beside_row_numbers(study):
    study.rename(NUMBERS.astype(str))
    assert "row numbers and 'vial'" in study.refusal(expression=with_genes_in_columns(study, vial=NUMBERS))


@pytest.mark.parametrize(("counter", "name"), [("Sample No", "PID"), ("ID", "Specimen No")])
def test_a_named_count_of_the_rows_is_asked_about(study, counter, name):
    study.rename(NUMBERS.astype(str))
    table = study.clinical.reset_index(names=name).set_axis(pd.Index(range(1, 25), name=counter))
    assert f"id_column: '{name}'" in study.refusal(clinical=study.save(table.to_csv()))


def test_row_numbers_beside_ids_with_a_prefix_are_warned_of(study):
    study.rename(np.sort(NUMBERS).astype(str))
    table = study.clinical.rename_axis("").assign(vial=[f"P{number:02}" for number in NUMBERS])
    assert "not to 'vial'" in study.noted(study.build(clinical=study.save(table.to_csv())), "warning")


def test_numbered_samples_stand_beside_times_and_sites_that_fit_them(study):
    study.rename(np.sort(NUMBERS).astype(str))
    study.clinical = study.clinical.assign(months=NUMBERS, centerID=np.arange(24) % 3 + 1)
    file = study.save(study.clinical.rename_axis("").to_csv())
    study.assert_read(clinical=file)
    assert "row numbers" not in study.noted(study.build(clinical=file), "warning")


@pytest.mark.parametrize("name", ["Gene set", "cluster"])
def test_many_small_classes_are_no_feature_ids(study, name):
    genes = pd.concat([study.genes + shift for shift in range(8)]).set_axis([f"g{j}" for j in range(240)])
    table = genes.reset_index(names="Gene").set_axis(pd.Index([f"M{j // 6}" for j in range(240)], name=name))
    assert list(study.build(expression=study.save(table.to_csv())).features) == list(genes.index)
