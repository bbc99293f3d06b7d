"""No old result passes for current, whatever its date, wherever it has been, and whoever has written there."""

import itertools
import json
import os
import random
import shlex
import shutil
import signal
import subprocess
import time

import pytest
from projects import BARE, Project

from mfdr_engine.support.artifacts import read_json
from mfdr_engine.support.checksums import file_checksum
from mfdr_engine.workflow import internals
from mfdr_engine.workflow.jobs.folder import LARGE_BYTES, ResultsFolder


def files_of(folder):
    return sorted(file for file in folder.rglob("*") if file.is_file())


def date(files, offsets):
    for file, offset in zip(files, offsets, strict=False):
        os.utime(file, (time.time() + offset,) * 2)


def test_a_result_records_its_settings_code_and_inputs(finished):
    origin = read_json(finished.results / "first/_origins/cross_validate/lasso.json")
    assert (origin["stage"], origin["settings"]["folds"]) == ("fit.cross_validate", 3) and origin["code"]
    for part, name in (("inputs", "first/cohort.h5ad"), ("outputs", "first/lasso/cv.parquet")):
        assert origin[part][name] == file_checksum(finished.results / name)


def test_dates_in_any_order_redo_nothing(copy):
    files = files_of(copy.results)
    date(files, random.Random(0).sample(range(-9000, 9000), len(files)))
    assert copy.jobs_due() == set()


def test_results_dated_ahead_hide_no_change_and_can_be_built_on(copy, following):
    date(files_of(copy.results), itertools.repeat(3600))
    (copy.results / "index.html").unlink()
    assert copy.jobs_run() == {"index"}
    copy.dataset("second", seed=7)
    assert copy.jobs_due() == following("second/preprocess")


def test_a_restored_backup_is_not_taken_for_the_results_of_a_later_input(finished, copy, following):
    copy.dataset("second", seed=7)
    copy.run("results/second/cohort.h5ad")
    shutil.rmtree(copy.results)
    shutil.copytree(finished.results, copy.results)
    assert copy.jobs_due() == following("second/preprocess")


@pytest.mark.parametrize(
    ("file", "source", "job"),
    [
        ("second/lasso/selected.tsv", "first/lasso/selected.tsv", "second/gene_lists/lasso"),
        ("second/lasso/path.parquet", "runs.jsonl", "second/mfdr/lasso"),
        ("second/figures/stray.svg", "runs.jsonl", "second/report"),
        ("second/_origins/select/lasso.json", "first/_origins/select/lasso.json", "second/select/lasso"),
        ("second/_origins/select/lasso.json", "index.html", "second/select/lasso"),
        ("index.html", "first/report.html", "index"),
    ],
)
def test_what_another_has_written_is_redone(copy, following, file, source, job):
    shutil.copy2(copy.results / source, copy.results / file)
    assert copy.jobs_due() == following(job)


def test_a_large_result_is_read_again_even_if_its_size_and_date_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mfdr_engine.support.checksums._SETTLED_SECONDS", -1)
    file, results = tmp_path / "cohort.h5ad", ResultsFolder(tmp_path)
    file.write_bytes(b"a" * LARGE_BYTES)
    before, status = results.checksum(file.name), file.stat()
    while file.stat().st_ctime_ns == status.st_ctime_ns:
        file.write_bytes(b"b" * LARGE_BYTES)
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert before != results.checksum(file.name) == file_checksum(file)


@pytest.mark.parametrize("file", ["lasso/selected.tsv", "lasso/fit.parquet", "_settings/analytic.lasso.json"])
def test_a_report_refuses_results_of_mixed_origin(copy, plan, file):
    """As if they were swapped after Snakemake had planned the run."""
    (copy.results / "second/report.html").unlink()
    if "_settings" in file:
        settings = json.loads((copy.results / "second" / file).read_text())
        (copy.results / "second" / file).write_text(json.dumps(settings | {"code": "newer"}))
    else:
        shutil.copy(copy.results / "first" / file, copy.results / "second" / file)
    _, _, request, *command, _, _, _ = shlex.split(plan["second/report"]["Shell command"])
    done = subprocess.run(command, input=request, cwd=copy.root, capture_output=True, text=True)
    assert done.returncode == 1 and "of mixed origin" in done.stderr
    assert not (copy.results / "second/report.html").exists()


def test_a_report_alone_cannot_be_made_under_new_settings(copy):
    copy.configure(target_fdr=0.3)
    terminal = copy.run("results/second/report.html", "--allowed-rules", "report", status=2)
    assert "of mixed origin" in terminal and "second/report.html" not in copy.index()


def test_results_that_are_no_longer_made_are_set_aside(copy):
    first, second = copy.config["datasets"]
    copy.configure(datasets=[first | {"permutations": 0, "comparators": ["univariate"]}, second])
    (copy.results / "first/notes.txt").write_text("mine")
    gone = ["lasso/selected_permutation.tsv", "lasso/permutation.parquet", "multi_split.tsv"]
    before = [(copy.results / "first" / name).read_bytes() for name in gone]
    assert "moved to results/first/_outdated" in copy.run("--until", "preprocess")
    assert [(copy.results / "first/_outdated" / name).read_bytes() for name in gone] == before
    assert not any((copy.results / "first" / name).exists() for name in gone)
    assert all((copy.results / "first" / name).exists() for name in ("notes.txt", "univariate.tsv", "history.json"))
    assert not (copy.results / "second/_outdated").exists()


