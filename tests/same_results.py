"""Whether two results folders agree: the same tables and gene lists, and numbers equal to rounding error."""

import sys
from pathlib import Path

import pandas as pd


def assert_same_results(first, second):
    names = _tables(first)
    assert any(name.name == "selected.tsv" for name in names), f"{first} holds no gene list"
    assert names == _tables(second)
    for name in names:
        pd.testing.assert_frame_equal(_read(first / name), _read(second / name), rtol=1e-9, atol=1e-12, obj=str(name))
    return len(names)


def _tables(folder):
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.suffix in (".parquet", ".tsv"))
    return sorted(name for name in names if "_outdated" not in name.parts)


def _read(path):
    return pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, sep="\t")


if __name__ == "__main__":
    print(assert_same_results(Path(sys.argv[1]), Path(sys.argv[2])), "tables agree.")
