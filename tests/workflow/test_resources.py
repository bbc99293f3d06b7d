"""What jobs ask for, and that they keep to it."""

import re
import sys

import numpy as np
import pytest
from projects import CHECKOUT, Project
from scipy import sparse

from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support import memory
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.workflow.jobs.resources import Cost, MatrixSize
from mfdr_engine.workflow.jobs.runner import read_record

# Every job of a dry run in turn, each on one thread, in a process whose libraries have been offered eight.
ON_ONE_THREAD = """
import io, re, shlex, sys, time
from pathlib import Path
from mfdr_engine.workflow.jobs.runner import run_job

commands = map(shlex.split, re.findall(r"exec <<< .*", Path("commands.txt").read_text()))
order = "preprocess describe compare fit mfdr permutation cross_validate adjust threshold select permutation_list"
order += " gene_lists extract refit report index"
for words in sorted(commands, key=lambda words: order.split().index(re.search(r"logs/(\\w+)", words[-2])[1])):
    sys.stdin = io.StringIO(words[2])
    in_all, on_this_thread = time.process_time(), time.thread_time()
    assert run_job(1, Path(words[-2])) == 0
    in_all, on_this_thread = time.process_time() - in_all, time.thread_time() - on_this_thread
    print("CPU", words[-2], on_this_thread, in_all - on_this_thread)
"""


def requests(project):
    """By log, the memory, minutes and threads of each job."""
    jobs = {}
    for job in re.split(r"\n *rule \w+:", project.run("--dry-run", "--forceall", cores=16)):
        if log := re.search(r"log: (.*)", job):
            found = (re.search(rf"{key}(\d+)", job) for key in ("mem_mb=", "runtime=", "threads: "))
            jobs[log[1]] = [int(number[1]) if number else 1 for number in found]
    return jobs


def test_jobs_stay_within_requests_that_grow_with_the_cohort(copy):
    size = copy.results / "second/inputs.json"
    write_json(read_json(size) | {"n_samples": 1000, "n_features": 450_000, "matrix_bytes": 1.8e9}, size)
    jobs = requests(copy)
    assert len(jobs) == 30
    for log, (megabytes, _, _) in jobs.items():
        assert "peak memory" in (copy.root / log).read_text().splitlines()[-1]
        assert 0 < read_record(copy.root / log).peak_memory_mb < megabytes
    small, large = (jobs[f"results/{name}/logs/fit/lasso.log"] for name in ("first", "second"))
    assert large[0] > small[0] + 1800 and large[1] > small[1]


def test_requests_double_on_retry_and_more_samples_mean_longer_paths():
    cost, wide, long = Cost(2.5, 15, 0.5), MatrixSize(45e7, 18e8, 1000, 450_000), MatrixSize(45e7, 18e8, 10_000, 45_000)
    for request in (cost.mem_mb, cost.runtime):
        assert request([wide], 8, attempt=3) == 4 * request([wide], 8, attempt=1)
    assert cost.mem_mb([long], 8, 1) > cost.mem_mb([wide], 8, 1) and cost.runtime([long], 8, 1) > cost.runtime(
        [wide], 8, 1
    )


def test_a_sparse_file_is_given_the_memory_of_its_dense_matrix(project):
    import anndata

    project.configure(datasets=[project.dataset("one") | {"expression": "sparse.h5ad"}])
    anndata.AnnData(sparse.eye(10_000, 30_000, format="csr", dtype=np.float64)).write_h5ad(project.root / "sparse.h5ad")
    jobs = requests(project)
    assert jobs["results/one/logs/preprocess.log"][0] > 2 * 8 * 300
    assert jobs["results/one/logs/compare/univariate.log"][2] == 8


@pytest.mark.parametrize(
    ("group", "file"),
    [("0::/slurm/job/step", "slurm/job/memory.max"), ("4:memory:/slurm/job", "memory/slurm/memory.limit_in_bytes")],
)
def test_the_memory_limit_is_the_jobs_own(tmp_path, monkeypatch, group, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("300000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"3:cpu:/other\n{group}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.memory_limit() == 3e8
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert memory.memory_limit() == 100 * 2**20


@pytest.fixture(scope="module")
def leukemia(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("leukemia"))
    (project.root / "examples").symlink_to(CHECKOUT / "examples")
    dataset = read_settings(CHECKOUT / "config.yaml")["datasets"][0]
    project.configure(datasets=[dataset], models=["lasso"], permutations=10, folds=3, splits=4)
    project.run("--touch", "--quiet")  # which writes the settings files
    (project.root / "commands.txt").write_text(project.run("--dry-run", "--printshellcmds"))
    offered = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "8")
    return project, project.command([sys.executable, "-c", ON_ONE_THREAD], env=offered)


def test_a_job_with_one_thread_computes_on_no_other(leukemia):
    _, printed = leukemia
    jobs = [line.split()[1:] for line in printed.splitlines() if line.startswith("CPU")]
    assert len(jobs) == 16
    for rule, own, others in jobs:
        assert float(others) < 0.02 + 0.05 * float(own), rule


def test_the_leukemia_example_selects_nine_probes(leukemia):
    project, _ = leukemia
    assert len(project.genes("leukemia")) == 9
    assert "1636_g_at" in project.genes("leukemia")
