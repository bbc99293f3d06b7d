"""A change redoes what depends on it, and nothing else."""

import contextlib
import os
import re
import shutil
import sys

import pytest
from projects import BARE, CHECKOUT
from same_results import assert_same_results

from mfdr_engine.support.artifacts import read_json
from mfdr_engine.workflow.config import resolve_config
from mfdr_engine.workflow.jobs.code import imported_modules
from mfdr_engine.workflow.jobs.settings_files import describe_dataset

CHOSEN = ("select", "gene_lists", "extract", "refit")
FIRST_SHOWN = {"first/report", "index"}
FIRST_SELECTED = (
    {f"first/{stage}/lasso" for stage in (*CHOSEN, "permutation_list")} | {"first/validate/lasso/second"} | FIRST_SHOWN
)
FIRST_ADJUSTED = {
    "first/adjust",
    "first/threshold/adjusted",
    "first/gene_lists/lasso",
    "first/permutation_list/lasso",
} | FIRST_SHOWN
FIRST_COMPARED = (
    FIRST_SHOWN
    | {"first/threshold/adjusted"}
    | {f"first/{stage}/{name}" for stage in ("compare", "threshold") for name in ("univariate", "multi_split")}
)
SECOND_SELECTED = {f"second/{stage}/lasso" for stage in CHOSEN} | {"second/report", "index"}


def bare_jobs(name):
    stages = (
        "preprocess",
        "describe",
        "fit/lasso",
        "mfdr/lasso",
        "adjust",
        *(f"{stage}/lasso" for stage in CHOSEN),
        "report",
    )
    return {f"{name}/{stage}" for stage in stages} | {"index"}


def change_first(project, **keys):
    first, second = project.config["datasets"]
    project.configure(datasets=[first | keys, second])


def test_a_second_run_does_no_work_even_after_a_touch_and_a_move(copy):
    (copy.root / "data/first/expression.tsv").touch()
    change_first(copy, seed=1, transform="none")  # the defaults, spelled out
    index = (copy.results / "index.html").stat().st_mtime_ns
    assert copy.jobs_run() == set()
    assert (copy.results / "index.html").stat().st_mtime_ns == index
    assert [run["outcome"] for run in copy.runs()] == ["succeeded", "up to date"]


def test_a_new_target_refits_no_path(copy):
    change_first(copy, target_fdr=0.3)
    thresholds = {f"first/threshold/{name}" for name in ("adjusted", "univariate", "multi_split")}
    assert copy.jobs_run() == {"first/permutation/lasso"} | thresholds | FIRST_SELECTED
    assert copy.jobs_due() == set()


def test_a_new_model_runs_only_its_own_jobs(copy):
    change_first(copy, models=["lasso", "mcp"])
    stages = ("fit", "mfdr", "permutation", "cross_validate", *CHOSEN, "permutation_list")
    assert copy.jobs_due() == {f"first/{stage}/mcp" for stage in stages} | {"first/validate/mcp/second"} | FIRST_SHOWN


def test_a_new_dataset_runs_only_its_own_jobs_and_a_removed_one_only_the_index(copy):
    first, second = copy.config["datasets"]
    copy.configure(datasets=[copy.dataset("third", seed=3) | BARE, first, second])
    assert copy.jobs_due() == bare_jobs("third")
    copy.configure(datasets=[second])
    assert copy.jobs_run() == {"index"}
    assert "first/report.html" not in (copy.results / "index.html").read_text()


@pytest.mark.parametrize(
    ("keys", "jobs"),
    [
        ({"folds": 4}, {"first/cross_validate/lasso"} | FIRST_ADJUSTED),
        ({"splits": 6}, {"first/compare/multi_split", "first/threshold/multi_split"} | FIRST_SHOWN),
        (
            {"seed": 2},
            {"first/cross_validate/lasso", "first/permutation/lasso", "first/compare/multi_split"}
            | {"first/threshold/multi_split"}
            | FIRST_ADJUSTED,
        ),
    ],
)
def test_a_setting_redoes_only_the_stages_that_use_it(copy, keys, jobs):
    change_first(copy, **keys)
    assert copy.jobs_due() == jobs


def test_new_content_of_the_same_size_and_an_older_date_is_noticed(copy):
    path = copy.root / "data/second/clinical.tsv"
    assert copy.jobs_due() == set()  # which also stores the file's checksum
    before = path.stat()
    path.write_text(path.read_text().replace("well\t4", "well\t5"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns - 10**12))
    assert path.stat().st_size == before.st_size
    assert copy.jobs_due() == bare_jobs("second") | {"first/validate/lasso/second"} | FIRST_SHOWN


def test_a_change_is_noticed_without_snakemakes_own_memory(copy):
    shutil.rmtree(copy.root / ".snakemake")
    change_first(copy, estimator="permutation")
    assert copy.jobs_due() == FIRST_SELECTED
    assert copy.jobs_due("results/first/lasso/selected.tsv") == {"first/select/lasso"}


