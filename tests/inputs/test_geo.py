"""GEO's free-text characteristics, its older files, and its platforms."""

import numpy as np
import pytest

from mfdr_engine.readers.formats.characteristics import characteristic_columns

AGE_AND_SEX = {"age": "55", "sex": "F"}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(
            (f"age{mark}55{gap}sex{mark}F", AGE_AND_SEX)
            for mark in (": ", ":", "=", " = ")
            for gap in (";", ", ", " | ")
        ),
        ("age=55 sex=F", AGE_AND_SEX),
        ("age: 55 / sex: F;", AGE_AND_SEX),
        ("age: 55; sex=F", AGE_AND_SEX),
        ("age: 55, sex: F; stage: II", AGE_AND_SEX | {"stage": "II"}),
        ("breast tumour; age: 55; sex: F", AGE_AND_SEX | {"characteristics": "breast tumour"}),
        ("site: colon, left; age, years: 55; sex:", {"site": "colon, left", "age, years": "55", "sex": ""}),
        ("dead (0: no, 1: yes): 1", {"dead (0: no, 1: yes)": "1"}),
        ("event dead=1; alive=0: 1", {"event dead=1; alive=0": "1"}),
        ("age: >=89", {"age": ">=89"}),
        ("status: 1:DECEASED", {"status": "1:DECEASED"}),
        ("protocol: https://example.org/a", {"protocol": "https://example.org/a"}),
        ("karyotype: 46,XX; t(9;22)", {"karyotype": "46,XX; t(9;22)"}),
        ("Patient data: days: 310", {"Patient data": "days: 310", "Patient data: days": "310", "days": "310"}),
        ("info: age=55, sex=F", AGE_AND_SEX | {"info": "age=55, sex=F", "info: age": "55", "info: sex": "F"}),
        (
            "tumour: size: 3; node: size: 1",
            {"tumour": "size: 3", "tumour: size": "3", "node": "size: 1", "node: size": "1"},
        ),
    ],
)
def test_characteristics(cell, expected):
    columns = characteristic_columns([("characteristics_ch1", [cell])], 1)
    assert {name: cells[0] for name, cells in columns.items()} == expected


def test_prefixed_keys_in_differing_rows(study):
    lines = [line.split("\t") for line in study.as_series_matrix().split("\n")]
    rows = [cells for cells in lines if cells[0].startswith("!Sample_characteristics")]
    for sample in range(1, 25):
        for row, cell in zip(rows, np.roll([row[sample] for row in rows], sample), strict=True):
            row[sample] = '"Clinical info: ' + cell[1:]
    study.assert_read(expression=study.save("\n".join(map("\t".join, lines))), clinical=None)


def test_characteristics_in_the_description(study):
    text = study.as_series_matrix().replace("!Sample_characteristics_ch1", "!Sample_description")
    study.assert_read(expression=study.save(text.replace("!Sample_status", "!Sample_type")), clinical=None)


def test_a_data_set_without_table_markers(study):
    text = study.as_soft().replace("!dataset_table_begin", "^dataset = GDS1\n#ID_REF = probe")
    outcome = {"type": "binary", "column": "disease state", "cases": "ill"}
    cohort = study.build(
        expression=study.save(text.replace("!dataset_table_end\n", "")), clinical=None, outcome=outcome
    )
    np.testing.assert_array_equal(cohort.X, study.genes.T)
    assert list(cohort.y) == [1, 0] * 12
    cut = text[: text.index("g29")].replace("!dataset_value", "!dataset_probe_count = 30\n!dataset_value")
    cohort = study.build(expression=study.save(cut), clinical=None, outcome=outcome)
    assert "declares 30 features and has 29" in study.noted(cohort, "warning")


def platform(study, accession, ids=None):
    rows = "".join(f"{name}\t{accession}_{j}\n" for j, name in enumerate(study.genes.index if ids is None else ids))
    return f"^PLATFORM = {accession}\n!platform_table_begin\nID\tGene Symbol\n{rows}!platform_table_end\n"


