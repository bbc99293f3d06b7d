"""A change redoes what depends on it, and nothing else.

A test names the jobs where a change must take effect, and some that it must spare. What follows comes from the rules.
"""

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
from mfdr_engine.workflow.jobs import code
from mfdr_engine.workflow.jobs.code import imported_modules
from mfdr_engine.workflow.jobs.settings_files import describe_dataset

PATH = {"first/preprocess", "first/describe", "first/fit/lasso", "first/mfdr/lasso", "first/compare/univariate"}
RESAMPLED = {"first/permutation/lasso", "first/cross_validate/lasso", "first/compare/multi_split"}
THRESHOLDS = {f"first/threshold/{name}" for name in ("adjusted", "univariate", "multi_split")}


def change_first(project, **keys):
    first, second = project.config["datasets"]
    project.configure(datasets=[first | keys, second])


def jobs_given(key, project, plan):
    """Those of the dataset `first` whose settings have this key."""
    files = {name: re.findall(r"results/first/_settings/\S*json", job.get("input", "")) for name, job in plan.items()}
    return {name for name in plan if any(f'"{key}":' in (project.root / file).read_text() for file in files[name])}


def test_a_second_run_does_no_work_even_after_a_touch_and_a_move(copy):
    (copy.root / "data/first/expression.tsv").touch()
    change_first(copy, seed=1, transform="none")  # the defaults, spelled out
    index = (copy.results / "index.html").stat().st_mtime_ns
    assert copy.jobs_run() == set()
    assert (copy.results / "index.html").stat().st_mtime_ns == index
    assert [run["outcome"] for run in copy.runs()] == ["succeeded", "up to date"]


@pytest.mark.parametrize(
    ("key", "value", "redone", "spared"),
    [
        (
            "target_fdr",
            0.3,
            {"first/permutation/lasso", "first/select/lasso", *THRESHOLDS},
            {*RESAMPLED, "first/adjust"},
        ),
        ("estimator", "permutation", {"first/select/lasso"}, {*RESAMPLED, *THRESHOLDS, "first/adjust"}),
        ("folds", 4, {"first/cross_validate/lasso", "first/adjust"}, {*RESAMPLED, "first/threshold/univariate"}),
        ("splits", 6, {"first/compare/multi_split"}, {*RESAMPLED, "first/select/lasso", "first/gene_lists/lasso"}),
        ("seed", 2, {*RESAMPLED, "first/adjust"}, {"first/threshold/univariate"}),
    ],
)
def test_a_setting_redoes_only_the_stages_that_use_it(copy, plan, following, key, value, redone, spared):
    change_first(copy, **{key: value})
    due = copy.jobs_due()
    assert due == following(*redone, *jobs_given(key, copy, plan))
    assert due.isdisjoint(PATH | spared - redone) and not any(job.startswith("second/") for job in due)


@pytest.mark.slow
def test_a_run_does_what_the_dry_run_said(copy):
    change_first(copy, target_fdr=0.3)
    due = copy.jobs_due()
    assert copy.jobs_run() == due > {"first/report"}
    assert copy.jobs_due() == set()


def test_a_new_model_runs_only_its_own_jobs(copy, following):
    change_first(copy, models=["lasso", "mcp"])
    due = copy.jobs_due()
    own = {job for job in due if "/mcp" in job}
    assert own >= {f"first/{stage}/mcp" for stage in ("fit", "permutation", "gene_lists")} | {
        "first/validate/mcp/second"
    }
    assert due - own == following("first/report")


def test_a_new_dataset_runs_only_its_own_jobs_and_a_removed_one_only_the_index(copy, plan):
    first, second = copy.config["datasets"]
    copy.configure(datasets=[copy.dataset("third", seed=3) | BARE, first, second])
    assert copy.jobs_due() == {job.replace("second/", "third/") for job in plan if job.startswith("second/")} | {
        "index"
    }
    copy.configure(datasets=[second])
    assert copy.jobs_due() == {"index"}
    assert "Taken off the index, as this config does not have them: first." in copy.run()
    assert "first/report.html" not in copy.index() and (copy.results / "first/report.html").exists()
    assert "Taken off" not in copy.run()


def test_new_content_of_the_same_size_and_an_older_date_is_noticed(copy, following):
    path = copy.root / "data/second/clinical.tsv"
    assert copy.jobs_due() == set()  # which also stores the file's checksum
    before = path.stat()
    path.write_text(path.read_text().replace("well\t4", "well\t5"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns - 10**12))
    assert path.stat().st_size == before.st_size
    due = copy.jobs_due()
    assert due == following("second/preprocess") and "first/validate/lasso/second" in due
    assert due.isdisjoint({*PATH, "first/select/lasso"})


