"""Text as people and their programs save it."""

import codecs

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.errors import InputError
from mfdr_engine.readers.text.numbers import INNER_DELIMITER, NumberStyle, parse_cells, parse_plain

SAVED = {
    "byte-order mark": lambda t: t.to_csv().encode("utf-8-sig"),
    "UTF-16": lambda t: t.to_csv(sep="\t").encode("utf-16"),
    "UTF-16 big-endian": lambda t: codecs.BOM_UTF16_BE + t.to_csv().encode("utf-16-be"),
    "UTF-16 without a mark": lambda t: t.to_csv().encode("utf-16-le"),
    "Windows-1252": lambda t: t.to_csv().encode("cp1252"),
    "two encodings": lambda t: t.to_csv().encode().replace("ü".encode(), b"\xfc", 3),
    "CRLF": lambda t: t.to_csv(lineterminator="\r\n"),
    "CR": lambda t: t.to_csv(lineterminator="\r"),
    "no last line ending": lambda t: t.to_csv().rstrip(),
    "semicolons and decimal commas": lambda t: t.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "declared separator": lambda t: "sep=;\n" + t.to_csv(sep=";"),
    "all quoted": lambda t: t.to_csv(quoting=1),
    "title rows": lambda t: "Table S1, the patients\nExported in May\n\n" + t.to_csv(),
    "padded title": lambda t: "Table S1" + "," * t.shape[1] + "\n" + t.to_csv(),
    "empty rows": lambda t: t.to_csv().replace("\n", "\n\n" + "," * t.shape[1] + "\n"),
    "stray spaces": lambda t: t.to_csv().replace(",", " ,\xa0 ").replace("\n", " \n"),
    "trailing delimiters": lambda t: t.to_csv().replace("\n", ",,\n"),
    "aligned with spaces": lambda t: t.reset_index().to_string(index=False),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_as_the_clean_file(study, way):
    files = {"expression": study.genes, "clinical": study.clinical}
    assert study.assert_read(**{role: study.save(SAVED[way](table), role) for role, table in files.items()}).drops.empty


def test_letter_case_in_names_and_labels(study):
    shouted = study.clinical.rename(columns=str.upper)
    shouted.iloc[::5, -1] = shouted.iloc[::5, -1].str.upper()
    assert list(study.assert_read(clinical=study.save(shouted.to_csv())).covariates) == ["AGE", "SITE_Zürich"]


def test_a_named_code_page(study):
    study.clinical["group"] = ["болен", "здоров"] * 12
    file = {"path": study.save(study.clinical[["group"]].to_csv().encode("cp1251")), "encoding": "cp1251"}
    assert (
        list(study.build(clinical=file, outcome={"type": "binary", "column": "group", "cases": "болен"}).y)
        == [1, 0] * 12
    )


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "null", ".", "#N/A", "[Not Available]", "unknown", "'--"])
def test_spellings_of_missing(study, spelling):
    median = study.genes.iloc[0, 1:-2].median()
    study.genes, study.clinical = study.genes.astype(object), study.clinical.astype(object)
    study.genes.iloc[0, 0] = study.clinical.iloc[-1, 3] = study.clinical.iloc[-2, 4] = spelling
    cohort = study.build(covariates=["age", "site"])
    assert study.dropped(cohort) == {study.ids[-1]: "no age", study.ids[-2]: "no site"}
    assert cohort.X[0, 0] == median


def test_a_stray_quote_swallows_no_rows(study):
    table = study.genes.copy()
    table.insert(0, "Description", ["'5 end", "kinase", "3 end'"] * 10)
    study.assert_read(expression=study.save(table.to_csv(sep="\t").replace("'", '"')))


def test_a_cell_with_a_line_break(study):
    study.assert_read(clinical=study.save(study.clinical.assign(remark=["seen,\nand sent home", "", ""] * 8).to_csv()))


def test_a_mark_that_could_be_either_must_be_named(study):
    counts = (study.genes * 120).round().astype(int)
    file = study.save(counts.map("{:,}".format).to_csv(sep="\t"))
    assert "decimal mark or a thousands separator" in study.refusal(expression=file)
    np.testing.assert_array_equal(study.build(expression={"path": file, "decimal": "."}).X, counts.T)


def test_unquoted_decimal_commas_are_not_taken_for_a_short_header(study):
    file = study.save(study.clinical.to_csv(decimal=",").replace('"', ""))
    assert "one cell more than the header" in study.refusal(clinical=file)


