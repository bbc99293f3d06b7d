"""What was written for release 0.1, and by it, keeps working.

format_1.tar.xz holds a config, its synthetic inputs, and the results of two runs by commit a57b625.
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
from mfdr_engine.artifacts import read_json, read_meta, read_table
from mfdr_engine.cohort.store import load_cohort

HERE = Path(__file__).parent


@pytest.fixture
def old(tmp_path):
    with tarfile.open(HERE / "format_1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Project(tmp_path)


def test_old_results_open_whole(old):
    tables = sorted(old.results.rglob("*.parquet"))
    assert len(tables) > 30
    for file in tables:
        pd.testing.assert_frame_equal(read_table(file), pd.read_parquet(file))
        assert isinstance(read_meta(file), dict)
    assert all(read_json(file) for file in old.results.rglob("*.json"))
    for folder in (old.results / "train", old.results / "test"):
        assert load_cohort(folder / "cohort.h5ad").X.shape == (40, 12)
        assert set(load_model(folder / "lasso/model.parquet").genes["name"]) == {"g0", "g1"}


def test_the_old_config_brings_them_up_to_date_and_keeps_their_history(old):
    runs, history = old.runs(), read_json(old.results / "train/history.json")["models"]["lasso"]
    coefficients = read_table(old.results / "train/lasso/covariates.parquet")
    files = {file for file in old.results.rglob("*") if file.is_file()}
    old.run()
    assert all(file.exists() for file in files)
    assert old.runs()[:2] == runs and old.runs()[2]["current"] == ["train", "test"]
    assert read_json(old.results / "train/history.json")["models"]["lasso"][:2] == history and len(history) == 2
    assert old.genes("train") == old.genes("test") == {"g0", "g1"}
    pd.testing.assert_frame_equal(read_table(old.results / "train/lasso/covariates.parquet"), coefficients, rtol=1e-4)
    assert old.jobs_due() == set()


def test_an_old_program_gives_the_numbers_that_it_gave(old):
    found = json.loads(old.command([sys.executable, HERE / "program_for_0_1.py"]).splitlines()[-1])
    assert found["genes"] == ["g0", "g1"] and found["strongest"] == ["g0", "g0", "g0", "g1"]
    assert found["rules"] == ["mfdr_analytic", "mfdr_permutation", "cv_min", "cv_1se"]
    assert found["neighbours"] == ["feature", "neighbour", "correlation", "rank"]
    then = [5, 0.18544973, 0.08160701, 0.38383056, -0.29696528, 0.33046137, 0.33046137, 0.9296875]
    np.testing.assert_allclose(found["numbers"], then, rtol=1e-4)  # the solver's tolerance