def test_a_change_is_noticed_without_snakemakes_own_memory(copy, following):
    shutil.rmtree(copy.root / ".snakemake")
    change_first(copy, estimator="permutation")
    assert copy.jobs_due() >= following("first/select/lasso")
    assert copy.jobs_due("results/first/lasso/selected.tsv") == {"first/select/lasso", "first/gene_lists/lasso"}


def test_a_forced_job_redoes_all_that_follows(copy, following):
    assert copy.jobs_due("--forcerun", "mfdr") == following("first/mfdr/lasso", "second/mfdr/lasso")


def test_every_result_is_asked_for_by_name(finished):
    asked_for = re.search(r"rule all:\n *input: (.*)", finished.run("--dry-run", "--forceall"))[1].split(", ")
    results = [
        file.relative_to(finished.root)
        for file in finished.results.rglob("[!.]*.*")
        if file.name not in ("history.json", "runs.jsonl")
        and not re.search("/_|/logs/", str(file.relative_to(finished.root)))
    ]
    assert len(results) > 50
    assert [file for file in results if set(map(str, (file, file.parent))).isdisjoint(asked_for)] == []


@pytest.mark.slow
def test_a_deleted_result_is_made_again_and_is_no_news_to_the_history(finished, copy, following):
    (copy.results / "first/lasso/selected_permutation.tsv").unlink()
    assert copy.jobs_run() == following("first/permutation_list/lasso")
    assert_same_results(copy.results, finished.results)
    assert len(read_json(copy.results / "first/history.json")["models"]["lasso"]) == 1


def test_a_dry_run_writes_nothing_and_touch_accepts_a_change_and_lost_logs(copy):
    shutil.rmtree(copy.results / "first/logs")
    assert copy.jobs_due() == set()
    (copy.results / "first/_origins/fit/lasso.json").unlink()  # as in the results of an earlier release
    before = {file: file.stat().st_mtime_ns for file in copy.results.rglob("*")}
    change_first(copy, estimator="permutation")
    assert copy.jobs_due() >= {"first/fit/lasso", "first/select/lasso"}
    assert {file: file.stat().st_mtime_ns for file in copy.results.rglob("*")} == before
    copy.run("--touch")
    assert copy.jobs_run() == set()
    assert copy.jobs_run("--forcerun", "index") == {"index"}
    assert [run["outcome"] for run in copy.runs()] == ["succeeded", "up to date", "succeeded"]


def test_a_run_in_part_shows_no_old_result_as_current(copy):
    copy.dataset("second", seed=7)
    terminal = copy.run("results/second/cohort.h5ad")
    assert "first: not finished" in terminal and "second: not finished" in terminal
    assert "report.html" not in copy.index()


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
    ("file", "redone", "spared"),
    [
        ("report/static/page.css", {"first/report", "second/report"}, {*PATH, *RESAMPLED, "first/gene_lists/lasso"}),
        (
            "comparators/covariance.py",
            {"first/compare/univariate", *THRESHOLDS},
            {"first/fit/lasso", "second/select/lasso"},
        ),
        (
            "regression/path.py",
            {"first/fit/lasso", "second/fit/lasso", "first/compare/univariate"},
            {"second/describe"},
        ),
    ],
)
def test_changed_code_redoes_what_imports_it(finished, following, file, redone, spared):
    def edit():
        read = code._content_digest
        code._content_digest = lambda path: read(path) + "edited" * (path == CHECKOUT / "mfdr_engine" / file)
        code.code_digest.cache_clear()

    due = finished.jobs_due(prepare=edit)
    assert due >= following(*redone) and due.isdisjoint(spared)


@pytest.mark.slow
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


@pytest.mark.slow
def test_results_depend_neither_on_other_datasets_nor_on_threads(finished, project):
    first, _ = finished.config["datasets"]
    shutil.copytree(finished.root / "data", project.root / "data")
    project.configure(**finished.config | {"datasets": [first | {"validate_on": []}]})
    stages = ("describe", "fit", "mfdr", "permutation", "cross_validate", "adjust", "select", "compare")
    project.run("--set-threads", *(f"{stage}=2" for stage in stages))
    expected = shutil.copytree(
        finished.results / "first", project.root / "expected", ignore=shutil.ignore_patterns("validation*")
    )
    assert_same_results(project.results / "first", expected)
