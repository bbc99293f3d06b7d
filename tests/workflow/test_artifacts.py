from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.errors import InputError
from mfdr_engine.support import artifacts

TABLE = pd.DataFrame({"feature": ["=1+1", "01005", "-a", "@b", "a\tb"], "coef": [-1.5, 2.0, np.nan, 0.1, 1e-300]})


def test_parquet_keeps_names_numbers_and_meta_exactly(tmp_path):
    artifacts.write_table(TABLE, tmp_path / "new/table.parquet", {"step": np.int64(3), "notes": ("a",)})
    pd.testing.assert_frame_equal(artifacts.read_table(tmp_path / "new/table.parquet"), TABLE, check_exact=True)
    assert artifacts.read_meta(tmp_path / "new/table.parquet") == {"step": 3, "notes": ["a"]}


def test_a_spreadsheet_finds_no_formula_and_negative_numbers_stay_numbers(tmp_path):
    artifacts.write_tsv(TABLE.rename(columns={"coef": "=coef"}), tmp_path / "table.tsv")
    read = pd.read_csv(tmp_path / "table.tsv", sep="\t")
    assert list(read["feature"]) == ["'=1+1", "01005", "'-a", "'@b", "a\tb"]
    np.testing.assert_allclose(read["'=coef"], TABLE["coef"])


def test_an_empty_table_is_a_header(tmp_path):
    artifacts.write_tsv(TABLE[:0], tmp_path / "table.tsv")
    assert (tmp_path / "table.tsv").read_text() == "feature\tcoef\n"


def test_json_stays_valid_with_missing_numbers(tmp_path):
    artifacts.write_json({"rates": np.array([np.nan, 0.5])}, tmp_path / "a.json")
    assert artifacts.read_json(tmp_path / "a.json") == {"rates": [None, 0.5]}


def test_a_failed_write_keeps_the_old_file_and_a_later_one_sweeps_up(tmp_path):
    path = tmp_path / "a.txt"
    artifacts.write_text("old", path)
    with pytest.raises(InputError, match=r"Could not write .*a\.txt: No space"), artifacts.atomic(path) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    partial.write_text("left by a kill")
    artifacts.write_text("new", path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("damage", ["empty", "cut", "bit", "foreign"])
def test_a_damaged_table_is_named(tmp_path, damage):
    path = tmp_path / "table.parquet"
    table = pd.DataFrame({"x": np.random.default_rng(0).normal(size=1000)})
    artifacts.write_table(table, path)
    content = bytearray(path.read_bytes())
    content[4000] ^= 1
    path.write_bytes({"empty": b"", "cut": content[:3000], "bit": content, "foreign": table.to_parquet()}[damage])
    with pytest.raises(InputError, match=r"table\.parquet is damaged.*Delete it"):
        artifacts.read_table(path)


def test_a_damaged_footer_never_changes_what_is_read(tmp_path):
    path, meta = tmp_path / "table.parquet", {"centre": 1.2345678}
    artifacts.write_table(TABLE, path, meta)
    good = path.read_bytes()
    for at in range(0, len(good), 3):
        path.write_bytes(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
        with suppress(InputError):
            assert artifacts.read_meta(path) == meta and artifacts.read_table(path).equals(TABLE)


def test_a_newer_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(artifacts, "FORMAT_VERSION", artifacts.FORMAT_VERSION + 1)
        artifacts.write_table(TABLE, tmp_path / "a.parquet")
        artifacts.write_json({}, tmp_path / "a.json")
    for read, name in ((artifacts.read_table, "a.parquet"), (artifacts.read_json, "a.json")):
        with pytest.raises(InputError, match="Upgrade mfdr-engine"):
            read(tmp_path / name)
