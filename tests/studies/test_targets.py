"""The studies as a user runs them."""

import re

import pandas as pd
import pytest
from projects import SNAKEMAKE, Project

from simulation.plan import STUDIES

pytestmark = pytest.mark.slow
QUICK = [*SNAKEMAKE, "paper_quick", "calibration_quick", "--cores", "2"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("studies"))
    project.command(QUICK)
    return project


def test_paper_has_its_tables_and_one_page(project):
    folder = project.root / "studies" / "paper_quick"
    accuracy, censoring, comparison = (pd.read_parquet(folder / f"{name}.parquet") for name in STUDIES["paper"])
    assert accuracy.groupby(["family", "noise_kind", "model"]).ngroups == 12
    assert accuracy["estimated"].between(0.05, 0.9).all()
    assert censoring["censored"].between(0.45, 0.55).all()
    assert comparison.groupby("family")["method"].nunique().to_dict() == {"cox": 4, "logistic": 5}
    page = (folder / "report.html").read_text()
    assert page.count("<figure>") == 11
    assert "A quick run" in page and "4.03" in page
    assert not project.results.exists()


def test_calibration_joins_its_chunks(project):
    folder = project.root / "studies" / "calibration_quick"
    rows, table = (pd.read_parquet(folder / f"{name}.parquet") for name in ("calibration_replicates", "calibration"))
    assert not rows.duplicated(["name", "model", "estimator", "replicate"]).any()
    assert len(table) == 20 and (table["replicates"] == 4).all()
    assert f"{table['causal'][0]:.2f} ({table['causal_se'][0]:.2f})" in (folder / "report.html").read_text()


def test_only_a_lost_chunk_is_made_again(project):
    (chunk,) = project.root.glob("studies/calibration_quick/chunks/*/calibration-1.parquet")
    chunk.unlink()
    due = re.findall(r"^ *log: studies/(\w+)/.*/([\w-]+)\.log$", project.command([*QUICK, "--dry-run"]), re.MULTILINE)
    assert sorted(due) == [("calibration_quick", name) for name in ("calibration", "calibration-1", "report")]
