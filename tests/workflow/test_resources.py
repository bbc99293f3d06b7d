"""What jobs ask for, and that they keep to it."""

import re
import sys
from dataclasses import replace
from graphlib import TopologicalSorter

import anndata
import numpy as np
import pandas as pd
import pytest
from projects import CHECKOUT, Project, needs
from scipy import sparse

from mfdr_engine.cohort.describe.description import MAX_PCA_FEATURES
from mfdr_engine.matrix import dense
from mfdr_engine.regression import problem
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.support import memory
from mfdr_engine.support.artifacts import read_json, write_json
from mfdr_engine.workflow.jobs import resources
from mfdr_engine.workflow.jobs.resources import Cost, MatrixSize
from mfdr_engine.workflow.jobs.runner import read_record

# Each command of the list in turn, on one thread, in a process whose libraries have been offered eight.
ON_ONE_THREAD = """
import io, shlex, sys, time
from pathlib import Path
from mfdr_engine.workflow.jobs.runner import run_job

for words in map(shlex.split, Path("commands.txt").read_text().splitlines()):
    sys.stdin = io.StringIO(words[2])
    in_all, on_this_thread = time.process_time(), time.thread_time()
    assert run_job(1, Path(words[-2])) == 0
    in_all, on_this_thread = time.process_time() - in_all, time.thread_time() - on_this_thread
    print("CPU", words[-2], on_this_thread, in_all - on_this_thread)
"""


def requests(project):
    """By name, the memory, minutes and threads of each job."""

    def number(resource, job):
        return int(re.search(rf"\b{resource}=(\d+)", job["resources"])[1])

    plan = project.plan(cores=16)
    return {
        name: (number("mem_mb", job), number("runtime", job), int(job.get("threads", 1))) for name, job in plan.items()
    }


def test_requests_grow_with_the_cohort_and_each_log_ends_with_what_was_used(copy, plan):
    size = copy.results / "second/inputs.json"
    write_json(read_json(size) | {"n_samples": 1000, "n_features": 450_000, "matrix_bytes": 1.8e9}, size)
    jobs = requests(copy)
    assert jobs.keys() == plan.keys() and len(jobs) >= 30
    small, large = (jobs[f"{name}/fit/lasso"] for name in ("first", "second"))
    assert large[0] > small[0] + 1800 and large[1] > small[1]
    for job in plan.values():
        assert "peak memory" in (copy.root / job["log"]).read_text().splitlines()[-1]


def test_a_tall_cohorts_description_is_given_room_for_its_principal_components(copy):
    size, n = copy.results / "second/inputs.json", 50_000
    write_json(read_json(size) | {"n_samples": n, "n_features": 3000, "matrix_bytes": 8 * n * 3000}, size)
    jobs = requests(copy)
    beyond_a_small_cohort = jobs["second/describe"][0] - jobs["first/describe"][0]
    assert 1e6 * beyond_a_small_cohort > 8 * n * (3000 + 2 * MAX_PCA_FEATURES)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a job's peak starts from that of Snakemake")
def test_memory_grows_no_faster_than_the_requests(project):
    """Every request has a fixed part far above a tiny job's needs, so only the growth from one to the other tells."""
    rng, datasets = np.random.default_rng(0), []
    for name, (n, p) in {"small": (80, 40), "large": (500, 24_000)}.items():
        X = pd.DataFrame(
            rng.standard_normal((n, p), np.float32), map("s{}".format, range(n)), map("g{}".format, range(p))
        )
        ill = 2 * (X["g0"] + X["g1"]) + rng.logistic(size=n) > 0
        datasets.append(project.dataset(name) | {"expression": f"{name}.h5ad", "covariates": []})
        anndata.AnnData(X).write_h5ad(project.root / f"{name}.h5ad")
        ill.map({True: "ill", False: "well"}).rename("status").to_csv(
            project.root / datasets[-1]["clinical"], sep="\t", index_label="sample"
        )
    project.configure(datasets=datasets, models=["lasso"], permutations=10, folds=2, splits=2)
    project.run("--until", "compare", "gene_lists", "describe")  # which compiles what these sizes need
    project.run("--forceall")
    asked, plan = requests(project), project.plan()
    used = {name: read_record(project.root / job["log"]).peak_memory_mb for name, job in plan.items()}
    assert all(0 < used[name] < asked[name][0] for name in plan)
    pairs = {name: name.replace("large/", "small/") for name in plan if name.startswith("large/")}
    growth = {large: (used[large] - used[small], asked[large][0] - asked[small][0]) for large, small in pairs.items()}
    assert growth["large/fit/lasso"][0] > 40  # the matrix has 48 MB
    assert {name: megabytes for name, megabytes in growth.items() if megabytes[0] > megabytes[1]} == {}


def test_requests_double_on_retry_and_more_samples_mean_longer_paths():
    cost, wide, long = Cost(1, 15, 0.5), MatrixSize(45e7, 18e8, 1000, 450_000), MatrixSize(45e7, 18e8, 10_000, 45_000)
    for request in (cost.mem_mb, cost.runtime):
        assert request([wide], 8, attempt=3) == 4 * request([wide], 8, attempt=1)
    assert cost.mem_mb([long], 8, 1) > cost.mem_mb([wide], 8, 1) and cost.runtime([long], 8, 1) > cost.runtime(
        [wide], 8, 1
    )


def test_a_whole_path_is_given_more_than_a_shortened_one():
    cost, shortened = Cost(1, 15, 0.5), MatrixSize(1e10, 25e8, 20_000, 500_000)
    assert cost.mem_mb([shortened], 8, 1) < 6000 < cost.mem_mb([replace(shortened, whole_path=True)], 8, 1)


def test_requests_know_the_limits_of_the_engine():
    assert resources._FITS_TAKE_TURNS == problem.WIDE
    assert resources._MAX_WORKING_COPY == 4 * dense.MAX_COPIED


def test_a_sparse_file_is_given_the_memory_of_its_dense_matrix(project):
    project.configure(datasets=[project.dataset("one") | {"expression": "sparse.h5ad"}])
    anndata.AnnData(sparse.eye(10_000, 30_000, format="csr", dtype=np.float64)).write_h5ad(project.root / "sparse.h5ad")
    jobs = requests(project)
    assert jobs["one/preprocess"][0] > 2 * 8 * 300
    assert jobs["one/compare/univariate"][2] == 8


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
    plan = project.plan()
    commands = [plan[name]["Shell command"] for name in TopologicalSorter(needs(plan)).static_order()]
    (project.root / "commands.txt").write_text("\n".join(commands))
    offered = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "8")
    return project, project.command([sys.executable, "-c", ON_ONE_THREAD], env=offered)


@pytest.mark.slow
def test_a_job_with_one_thread_computes_on_no_other(leukemia):
    project, printed = leukemia
    jobs = [line.split()[1:] for line in printed.splitlines() if line.startswith("CPU")]
    assert len(jobs) == len(project.plan()) > 15
    for rule, own, others in jobs:
        assert float(others) < 0.02 + 0.05 * float(own), rule


@pytest.mark.slow
def test_the_leukemia_example_selects_nine_probes(leukemia):
    project, _ = leukemia
    assert len(project.genes("leukemia")) == 9
    assert "1636_g_at" in project.genes("leukemia")