def on_platform(study, accession):
    line = "\t".join(["!Sample_platform_id", *[accession] * 24])
    return study.save(study.as_series_matrix().replace("!Sample_status", f"{line}\n!Sample_status"), "series")


def test_a_family_file_gives_the_samples_platform_and_characteristics(study):
    family = "^SERIES = GSE1\n!series_table_begin = Patients\nID\tage\na\t1\n!series_table_end\n"
    family += platform(study, "GPL1") + platform(study, "GPL2") + platform(study, "GPL3")
    for sample, row in study.clinical.iterrows():
        family += f"^SAMPLE = {sample}\n!Sample_platform_id = GPL2\n"
        family += "".join(f"!Sample_characteristics_ch1 = {key}: {value}\n" for key, value in row.items())
        family += "!sample_table_begin\nID_REF\tVALUE\ng0\t1\n!sample_table_end\n"
    file = study.save(family)
    assert study.build(expression=on_platform(study, "GPL3"), annotation=file).symbols[4] == "GPL3_4"
    assert study.assert_read(clinical=file, annotation=file).symbols[4] == "GPL2_4"
    assert "the samples are on GPL9" in study.refusal(expression=on_platform(study, "GPL9"), annotation=file)
    assert "'GPL1', 'GPL2', 'GPL3'" in study.refusal(annotation=file)


def test_without_a_named_platform_the_ids_decide(study):
    file = study.save(platform(study, "GPL1", ["g0", "other"]) + platform(study, "GPL2"))
    assert study.build(annotation=file).symbols[0] == "GPL2_0"


def test_annotation_of_another_platform(study):
    file = study.save(platform(study, "GPL1"), "annotation")
    assert "describes GPL1, but the samples are on GPL2" in study.refusal(
        expression=on_platform(study, "GPL2"), annotation=file
    )
    data_set = study.save(study.as_soft().replace("!dataset_value", "!dataset_platform = GPL2\n!dataset_value"))
    assert "are on GPL2" in study.refusal(expression=data_set, annotation=file)

    table = study.save("ID,Symbol\n" + "".join(f"g{j},S{j}\n" for j in range(30)), "GPL1-55999.txt")
    assert "are on GPL2" in study.noted(study.build(expression=on_platform(study, "GPL2"), annotation=table), "warning")

    study.genes.index = [f"{200_000 + j}_s_at" for j in range(30)]  # the same probes are on several arrays
    cohort = study.build(expression=on_platform(study, "GPL2"), annotation=study.save(platform(study, "GPL1")))
    assert "are on GPL2" in study.noted(cohort, "warning")


@pytest.mark.parametrize("shift", [0, 1])
def test_symbols_that_contradict_the_files_own(study, shift):
    expression = study.save(study.genes.assign(symbol=[f"S{j}" for j in range(30)]).to_csv())
    annotation = study.save("ID,Symbol\n" + "".join(f"g{j},S{(j + shift) % 30}\n" for j in range(30)), "annotation")
    warnings = study.noted(study.build(expression=expression, annotation=annotation), "warning")
    assert ("most of its symbols differ" in warnings) == bool(shift)


def test_two_symbols_are_not_taken_for_an_assignment(study):
    file = study.save("ID,Symbol\n" + "".join(f"g{j},A // B\n" for j in range(30)))
    assert study.build(annotation=file).symbols[0] == "A // B"


@pytest.mark.parametrize("options", [{}, {"symbol_column": "gene_assignment"}])
def test_affymetrix_gene_assignment(study, options):
    cells = ["NM_1 // A // kinase; putative // 1p1 // 1 /// XM_1 // A // kinase // 1p1 // 1", "---"]
    cells += ["NM_2 // B // b // --- // 2 /// NM_3 // C // c // 2q // 3"] * 28
    text = "ID\tseqname\tgene_assignment\n" + "".join(f"g{j}\tchr1\t{cell}\n" for j, cell in enumerate(cells))
    assert list(study.build(annotation={"path": study.save(text), **options}).symbols[:3]) == ["A", "", "B /// C"]
