"""Jobs on nodes that share nothing with the submitting machine but a storage, or not its environment."""

import os
import shutil
import sys

import pytest
from projects import BARE, Project
from same_results import assert_same_results

from mfdr_engine.support.artifacts import read_json
from mfdr_engine.workflow import storage

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("rsync"), reason="the fs plugin needs rsync")]

SUBMIT = """#!/bin/bash
echo "$1" >> submitted
script=$(realpath "$1")
cd "$(mktemp -d -p {nodes})" && exec env -i PATH={path} bash "$script"
"""


def on_cluster(project, tmp_path):
    """Flags for a scheduler that starts each job in an empty folder, with a cleared environment."""
    (tmp_path / "nodes").mkdir()
    project.root.mkdir(exist_ok=True)
    path = os.pathsep.join(os.path.dirname(program) for program in (sys.executable, shutil.which("rsync"), "/bin/bash"))
    (project.root / "submit").write_text(SUBMIT.format(nodes=tmp_path / "nodes", path=path))
    (project.root / "submit").chmod(0o755)
    scheduler = ["--executor", "cluster-sync", "--cluster-sync-submit-cmd", "./submit", "--jobs", "1"]
    return [*scheduler, "--seconds-between-status-checks", "1"]


def in_storage(folder):
    return ["--default-storage-provider", "fs", "--default-storage-prefix", str(folder)]


def submissions(project):
    return len((project.root / "submitted").read_text().splitlines())


def test_without_a_shared_file_system_the_results_are_the_local_runs(finished, project, tmp_path):
    stored = Project(tmp_path / "storage")
    second = project.dataset("second", seed=2) | BARE
    project.configure(datasets=[second, second | {"name": "wrong", "covariates": ["agee"]}])
    (stored.root / "data/second").mkdir(parents=True)
    shutil.move(project.root / second["clinical"], stored.root / second["clinical"])
    flags = [*on_cluster(project, tmp_path), *in_storage(stored.root), "--shared-fs-usage", "none"]

    project.run(*flags, status=1)
    assert_same_results(stored.results / "second", finished.results / "second")
    assert "agee" in stored.runs()[0]["failed"]["wrong"] and "second/report.html" in stored.index()
    assert not project.results.exists()
    assert len(list((tmp_path / "nodes").glob("*/.snakemake/storage/**/logs/preprocess.log"))) == 2

    project.configure(datasets=[second])
    project.run(*flags)
    before = submissions(project)
    assert "Nothing to be done" in project.run(*flags)
    assert submissions(project) == before
    assert [run["outcome"] for run in stored.runs()] == ["failed", "succeeded", "up to date"]
    assert len(read_json(stored.results / "second/history.json")["models"]["lasso"]) == 1

    project.dataset("second", seed=2, causal=("g5", "g6"))
    assert "differs from" in project.run(*flags, status=1)


def test_a_storage_that_is_no_file_system_keeps_the_history_and_hides_no_change(project, tmp_path):
    def through_the_plugin():
        made = storage.Storage.__init__
        storage.Storage.__init__ = lambda self, provider, prefix, _: made(self, provider, prefix, False)

    stored = Project(tmp_path / "storage")
    project.configure(datasets=[project.dataset("one")], **BARE | {"comparators": ["univariate"]})
    project.run(*in_storage(stored.root), prepare=through_the_plugin)
    assert "Nothing to be done" in project.run(*in_storage(stored.root), prepare=through_the_plugin)

    project.configure(datasets=[project.dataset("one", causal=("g5", "g6"))], **BARE)
    project.run(*in_storage(stored.root), prepare=through_the_plugin)
    assert stored.genes("one") >= {"g5", "g6"} and "Genes gained and lost" in stored.index()
    assert len(read_json(stored.results / "one/history.json")["models"]["lasso"]) == 2
    assert len(list((stored.results / "one" / storage.UPLOADS).iterdir())) == 2
    assert [file.parent.name for file in stored.results.rglob("univariate.tsv")] == ["_outdated"]


def test_a_job_needs_nothing_of_the_submitters_environment_and_its_script_runs_no_name(project, tmp_path):
    awkward, flags = "$(touch ran) `touch ran`", ["--until", "preprocess", *on_cluster(project, tmp_path)]
    project.configure(results=f"it's {awkward}", datasets=[project.dataset(f"it's {awkward}") | BARE | {"name": "one"}])
    assert "without an apostrophe" in project.run(*flags, status=2)
    project.configure(results=awkward)
    project.run(*flags)
    assert (project.root / awkward / "one/cohort.h5ad").exists() and submissions(project) == 1
    assert not list(tmp_path.rglob("ran"))
