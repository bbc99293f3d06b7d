"""`mfdr` and plain Snakemake, as users call them."""

import functools
import hashlib
import http.server
import json
import os
import re
import shutil
import sys
import threading
import time
from pathlib import Path

import pytest
import yaml
from projects import BARE, CHECKOUT, MFDR, SNAKEMAKE

from mfdr_engine import __version__
from mfdr_engine.cli import main
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support.artifacts import read_meta
from mfdr_engine.workflow.config import resolve_config


@pytest.mark.slow
def test_init_writes_a_project_that_passes_check_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    assert main(["init", str(tmp_path / "my study")]) == 0
    monkeypatch.chdir(tmp_path / "my study")
    config = read_settings(Path("config.yaml"))
    assert list(resolve_config(config).datasets) == ["leukemia", "lymphoma", "gse3143", "gse4335", "breast"]
    Path("pool.yaml").write_text(yaml.safe_dump({"datasets": config["datasets"][2:]}))  # others read the first two
    assert main(["check", "pool.yaml"]) == 0
    assert "3 of 3 datasets are ready" in capsys.readouterr().out
    assert not (tmp_path / "my study/results").exists()

    (tmp_path / "my study/config.yaml").write_text("mine")
    assert main(["init", "."]) == 2
    assert "config.yaml exists already" in capsys.readouterr().err
    assert (tmp_path / "my study/config.yaml").read_text() == "mine"


def test_check_reports_the_problems_of_all_datasets(project, monkeypatch, capsys):
    good = project.dataset("good")
    mistyped = good | {"name": "mistyped", "covariates": ["agee"]}
    project.configure(datasets=[mistyped, good | {"name": "absent", "clinical": "nowhere.tsv"}, good])
    monkeypatch.chdir(project.root)
    assert main(["check", "my.yaml"]) == 1
    printed = capsys.readouterr().out
    for words in ("mistyped: PROBLEM", "agee", "There is no file nowhere.tsv", "1 of 3 datasets are ready"):
        assert words in printed


@pytest.mark.slow
def test_a_wrong_config_gets_one_plain_message(project):
    project.configure(target_fd=0.1, datasets=[project.dataset("only")])
    for terminal in (project.run(status=2), project.command([*SNAKEMAKE, "-c1", "--configfile", "my.yaml"], status=1)):
        assert "Did you mean `target_fdr`?" in terminal
        assert "Traceback" not in terminal
        assert "Snakefile" not in terminal
    assert not project.results.exists()


def test_the_terminal_ends_with_the_results(finished):
    ending = (finished.root / "terminal.txt").read_text().split("\nfirst: ")[1]
    assert ending.startswith("80 samples, 40 features")
    assert all(gene in ending for gene in ("g0", "g1"))
    assert "Report: results/second/report.html" in ending
    assert ending.endswith("All datasets: results/index.html\n")


def test_the_manifest_holds_versions_settings_seed_and_checksums(finished):
    manifest = json.loads((finished.results / "first/manifest.json").read_text())
    assert manifest["versions"]["mfdr-engine"] == __version__
    assert (manifest["seed"], manifest["settings"]["folds"], manifest["settings"]["target_fdr"]) == (1, 3, 0.1)
    assert {file["location"]: file["sha256"] for file in manifest["inputs"]} == {
        path: hashlib.sha256((finished.root / path).read_bytes()).hexdigest()
        for path in ("data/first/expression.tsv", "data/first/clinical.tsv")
    }


@pytest.mark.slow
def test_plain_snakemake_runs_elsewhere_with_awkward_paths_and_no_example_leaks_in(project):
    awkward = "it's {x} $(touch ran) é"
    dataset = project.dataset(awkward) | BARE | {"name": "mine"}
    del dataset["models"]
    tomorrow = time.time() + 86400
    os.utime(project.root / dataset["clinical"], (tomorrow, tomorrow))
    results = project.root / "out; `touch ran` 'here'"
    project.configure(results=results.name, datasets=[dataset])
    with open(project.root / "my.yaml", "a") as config:
        config.write("models: [{name: 010, penalty: lasso}]\n")  # which Snakemake reads as 8
    (project.root / "config.yaml").write_text(yaml.safe_dump({"results": "leaked", "seed": 7}))
    flags = ["--configfile", str(project.root / "my.yaml"), "--directory", str(project.root), "--cores", "2"]
    project.command([*SNAKEMAKE, *flags], cwd=CHECKOUT)
    assert {path.name for path in project.root.glob("[!.]*")} == {"my.yaml", "config.yaml", "data", results.name}
    assert {path.name for path in results.glob("[!._]*")} == {"mine", "index.html", "runs.jsonl"}
    assert json.loads((results / "mine/manifest.json").read_text())["seed"] == 1
    assert (results / "mine/010/selected.tsv").exists()
    assert "Nothing to be done" in project.command([*SNAKEMAKE, *flags], cwd=CHECKOUT)