def test_an_old_result_that_a_run_leaves_out_does_not_stay_beside_a_current_report(copy):
    (copy.results / "first/lasso/selected_permutation.tsv").write_text("old")
    copy.run("--omit-from", "permutation_list")
    assert "first/report.html" in copy.index() and not (copy.results / "first/lasso/selected_permutation.tsv").exists()


def test_asking_for_one_report_sets_nothing_current_aside(copy):
    before = files_of(copy.results / "first")
    copy.run("results/first/report.html")
    assert set(before) <= set(files_of(copy.results / "first"))


@pytest.mark.parametrize("name", ["update_needrun", "toposorted"])
def test_a_change_in_snakemakes_internals_stops_the_run_plainly(copy, name):
    def rename():
        from snakemake.dag import DAG

        delattr(DAG, name)

    terminal = copy.run(status=2, prepare=rename)
    assert f"cannot work with Snakemake {internals.snakemake_version}" in terminal and "Traceback" not in terminal


# Anything, in any order

CAUSAL = [("g0", "g1"), ("g2", "g3")]
SETTINGS = [{"target_fdr": 0.1, "permutations": 0}, {"target_fdr": 0.6, "permutations": 10}]


def set_up(project, data, settings):
    project.configure(datasets=[project.dataset("one", causal=CAUSAL[data])], **BARE | SETTINGS[settings])


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """For each input and settings, a project that has had no others."""
    projects = {}
    for state in itertools.product(range(2), repeat=2):
        projects[state] = project = Project(tmp_path_factory.mktemp("fresh"))
        set_up(project, *state)
        project.run()
    assert len({project.lists()["one/lasso/selected.tsv"] for project in projects.values()}) == 4
    return projects


class Life:
    """What may befall a project between two runs."""

    def __init__(self, fresh, folder, rng):
        self.folder, self.rng, self.state = folder, rng, (0, 0)
        self.project = Project(shutil.copytree(fresh[0, 0].root, folder / "0"))
        self.backups = [project.results for project in fresh.values()]

    def new_folder(self):
        return self.folder / str(len(list(self.folder.iterdir())))

    def change_input(self):
        self.state = 1 - self.state[0], self.state[1]
        set_up(self.project, *self.state)
        date(files_of(self.project.root / "data"), itertools.repeat(self.rng.choice([-9000, 0])))

    def change_settings(self):
        self.state = self.state[0], 1 - self.state[1]
        set_up(self.project, *self.state)

    def back_up(self):
        self.backups.append(shutil.copytree(self.project.results, self.new_folder()))

    def restore(self):
        if self.rng.random() < 0.5:
            shutil.rmtree(self.project.results)
        shutil.copytree(self.rng.choice(self.backups), self.project.results, dirs_exist_ok=True)

    def restore_some(self):
        backup = self.rng.choice(self.backups)
        for file in self.rng.sample(files_of(backup), 12):
            (copy := self.project.results / file.relative_to(backup)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(file, copy)

    def copy(self):
        how = self.rng.choice([shutil.copy, shutil.copy2])
        self.project = Project(shutil.copytree(self.project.root, self.new_folder(), copy_function=how))

    def shift_dates(self):
        shift, spread = self.rng.choice([-9000, 0, 9000]), self.rng.choice([0, 100])
        date(files_of(self.project.results), (shift + spread * self.rng.random() for _ in itertools.count()))

    def lose_snakemakes_memory(self):
        shutil.rmtree(self.project.root / ".snakemake", ignore_errors=True)

    def run_in_part(self):
        self.project.run("--until", self.rng.choice(["preprocess", "fit", "select", "gene_lists"]))

    def kill_a_run(self):
        def origins():
            return {(file, file.stat().st_ino) for file in self.project.results.glob("one/_origins/**/[!.]*.json")}

        before, jobs = origins(), self.rng.randint(1, 5)
        process = self.project.start()
        while process.is_running():
            try:
                if len(origins() - before) >= jobs:
                    os.killpg(process.pid, signal.SIGKILL)
            except FileNotFoundError:
                continue
            time.sleep(0.01)
        process.wait()


EVENTS = [name for name in vars(Life) if name not in ("new_folder",) and not name.startswith("_")]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("MFDR_TEST_LIVES", 2))))
def test_after_any_history_a_run_gives_the_lists_of_a_fresh_folder(fresh, tmp_path, seed):
    rng = random.Random(seed)
    life, events = Life(fresh, tmp_path, rng), rng.sample(EVENTS * 2, 2 * len(EVENTS))
    for done, event in enumerate(events, start=1):
        getattr(life, event)()
        if whole_run := done % 4 == 0:
            life.project.run()
            assert "one/report.html" in life.project.index(), events[:done]
        if whole_run or (event == "run_in_part" and "one/report.html" in life.project.index()):
            expected = fresh[life.state]
            assert life.project.lists() == expected.lists(), events[:done]
            genes = read_json(life.project.results / "one/summary.json")["models"][0]["genes"]
            assert genes == read_json(expected.results / "one/summary.json")["models"][0]["genes"], events[:done]
    assert life.project.jobs_due() == set()
