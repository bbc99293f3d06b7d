"""Files that R itself wrote, with r_files/write.R."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.detect import read_matrix, read_table

FOLDER = Path(__file__).parent / "r_files"
GENES, SAMPLES = np.arange(1, 5), np.arange(1, 9)
COUNTS = pd.DataFrame(np.outer(SAMPLES, GENES) * 7 % 11 * 10.0 + GENES, [f"s{i}" for i in SAMPLES])
COUNTS.iloc[2, 1] = COUNTS[1].drop("s3").median()  # NA in the files
SYMBOLS = ["TP53", "MYC", "", "EGFR"]


def file(name, **options):
    return {"path": str(FOLDER / name), **options}


def assert_logged(cohort):
    np.testing.assert_array_equal(cohort.X, COUNTS / 8)
    assert list(cohort.samples) == list(COUNTS.index) and list(cohort.features) == ["g1", "g2", "g3", "g4"]
    assert list(cohort.y) == [1, 0] * 4


@pytest.mark.parametrize(
    "expression",
    [
        file("matrix.rds"),
        file("transposed_version_2.rds"),
        file("ascii.rds"),
        file("sparse.rds"),
        file("text_matrix.rds"),
        file("frame.rds"),
        file("frame_with_ids.rds"),
        file("one_table.rda"),
        file("list.rds", object="abundance"),
        file("workspace.rda", object="logged"),
        file("long.rds", long={"feature": "gene", "sample": "sample", "value": "value"}),
    ],
    ids=lambda entry: Path(entry["path"]).name,
)
def test_matrices_and_data_frames(study, expression):
    assert_logged(study.build(expression=expression, clinical=file("workspace.rda", object="patients")))


@pytest.mark.parametrize(
    "expression",
    [
        file("expression_set.rds"),
        file("experiment.rds", assay="logged"),
        file("ranged.rds"),
        file("ranged_by_exons.rds"),
    ],
    ids=lambda entry: Path(entry["path"]).name,
)
def test_experiments_bring_their_sample_data_and_symbols(study, expression):
    cohort = study.build(expression=expression, clinical=None)
    assert_logged(cohort)
    assert list(cohort.symbols) == SYMBOLS


def test_integer_assay_by_number(study):
    cohort = study.build(expression=file("experiment.rds", assay=1), clinical=None)
    np.testing.assert_array_equal(cohort.X, COUNTS)


def test_every_kind_of_column():
    table = read_table(Source(FOLDER / "patients.rds", "patients"))
    assert {name: cells[:3] for name, cells in zip(table.names, table.columns, strict=True)} == {
        "": ["s1", "s2", "s3"],
        "group": ["ill", "well", "ill"],
        "age": ["61", "", "55"],
        "dose": ["1.1250", "2", "3"],
        "smoker": ["True", "False", ""],
        "site": ["Zürich", "Zürich", ""],
        "code": ["100000", "", "3"],
        "seen": ["2015-01-10", "2015-01-11", "2015-01-12"],
        "drawn": ["2015-01-10 00:30:00", "2015-01-11 00:30:00", "2015-01-12 00:30:00"],
        "followed": ["7", "14", "21"],
        "left": ["2016-12-31 00:00:00", "2016-01-02 00:00:00", ""],
        "os.time": ["10", "20", "30"],
        "os.status": ["1", "0", "1"],
    }
    assert read_table(Source(FOLDER / "experiment.rds", "experiment")).columns[-1] == list("aaabbbbb")


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        (file("workspace.rda"), "several objects: 'logged', 'patients'. Choose one with {path: ..., object: ...}"),
        (file("list.rds"), "several objects: 'counts', 'abundance'"),
        (file("experiment.rds"), "several assays: 'counts', 'logged'. Choose one with {path: ..., assay: ...}"),
        (file("experiment.rds", assay="count"), "Did you mean 'counts'"),
        (file("matrix.rds", assay="counts"), "`assay` is for"),
        (file("no_names.rds"), "lacks row or column names"),
        (file("long.rds"), "long form"),
        (file("long_sequence.rds"), "beyond the limit"),
    ],
)
def test_what_must_be_asked_or_refused(study, expression, complaint):
    assert complaint in study.refusal(expression=expression, clinical=file("patients.rds"))


def test_a_seurat_object_is_named(study):
    content = gzip.decompress((FOLDER / "expression_set.rds").read_bytes())
    content = content.replace(b"\x0dExpressionSet", b"\x06Seurat").replace(b"\x09assayData", b"\x09meta.data")
    assert "Seurat object" in study.refusal(expression=study.save(content))


@pytest.mark.parametrize(("limit", "value"), [("MAX_R_BYTES", 300), ("MAX_R_STRINGS", 10), ("MAX_VALUES", 31)])
def test_limits(study, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "beyond the limit" in study.refusal(expression=file("matrix.rds"))


def test_every_cut_is_refused(study):
    content = (FOLDER / "frame.rds").read_bytes()
    for length in range(7, len(content), 3):
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read_table(Source(Path(study.save(content[:length])), "file"))


def test_what_a_data_frame_declares(study):
    outcome = {"type": "survival", "time": {"from": "from", "to": "to"}, "event": "status"}
    covariates = ["arm", {"column": "age", "missing": "impute"}]
    files = {"expression": file("matrix.rds"), "clinical": file("declared.rds")}
    cohort = study.build(outcome=outcome, **files)
    assert list(cohort.outcome.time) == list(SAMPLES * 40) and list(cohort.outcome.event) == [1, 0] * 4
    cohort = study.build(outcome={"type": "continuous", "column": "rank"}, covariates=covariates, **files)
    assert list(cohort.y) == list(SAMPLES[::-1]) and list(cohort.covariates["arm_drug"]) == [1] * 4 + [0] * 4
    assert list(cohort.covariates["age"]) == [61, 63.5, 55, 70, 63.5, 66, 59, 73]


def test_names_made_from_numbers():
    assert read_matrix(Source(FOLDER / "numbered.rds", "numbered")).column_labels.columns[0] == list("01234567")


def test_a_column_whose_text_comes_late(study):
    matrix = read_matrix(Source(FOLDER / "late_text.rds", "late"))
    assert matrix.values.shape == (102, 8) and matrix.row_labels.names == ["", "flag"]


def test_a_workspace_full_of_other_things(study):
    assert_logged(study.build(expression=file("crowded.rda"), clinical=file("patients.rds")))


@pytest.mark.parametrize("limit", ["MAX_R_OBJECTS", "MAX_R_DEPTH"])
def test_too_many_objects_are_no_damage(study, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    refusal = study.refusal(expression=file("crowded.rda"))
    assert "beyond the limit of 100 objects" in refusal and "damaged" not in refusal
