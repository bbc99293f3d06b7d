"""Projects for the workflow's benchmarks, and what a run of one costs."""

import re
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measure import THREADS
from benchmarks.shapes import Data, simulate
from mfdr_engine.workflow.jobs.runner import JobRecord, read_record


@dataclass(frozen=True)
class MeasuredJob:
    name: str
    record: JobRecord
    requested_mb: int


@dataclass(frozen=True)
class MeasuredRun:
    seconds: float
    cpu_seconds: float
    jobs: list[MeasuredJob]

    @property
    def peak_mb(self) -> float:
        """Of the largest job, with the pages of the matrix that it has mapped."""
        return max(job.record.peak_memory_mb for job in self.jobs)

    def print_jobs(self) -> None:
        print(f"{'Job':<28}{'seconds':>9}{'CPU':>8}{'peak MB':>9}{'asked MB':>10}", file=sys.stderr)
        for job in self.jobs:
            record = job.record
            print(
                f"{job.name:<28}{record.run_seconds:>9.1f}{record.run_cpu_seconds:>8.1f}{record.peak_memory_mb:>9,.0f}"
                f"{job.requested_mb:>10,}{'  MISSED' if record.peak_memory_mb > job.requested_mb else ''}",
                file=sys.stderr,
            )


def labelled(X: np.ndarray) -> pd.DataFrame:
    samples, features = [f"patient{i}" for i in range(X.shape[0])], [f"probe{j}" for j in range(X.shape[1])]
    return pd.DataFrame(X, index=samples, columns=features, copy=False)


def write_project(folder: Path, expression: str, samples: pd.Index, y: np.ndarray, **settings: object) -> None:
    """A clinical table with ten covariates, and a config that leaves all but `settings` at their defaults."""
    rng = np.random.default_rng(2)
    covariates = {f"measure{k}": rng.normal(size=len(y)).round(3) for k in range(7)}
    covariates |= {f"trait{k}": rng.choice(["yes", "no"], len(y)) for k in range(3)}
    if y.ndim == 2:
        columns = {"time": y[:, 0], "died": y[:, 1].astype(int)}
        outcome = {"type": "survival", "time": "time", "event": "died"}
    else:
        columns, outcome = {"ill": y.astype(int)}, {"type": "binary", "column": "ill"}
    pd.DataFrame(columns | covariates, index=samples).to_csv(folder / "clinical.tsv", sep="\t", index_label="sample")
    dataset = {
        "name": "cohort",
        "expression": expression,
        "clinical": "clinical.tsv",
        "outcome": outcome,
        "covariates": list(covariates),
    }
    (folder / "config.yaml").write_text(yaml.safe_dump({"datasets": [dataset], **settings}))


def run_project(folder: Path, *options: str) -> MeasuredRun:
    command = [Path(sys.executable).with_name("mfdr"), "run", "config.yaml", "--cores", str(THREADS), *options]
    began, cpu_before = time.perf_counter(), children_cpu_seconds()
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    seconds, cpu_seconds = time.perf_counter() - began, children_cpu_seconds() - cpu_before
    if done.returncode:
        raise RuntimeError(f"The workflow failed:\n{done.stdout[-3000:]}")
    plan = subprocess.run([*command, "--dry-run", "--forceall"], cwd=folder, capture_output=True, text=True, check=True)
    jobs = []
    for rule, log, megabytes in re.findall(r"rule (\w+):\n(?: +.*\n)*? +log: (.*)\n(?s:.*?)mem_mb=(\d+)", plan.stdout):
        if record := read_record(folder / log):
            name = rule if Path(log).stem == rule else f"{rule} {Path(log).stem}"
            jobs.append(MeasuredJob(name, record, int(megabytes)))
    return MeasuredRun(seconds, cpu_seconds, jobs)


def run_workflow(data: Data, expression: str, **settings: object) -> MeasuredRun:
    """From a file of this name, which is TSV or Parquet, to the report."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch), labelled(data.X)
        if expression.endswith(".tsv"):
            table.T.round(4).to_csv(folder / expression, sep="\t", index_label="probe")
        else:
            table.rename_axis("sample").to_parquet(folder / expression, compression=None, use_dictionary=False)
        write_project(folder, expression, table.index, data.y, **settings)
        return run_project(folder)


@cache
def compile_kernels(family: str) -> None:
    """An installation does that once, so it is no part of a run's time. Some kernels serve only large cohorts."""
    run_workflow(simulate(family, 800, 100), "expression.tsv", splits=2, folds=2)


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
