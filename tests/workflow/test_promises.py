"""What was written for each release, and by it, keeps working.

Each archive holds a config, its synthetic inputs, and the results of two runs: format_1.tar.xz by commit a57b625, and
format_2.tar.xz by efc0a40.
"""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from projects import Project

from mfdr_engine import load_model
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.support.artifacts import read_json, read_meta, read_table

HERE = Path(__file__).parent


def unpacked(version, folder):
    with tarfile.open(HERE / f"format_{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return Project(folder)


def output_of_program(version, folder):
    printed = unpacked(version, folder).command([sys.executable, HERE / f"program_for_format_{version}.py"])
    return json.loads(printed.splitlines()[-1])


@pytest.mark.parametrize(("version", "shape"), [(1, (40, 12)), (2, (70, 14))])
def test_old_results_open_whole(tmp_path, version, shape):
    old = unpacked(version, tmp_path)
    tables = sorted(old.results.rglob("*.parquet"))
    assert len(tables) > 30
    for file in tables:
        pd.testing.assert_frame_equal(read_table(file), pd.read_parquet(file))
        assert isinstance(read_meta(file), dict)
    assert all(read_json(file) for file in old.results.rglob("*.json"))
    for folder in (old.results / "train", old.results / "test"):
        assert load_cohort(folder / "cohort.h5ad").X.shape == shape
        assert set(load_model(folder / "lasso/model.parquet").genes["name"]) == {"g0", "g1"}


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_the_old_config_brings_them_up_to_date_and_keeps_their_history(tmp_path, version):
    old = unpacked(version, tmp_path)
    runs, history = old.runs(), read_json(old.results / "train/history.json")["models"]["lasso"]
    coefficients = read_table(old.results / "train/lasso/covariates.parquet")
    files = {file for file in old.results.rglob("*") if file.is_file() and "figures" not in file.parts}
    old.run()
    assert all(file.exists() for file in files)
    assert old.runs()[:2] == runs and old.runs()[2]["current"] == ["train", "test"]
    assert read_json(old.results / "train/history.json")["models"]["lasso"][:2] == history and len(history) == 2
    assert old.genes("train") == old.genes("test") == {"g0", "g1"}
    pd.testing.assert_frame_equal(read_table(old.results / "train/lasso/covariates.parquet"), coefficients, rtol=1e-4)
    assert old.jobs_due() == set()


def test_a_program_of_the_first_release_gives_the_numbers_that_it_gave(tmp_path):
    found = output_of_program(1, tmp_path)
    assert found["genes"] == ["g0", "g1"] and found["strongest"] == ["g0", "g0", "g0", "g1"]
    assert found["rules"] == ["mfdr_analytic", "mfdr_permutation", "cv_min", "cv_1se"]
    assert found["neighbours"] == ["feature", "neighbour", "correlation", "rank"]
    then = [5, 0.18544973, 0.08160701, 0.38383056, -0.29696528, 0.33046137, 0.33046137, 0.9296875]
    np.testing.assert_allclose(found["numbers"], then, rtol=1e-4)  # the solver's tolerance


def test_a_program_of_the_second_release_gives_the_numbers_that_it_gave(tmp_path):
    found = output_of_program(2, tmp_path)
    assert found["genes"] == found["kept"] == ["g0", "g1"] and found["estimator"] == "permutation"
    assert found["obs"] == ["time", "event", "strata", "groups", "weights", "age", "sex"]
    then = [10, 0.195, 1.126799, 0.5874697, 1.715538, 0.4101693, -0.3645325, -0.3645325, 0.7523132, 0.8259557]
    np.testing.assert_allclose(found["numbers"], then, rtol=1e-4)
