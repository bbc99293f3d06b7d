"""Runs from cron: bad cohorts, overlaps, kills and failed writes."""

import errno
import fcntl
import gzip
import hashlib
import os
import resource
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
from projects import BARE, MFDR, SNAKEMAKE
from same_results import assert_same_results

from mfdr_engine.support import locks
from mfdr_engine.support.artifacts import read_json
from mfdr_engine.support.locks import Busy, lock
from mfdr_engine.workflow.history import gene_changes
from mfdr_engine.workflow.jobs.folder import ResultsFolder
from mfdr_engine.workflow.run import Run


def checksums(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def run_until_fitting(project):
    """Yield a run whose fit has been handed out and is held up, and then kill what is left of it outright."""
    shutil.rmtree(project.results / "second/lasso")
    log = project.results / "second/logs/fit/lasso.log"
    log.unlink()
    with lock(log.with_name(".lasso.lock"), wait=False) as held:
        process = project.start(cores=1, prepare=held.close)
        try:
            while not log.exists():
                assert process.is_running()
                time.sleep(0.005)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
def test_cohorts_arrive_break_and_change(project):
    project.configure(cohort_folder="incoming", **BARE)
    project.arrive("good", seed=1, causal=("g0", "g1"))
    (project.arrive("half_copied", seed=2) / "clinical.tsv").unlink()
    (project.arrive("no_yaml_yet", seed=3) / "cohort.yaml").unlink()
    (project.arrive("garbled", seed=4) / "cohort.yaml").write_text("outcome: {type: bin")
    one_class = project.arrive("one_class", seed=5) / "clinical.tsv"
    one_class.write_text(one_class.read_text().replace("ill", "well"))

    cut_short = project.arrive("cut_short", seed=6) / "expression.tsv"
    cut_short.write_bytes(gzip.compress(cut_short.read_bytes())[:5000])

    terminal = project.run(status=1)
    index = (project.results / "index.html").read_text()
    (run,) = project.runs()
    assert (run["outcome"], run["current"]) == ("failed", ["good"])
    assert run["failed"].keys() == {"cut_short", "garbled", "half_copied", "one_class"}
    for cause in ("There is no file incoming/half_copied/clinical.tsv", "is not valid YAML"):
        assert cause in index
        assert cause in terminal
    assert "status" in run["failed"]["one_class"]
    assert "incoming/cut_short/expression.tsv" in run["failed"]["cut_short"]
    assert "Traceback" not in terminal
    assert not (project.results / "one_class/cohort.h5ad").exists()
    before = project.genes("good")
    assert before >= {"g0", "g1"}
    assert "good/report.html" in index

    # The good cohort is caught half-way through an update: its old results stay, but are not offered.
    for name in run["failed"]:
        shutil.rmtree(project.root / "incoming" / name)
    (project.root / "incoming/good/expression.tsv").unlink()
    project.run(status=1)
    index = (project.results / "index.html").read_text()
    assert "good/report.html" not in index
    assert "There is no file incoming/good/expression.tsv" in index
    assert project.genes("good") == before

    project.arrive("good", seed=1, causal=("g1", "g27"))
    project.run()
    (change,) = gene_changes(project.results / "good/history.json", ["lasso"])
    assert {gene["feature"] for gene in change["gained"]} == project.genes("good") - before >= {"g27"}
    assert {gene["feature"] for gene in change["lost"]} == before - project.genes("good") >= {"g0"}
    assert "g27" in (project.results / "index.html").read_text()
    assert [run["outcome"] for run in project.runs()] == ["failed", "failed", "succeeded"]


@pytest.mark.slow
def test_an_empty_folder_is_no_failure_in_the_bare_environment_of_cron(project):
    project.configure(cohort_folder="incoming")
    (project.root / "incoming").mkdir()
    project.command(["env", "-i", "PATH=/usr/bin:/bin", *MFDR, "run", "my.yaml"], stdin=subprocess.DEVNULL)
    assert "0 datasets" in (project.results / "index.html").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_ends_the_run_in_good_order(copy, number):
    with run_until_fitting(copy) as process:
        os.killpg(process.pid, number)
        terminal = process.wait()
    assert process.status == 128 + number
    assert (copy.runs()[-1]["outcome"], copy.runs()[-1]["current"]) == ("interrupted", ["first"])
    assert "The run was interrupted" in terminal and "Traceback" not in terminal and "memory" not in terminal


@pytest.mark.slow
def test_a_killed_run_is_finished_by_the_next_and_an_overlap_is_turned_away(finished, copy):
    inputs = checksums(copy.root / "data")
    with run_until_fitting(copy) as process:
        assert "Another run is at work" in copy.run(status=75)
    process.wait()
    assert not (copy.results / "second/lasso/selected.tsv").exists()
    index = (copy.results / "index.html").read_text()
    assert "first/report.html" in index
    assert "second/report.html" not in index

    copy.run()
    assert_same_results(copy.results, finished.results)
    assert [run["outcome"] for run in copy.runs()] == ["succeeded", "interrupted", "succeeded"]
    assert "second/report.html" in (copy.results / "index.html").read_text()
    assert checksums(copy.root / "data") == inputs


@pytest.mark.slow
def test_a_failed_write_leaves_nothing_partial_and_the_next_run_repairs_it(finished, copy):
    report = copy.results / "second/report.html"
    most = report.stat().st_size - 1000
    report.unlink()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    wrong = copy.config["datasets"][1] | {"name": "wrong", "covariates": ["agee"]}
    copy.configure(datasets=[*copy.config["datasets"], wrong])
    terminal = copy.command([*MFDR, "run", "my.yaml", "--retries", "1"], status=1, preexec_fn=limit_file_size)
    # The disk may have room the next time, but the column will still be missing.
    assert (terminal.count("report second FAILED"), terminal.count("preprocess wrong FAILED")) == (2, 1)
    assert "agee" in copy.runs()[-1]["failed"]["wrong"]
    copy.configure(datasets=copy.config["datasets"][:2])
    assert "Could not write results/second/report.html: File too large" in terminal
    assert not report.exists()
    assert not list(copy.results.rglob("*partial*"))
    assert copy.runs()[-1]["current"] == ["first"]

    assert copy.jobs_run() == {"second/report", "index"}
    assert_same_results(copy.results, finished.results)
    assert "second/report.html" in (copy.results / "index.html").read_text()


@pytest.mark.slow
def test_a_failure_is_named_also_by_plain_snakemake_and_left_out_of_its_report(copy):
    first, second = copy.config["datasets"]
    copy.configure(datasets=[first, second, second | {"name": "third", "covariates": ["agee"]}])
    terminal = copy.command([*SNAKEMAKE, "--configfile", "my.yaml", "--cores", "1"], status=1)
    assert "agee" in terminal and "agee" in copy.index()
    assert "third has no current results, and is left out" in copy.run("--report", "workflow.html")


def test_an_unwritable_home_is_worked_round(copy):
    (copy.root / "file").touch()  # nothing can be made under a file, even by root
    (copy.results / "index.html").unlink()
    assert copy.jobs_run(env={"HOME": str(copy.root / "file/home"), "XDG_CACHE_HOME": ""}) == {"index"}


@pytest.mark.slow
def test_a_pool_of_all_goes_on_without_a_member_that_fails_and_is_not_redone_for_it(project):
    broken = project.dataset("broken", seed=3) | {"covariates": ["agee"]}
    members = [project.dataset(name, seed=seed) for seed, name in enumerate(["one", "two"])]
    project.configure(datasets=[*members, broken, {"name": "all", "pool": "all"}], **BARE)
    project.run(status=1)
    (run,) = project.runs()
    assert run["current"] == ["one", "two", "all"] and "agee" in run["failed"]["broken"]
    assert read_json(project.results / "all/history.json")["models"]["lasso"][0]["members"] == ["one", "two"]
    assert project.jobs_run(status=1) == {"broken/preprocess", "reject"}


@pytest.mark.parametrize("error", [errno.ENOLCK, errno.ENOSYS, None], ids=["no locks", "no call", "always granted"])
def test_without_locks_a_run_warns_and_still_keeps_out_of_one_on_this_machine(tmp_path, monkeypatch, caplog, error):
    def flock(*_):
        if error:
            raise OSError(error, os.strerror(error))

    monkeypatch.setattr(fcntl, "flock", flock)
    Run(ResultsFolder(tmp_path)).release()
    assert "no locks that hold across machines" in caplog.text
    (tmp_path / ".lock").write_text(f"2025-01-01T00:00:00+00:00 {socket.gethostname()} {os.getppid()}")
    with pytest.raises(Busy):
        Run(ResultsFolder(tmp_path))


@pytest.mark.parametrize(("options", "exclusive"), [("rw,flock", True), ("rw,localflock", False)])
def test_locks_that_hold_on_one_node_only_are_known_by_their_mount(tmp_path, monkeypatch, options, exclusive):
    (tmp_path / "mounts").write_text(f"disk / ext4 rw 0 0\nserver {tmp_path}/a\\040b lustre {options} 0 0\n")
    monkeypatch.setattr(locks, "_MOUNTS", tmp_path / "mounts")
    with lock(tmp_path / "a b/.lock", wait=False):
        assert locks.excludes_others(tmp_path / "a b/.lock") == exclusive


def test_a_run_that_fails_while_it_is_planned_shows_no_old_result_as_current(copy):
    copy.configure(seed=2)
    assert "first: not finished" in copy.run("all", "no-such-target", status=1)
    assert "first/report.html" not in (copy.results / "index.html").read_text()


@pytest.mark.slow
def test_plain_snakemake_keeps_out_of_a_scheduled_run(copy):
    (copy.results / "index.html").unlink()
    with lock(copy.results / ".lock", wait=False):
        terminal = copy.command([*SNAKEMAKE, "--configfile", "my.yaml", "--cores", "1"], status=1)
    assert "Another run is at work" in terminal
    assert not (copy.results / "index.html").exists()