def test_any_deleted_result_is_made_again(finished, copy):
    kept = ("history.json", "runs.jsonl")
    results = [
        file.relative_to(copy.results)
        for file in copy.results.rglob("[!.]*.*")
        if file.name not in kept and {"logs", "_logs", "_settings", "figures"}.isdisjoint(file.parts)
    ]
    assert len(results) > 50
    asked_for = re.search(r"rule all:\n *input: (.*)", copy.run("--dry-run", "--forceall"))[1].split(", ")
    assert {f"results/{file}" for file in results} <= set(asked_for)
    (copy.results / "first/lasso/selected_permutation.tsv").unlink()
    assert copy.jobs_run() == {"first/permutation_list/lasso"} | FIRST_SHOWN
    assert_same_results(copy.results, finished.results)
    assert len(read_json(copy.results / "first/history.json")["models"]["lasso"]) == 1


def test_a_dry_run_writes_nothing_and_touch_accepts_a_change_and_lost_logs(copy):
    shutil.rmtree(copy.results / "first/logs")
    before = {file: file.stat().st_mtime_ns for file in copy.results.rglob("*")}
    change_first(copy, estimator="permutation")
    assert copy.jobs_due() == FIRST_SELECTED
    assert {file: file.stat().st_mtime_ns for file in copy.results.rglob("*")} == before
    copy.run("--touch")
    assert copy.jobs_run() == set()
    assert copy.jobs_run("--forcerun", "index") == {"index"}
    assert [run["outcome"] for run in copy.runs()] == ["succeeded", "up to date", "succeeded"]


def test_a_run_in_part_shows_no_old_result_as_current(copy):
    copy.dataset("second", seed=7)
    terminal = copy.run("results/second/cohort.h5ad")
    assert "first: not finished" in terminal and "second: not finished" in terminal
    assert "report.html" not in (copy.results / "index.html").read_text()


def test_one_of_a_thousand_files_redoes_the_cohort(project):
    dataset = project.dataset("one") | BARE | {"expression": {"files": "quants/{sample}.tsv"}}
    project.configure(datasets=[dataset])
    (project.root / "quants").mkdir()
    for number in range(1000):
        (project.root / f"quants/s0_{number}.tsv").write_text(f"gene\tcount\ng0\t{number}\n")

    def described():
        with contextlib.chdir(project.root):
            return describe_dataset(resolve_config(project.config), "one")["cohort"]

    first = described()
    assert described() == first and len(first["checksums"]) == 1001
    (project.root / "quants/s0_7.tsv").write_text("gene\tcount\ng0\t8\n")
    changed = described()
    (project.root / "quants/new.tsv").write_text("gene\tcount\ng0\t8\n")
    assert first != changed != described()


@pytest.mark.parametrize(
    ("file", "jobs"),
    [
        ("report/static/page.css", FIRST_SHOWN | {"second/report"}),
        ("comparators/covariance.py", FIRST_COMPARED),
        (
            "regression/path.py",
            {f"first/{stage}/lasso" for stage in ("fit", "mfdr", "permutation", "cross_validate")}
            | {"second/fit/lasso", "second/mfdr/lasso", "second/adjust"}
            | FIRST_COMPARED
            | FIRST_ADJUSTED
            | SECOND_SELECTED,
        ),
    ],
)
def test_changed_code_redoes_what_imports_it(copy, tmp_path, file, jobs):
    installation = tmp_path / "installation"
    for folder in ("mfdr_engine", "workflow", "envs"):
        shutil.copytree(CHECKOUT / folder, installation / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(CHECKOUT / "Snakefile", installation)
    with open(installation / "mfdr_engine" / file, "a") as source:
        source.write("\n")
    assert copy.jobs_due(env={"PYTHONPATH": str(installation)}) == jobs


def test_the_code_digest_covers_every_module_that_a_stage_loads(project):
    stages = {
        f"mfdr_engine.workflow.stages.{file.stem}"
        for file in (CHECKOUT / "mfdr_engine/workflow/stages").glob("[!_]*.py")
    }
    script = (
        "import sys\n"
        "for stage in sys.argv[1:]:\n"
        "    __import__(stage)\n"
        "    ours = [name for name in sys.modules if name.startswith('mfdr_engine.')]\n"
        "    print(stage, *ours)\n"
        "    for name in [*ours, 'mfdr_engine']: del sys.modules[name]\n"
    )
    project.root.mkdir()
    lines = project.command([sys.executable, "-c", script, *stages]).splitlines()
    assert len(lines) == len(stages)
    for stage, *loaded in map(str.split, lines):
        assert set(loaded) <= imported_modules(stage)
    assert "mfdr_engine.regression.kernels" in imported_modules("mfdr_engine.workflow.stages.fit")


def test_results_depend_neither_on_other_datasets_nor_on_threads(finished, project):
    first, _ = finished.config["datasets"]
    shutil.copytree(finished.root / "data", project.root / "data")
    project.configure(**finished.config | {"datasets": [first | {"validate_on": []}]})
    stages = ("describe", "fit", "mfdr", "permutation", "cross_validate", "adjust", "select", "compare")
    project.run("--omit-from", "report", "--set-threads", *(f"{stage}=2" for stage in stages))
    expected = shutil.copytree(
        finished.results / "first", project.root / "expected", ignore=shutil.ignore_patterns("validation")
    )
    assert_same_results(project.results / "first", expected)
