"""A cut or garbled file gives a cohort or a plain error, and what is too large is refused before it is read."""

import faulthandler
import gzip
import io
import os
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.errors import InputError
from mfdr_engine.readers import containers as model
from mfdr_engine.readers import limits

TRIALS = int(os.environ.get("MFDR_GARBLING_TRIALS", 40))


def as_rds(study):
    import rdata

    rdata.write_rds("written.rds", study.genes, compression=None)
    return Path("written.rds").read_bytes()


# The role, the content, and whether the format can tell that it was cut.
FILES = {
    "tsv": ("expression", lambda s: s.genes.to_csv(sep="\t"), False),
    "quoted csv": ("expression", lambda s: s.genes.T.to_csv(decimal=","), False),
    "clinical": ("clinical", lambda s: s.clinical.to_csv(quoting=2), False),
    "utf-16": ("clinical", lambda s: s.clinical.to_csv(sep=";").encode("utf-16"), False),
    "cls": ("clinical", lambda s: "24 2 1\n# ill well\n" + "0 1 " * 12, False),
    "annotation": ("annotation", lambda s: "id,symbol\n" + "".join(f"g{j},S{j}\n" for j in range(30)), False),
    "gct": ("expression", lambda s: s.as_gct(), False),
    "gzip": ("expression", lambda s: gzip.compress(s.genes.to_csv().encode(), mtime=0), True),
    "series matrix": ("expression", lambda s: s.as_series_matrix(), True),
    "soft": ("expression", lambda s: s.as_soft(), True),
    "excel": ("expression", lambda s: s.as_workbook(s.genes), True),
    "parquet": ("expression", lambda s: s.genes.to_parquet(), True),
    "h5ad": ("expression", lambda s: s.as_h5ad(), True),
    "rds": ("expression", as_rds, True),
}
OUTCOMES = {"cls": {"column": "class"}, "soft": {"column": "disease state"}}


def garble(content, generator):
    data = bytearray(content)
    for _ in range(generator.integers(1, 4)):
        start = int(generator.integers(len(data) + 1) * generator.choice([1, 0.05]))
        span = slice(start, start + int(generator.choice([1, 4, 60])))
        match generator.integers(5):
            case 0:
                data[span] = generator.bytes(len(data[span]))
            case 1:
                data[span] = bytes(len(data[span]))
            case 2:
                del data[span]
            case 3:
                data[span] = data[span] * 2
            case _:
                data[start : start + 1] = bytes([generator.choice(list(b'"\t,;\n\r#!-.e9 \xff'))])
    return bytes(data)


def outcome_of(settings, content):
    Path("file").write_bytes(content)
    try:
        cohort = build_cohort(settings)
    except InputError as error:
        assert len(str(error)) < 2000 and any(name in str(error) for name in ("file", ".tsv"))
        return None
    assert np.isfinite(cohort.X).all() and cohort.X.shape == (len(cohort.y), len(cohort.features))
    return cohort


@pytest.fixture
def watchdog():
    """Ends the run if a reader hangs, even inside a compiled library."""
    faulthandler.dump_traceback_later(15 * TRIALS, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("form", FILES)
@pytest.mark.slow
def test_cut_or_garbled(study, form, watchdog):
    role, write, knows_its_end = FILES[form]
    content = write(study)
    content = content if isinstance(content, bytes) else content.encode()
    outcome = {"type": "binary", "column": "group", "cases": "ill"} | OUTCOMES.get(form, {})
    settings = study.settings(outcome=outcome, **{role: "file"}, **({"clinical": None} if form == "soft" else {}))
    whole = outcome_of(settings, content)
    assert whole.X.shape == (24, 30)

    generator = np.random.default_rng(list(form.encode()))
    for length in generator.integers(len(content) - 25, size=TRIALS // 3):
        cohort = outcome_of(settings, content[:length])
        assert cohort is None or not knows_its_end
    results = [outcome_of(settings, garble(content, generator)) for _ in range(TRIALS)]
    assert None in results
    if form == "gzip":  # its checksum covers the content
        assert all(np.array_equal(cohort.X, whole.X) for cohort in results if cohort)


def test_zeros_among_the_strings_of_an_h5ad_do_not_hang(study, watchdog):
    content = bytearray(study.as_h5ad())
    strings = content.index(b"GCOL")
    content[strings + 500 : strings + 600] = bytes(100)
    assert "damaged" in study.refusal(expression=study.save(bytes(content)))


def test_a_gzip_that_expands_without_end_is_stopped_early(study):
    """Its end is damaged, so reading that far would give another error."""
    member = gzip.compress((b"g," + b"0," * 50_000 + b"0\n") * 40)
    assert "expands beyond the limit" in study.refusal(expression=study.save(member * 2500 + b"broken"))


def test_declared_sizes_are_refused_unread(study):
    assert "beyond the limit" in study.refusal(expression=study.save("#1.2\n9000000\t9000\nNAME\tDescription\ta\n"))
    with h5py.File(study.save(study.as_h5ad()), "a") as file:
        del file["X"]
        file.create_dataset("X", (100_000, 900_000), "f4", chunks=(10, 10))
    assert "beyond the limit" in study.refusal(expression="file")


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_VALUES", 500), ("MAX_LINE", 100), ("MAX_LINES", 28), ("MAX_TABLE_CELLS", 100)]
)
def test_limits_on_text(study, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "beyond the limit" in study.refusal()


@pytest.mark.parametrize("role", ["expression", "clinical"])
def test_a_gzip_too_large_for_the_memory_is_refused_before_its_rows_are_parsed(study, monkeypatch, role):
    """It expands less than the limit allows. Its 100th row is ragged, so parsing that far would give another error."""
    monkeypatch.setattr(model, "memory_limit", lambda: 2**28)
    rows = b"".join(b"g%d" % (j % 50) + b",1" * 24 + b"\n" for j in range(100))
    start = study.genes.to_csv().encode() + rows + b"g" + b",1" * 99 + b"\n"
    file = study.save(gzip.compress(start) + gzip.compress(rows * 200) * 100)
    assert "beyond the limit of the 0.2 GiB of memory" in study.refusal(**{role: file})


@pytest.mark.parametrize("cell", ["XFD1048576", "XFD5000"])
def test_a_stray_cell_far_from_the_table(study, cell):
    with zipfile.ZipFile(io.BytesIO(study.as_workbook(study.genes))) as book, zipfile.ZipFile("far", "w") as far:
        stray = f'<row r="{cell[3:]}"><c r="{cell}"><v>1</v></c></row></sheetData>'
        for name in book.namelist():
            far.writestr(name, book.read(name).replace(b"</sheetData>", stray.encode()))
    assert "Delete the stray cells" in study.refusal(expression="far")


def test_a_folder_or_a_missing_file(study):
    message = study.refusal(expression=".", clinical="absent")
    assert ".: this is a folder. Name the table in it" in message and "absent: there is no such file" in message