def test_a_word_among_the_numbers_is_located(study):
    study.genes = study.genes.astype(object)
    study.genes.iloc[7, 3] = "7.1b"
    message = study.refusal()
    assert all(part in message for part in ("expression.tsv, line 9", "'7.1b'", "'g7'", study.ids[3]))
    study.clinical.iloc[3, 0] = None
    assert len(study.build().samples) == 23


def test_a_sample_of_words_is_not_taken_for_annotation(study):
    study.genes[study.ids[5]] = "Undetermined"
    assert f"'{study.ids[5]}' was taken for a column of labels" in study.refusal()


def test_a_short_row_and_a_long_one_do_not_cancel(study):
    lines = study.genes.to_csv().splitlines()
    lines[-2], lines[-1] = lines[-2].rpartition(",")[0], lines[-1] + ",1"
    tall = [lines[0], *(f"h{i}" + ",1.5" * 24 for i in range(100)), *lines[1:], ""]
    assert "row 'g28' has 24 cells" in study.refusal(expression=study.save("\n".join(tall)))


@pytest.mark.parametrize(("delimiter", "decimal"), [("\t", "."), (",", "."), (";", ","), (",", ",")])
def test_the_quick_parser_agrees_with_the_careful_one(delimiter, decimal):
    generator, quick = np.random.default_rng(5), 0
    pieces = ["1", "23", "0", "456", ".", ",", "-", "+", "e", "E", " ", "NA", "x", "inf", "\u2212", "_"]
    for _ in range(400):
        cells = ["".join(generator.choice(pieces, generator.integers(5))), "7"]
        row = delimiter.join(cell.replace(delimiter, INNER_DELIMITER) for cell in cells)
        if (values := parse_plain([row], 2, delimiter, decimal)) is not None:
            expected, bad = parse_cells(cells, NumberStyle(decimal))
            assert not bad.any(), cells
            np.testing.assert_array_equal(values, expected)
            quick += 1
    assert quick > 100


def outcome_of(study, **settings):
    """The numbers that were read, or the refusal without its file and line."""
    try:
        cohort = study.build(covariates=["age"], **settings)
    except InputError as error:
        return str(error).partition(": ")[2]
    return cohort.X.tolist(), cohort.covariates.to_numpy().tolist()


@pytest.mark.parametrize("role", ["expression", "clinical"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda n: f"{n / 8}".replace(".", ","),
        lambda n: f"{n:,}",
        lambda n: f"{n:,}".replace(",", "."),
        lambda n: f"{n:,}".replace(",", ".") if n > 999 else n,
        lambda n: f"{n + 0.5:,}",
        lambda n: f"{n + 0.5:,}".translate(str.maketrans(",.", ".,")),
        lambda n: f"\u200b{n:,} ".replace(",", "\xa0"),
        lambda n: f' ="{n}"',
    ],
)
def test_text_in_a_workbook_means_what_it_means_in_a_csv(study, role, spell):
    counts = (study.genes * 125).round().astype(int)
    table = counts.map(spell) if role == "expression" else study.clinical.assign(age=counts.iloc[0].map(spell))
    in_text = outcome_of(study, **{role: study.save(table.to_csv(sep="\t", quoting=3))})
    assert outcome_of(study, **{role: study.save(study.as_workbook(table))}) == in_text
    assert not isinstance(in_text, str) or "thousands separator" in in_text


def test_typed_numbers_keep_their_value_beside_text(study):
    study.clinical["months"] = np.resize([1.234, 2, 3.456, 4, 5.125], 24)
    study.genes.iloc[0] = np.resize([7.125, 3, 2.002, 9, 1.375, 6, 4.625], 24)
    mixed = study.genes.astype(object)
    mixed.iloc[5:] = mixed.iloc[5:].map(lambda value: str(value).replace(".", ","))
    clinical = study.save(study.as_workbook(study.clinical), "clinical")
    study.assert_read(expression=study.save(study.as_workbook(mixed)), clinical=clinical)


def test_a_csv_pasted_into_one_column_of_a_workbook(study):
    lines = pd.Series(study.clinical.to_csv().splitlines())
    study.assert_read(clinical=study.save(study.as_workbook(lines, header=False, index=False)))


def test_a_ragged_row_is_located(study):
    assert "line 4" in study.refusal(expression=study.save(study.genes.to_csv().replace("\ng2,", "\ng2,1,")))