def test_the_slurm_profile_sends_short_jobs_in_groups(finished):
    terminal = finished.run("--profile", str(CHECKOUT / "profiles/slurm"), "--dry-run", "--forceall")
    groups = sorted(re.findall(r"Group job (\w+)", terminal))
    assert groups == 2 * ["comparator"] + 2 * ["model"] + 2 * ["report"]


@pytest.mark.slow
def test_snakemakes_report_has_our_captions_and_leaves_out_a_dataset_that_failed(copy):
    first, second = copy.config["datasets"]
    copy.configure(
        datasets=[first, second, second | {"name": "third"}, second | {"name": "fourth", "clinical": "gone"}]
    )
    copy.command([*MFDR, "run", "my.yaml", "--report", "workflow.html"])
    page = (copy.root / "workflow.html").read_text()
    assert "Genes selected by lasso" in page
    assert len(copy.runs()) == 1


@pytest.mark.slow
def test_as_a_module_it_keeps_to_its_own_config_prefix_and_messages(project):
    project.configure(datasets=[project.dataset("one") | BARE])
    (project.root / "config.yaml").write_text("samples: samples.tsv\ntarget_fdr: 0.5\n")
    (project.root / "Snakefile").write_text(
        f"""configfile: "config.yaml"
module genes:
    snakefile: {str(CHECKOUT / "Snakefile")!r}
    config: {project.config}
    prefix: "sub"
use rule * from genes as genes_*
rule last:
    default_target: True
    input: rules.genes_index.output
    output: touch("<results>/last")
    message: "A message of the parent"
"""
    )
    assert "A message of the parent" in project.command([sys.executable, "-m", "snakemake", "--cores", "1"])
    assert json.loads((project.root / "sub/results/one/manifest.json").read_text())["settings"]["target_fdr"] == 0.1
    assert [path.name for path in project.results.iterdir()] == ["last"]
    assert json.loads((project.root / "sub/results/runs.jsonl").read_text())["current"] == ["one"]


@pytest.mark.slow
def test_a_queued_job_goes_by_what_was_submitted(copy):
    """As a cluster starts it, after the config and an input have changed."""
    copy.configure(results="elsewhere", datasets=[{"name": "half written"}])
    copy.dataset("second", seed=7)
    job = [
        *SNAKEMAKE,
        "--configfile",
        "my.yaml",
        "--mode",
        "remote",
        "--force",
        "--no-hooks",
        "--nolock",
        "--cores",
        "1",
    ]
    targets = ["--target-jobs", "threshold:dataset=first,comparator=univariate", "preprocess:dataset=second"]
    allowed = ["--allowed-rules", "threshold", "preprocess", "--keep-going"]
    (copy.results / "first/univariate.parquet").unlink()
    copy.command([*job, *targets, *allowed], status=1, env={"MFDR_RESULTS": "results"})
    assert read_meta(copy.results / "first/univariate.parquet")["target_fdr"] == 0.1
    assert "expression.tsv changed during the run" in (copy.results / "second/logs/preprocess.log").read_text()

    copy.command([*job, *targets[:2], *allowed], status=1, env={"MFDR_RESULTS": "results", "MFDR_CODE": "other"})
    assert "another version of mfdr-engine" in (copy.results / "first/logs/threshold/univariate.log").read_text()


@pytest.mark.slow
def test_a_url_is_fetched_once_for_all_datasets_and_its_secrets_are_in_no_result(project):
    dataset = project.dataset("one") | BARE
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, code="-", size="-"):
            asked.append(self.path)

    handler = functools.partial(Handler, directory=project.root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            checksum = hashlib.sha256((project.root / dataset["expression"]).read_bytes()).hexdigest()
            url = f"http://me:hush@127.0.0.1:{server.server_port}/{dataset['expression']}?token=hush&b=$(x)"
            dataset["expression"] = {"path": url, "checksum": f"sha256:{checksum}"}
            project.configure(datasets=[dataset, dataset | {"name": "two"}])
            project.run("--until", "preprocess", env={"NO_PROXY": "127.0.0.1"})
            shutil.rmtree(project.results / "_origins")  # an earlier release's copy has none, and is kept
            project.configure(datasets=[dataset | {"covariates": []}])
            project.run()
            project.command([*SNAKEMAKE, "--configfile", "my.yaml", "--report", "workflow.html"])
        finally:
            server.shutdown()
    assert len(asked) == 1
    assert json.loads((project.results / "two/inputs.json").read_text())["inputs"][0]["sha256"] == checksum
    assert (
        "127.0.0.1" in json.loads((project.results / "one/manifest.json").read_text())["settings"]["expression"]["path"]
    )
    holders = [path for path in project.root.rglob("*") if path.is_file() and b"hush" in path.read_bytes()]
    assert holders == [project.root / "my.yaml"]
