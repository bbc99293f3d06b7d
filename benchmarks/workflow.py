"""The whole default workflow on the Cox shape, from text files to the report: `python -m benchmarks.workflow`."""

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

from benchmarks.shapes import Data, cox_shape, simulate
from mfdr_engine.artifacts import read_json
from mfdr_engine.stages.runner import JobRecord, read_record

CORES = 2
TARGET_SHARE = 1 / 3


@dataclass(frozen=True)
class MeasuredJob:
    name: str
    module: str
    record: JobRecord
    requested_mb: int
    requested_minutes: int


@dataclass(frozen=True)
class MeasuredRun:
    seconds: float
    cpu_seconds: float
    jobs: list[MeasuredJob]


def labelled(X: np.ndarray) -> pd.DataFrame:
    samples, features = [f"patient{i}" for i in range(X.shape[0])], [f"probe{j}" for j in range(X.shape[1])]
    return pd.DataFrame(X, index=samples, columns=features, copy=False)


def write_project(folder: Path, expression: str, samples: pd.Index, y: np.ndarray) -> None:
    """A clinical table with ten covariates, and a config that leaves every analysis key at its default."""
    rng = np.random.default_rng(2)
    covariates = {f"measure{k}": rng.normal(size=len(y)).round(3) for k in range(7)}
    covariates |= {f"trait{k}": rng.choice(["yes", "no"], len(y)) for k in range(3)}
    clinical = pd.DataFrame({"time": y[:, 0], "died": y[:, 1].astype(int)} | covariates, index=samples)
    clinical.to_csv(folder / "clinical.tsv", sep="\t", index_label="sample")
    dataset = {
        "name": "cohort",
        "expression": expression,
        "clinical": "clinical.tsv",
        "outcome": {"type": "survival", "time": "time", "event": "died"},
        "covariates": list(covariates),
    }
    (folder / "config.yaml").write_text(yaml.safe_dump({"datasets": [dataset]}))


def run_project(folder: Path) -> MeasuredRun:
    command = [Path(sys.executable).with_name("mfdr"), "run", "config.yaml", "--cores", str(CORES)]
    began, cpu_before = time.perf_counter(), children_cpu_seconds()
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    seconds, cpu_seconds = time.perf_counter() - began, children_cpu_seconds() - cpu_before
    if done.returncode:
        raise RuntimeError(f"The workflow failed:\n{done.stdout[-3000:]}")
    plan = subprocess.run([*command, "--dry-run", "--forceall"], cwd=folder, capture_output=True, text=True, check=True)
    jobs = []
    listing = r"rule (\w+):\n *input: .*?(\S+\.json)\n.*\n *log: (.*)\n(?s:.*?)resources: (.*)"
    for rule, settings, log, requests in re.findall(listing, plan.stdout):
        name = rule if Path(log).stem == rule else f"{rule} {Path(log).stem}"
        module = read_json(folder / settings)["stage"].partition(".")[0]
        megabytes, minutes = (int(re.search(rf"{key}=(\d+)", requests)[1]) for key in ("mem_mb", "runtime"))
        jobs.append(MeasuredJob(name, module, read_record(folder / log), megabytes, minutes))
    return MeasuredRun(seconds, cpu_seconds, jobs)


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@cache
def import_seconds(module: str) -> float:
    """The CPU time of a new interpreter that imports this module of stages."""
    prepare = "from mfdr_engine.stages.runner import prepare_process; prepare_process()"
    script = f"import os; {prepare}; import mfdr_engine.stages.{module}; os._exit(0)"
    before = children_cpu_seconds()
    subprocess.run([sys.executable, "-c", script], check=True)
    return children_cpu_seconds() - before


def run_from_text(data: Data) -> MeasuredRun:
    with tempfile.TemporaryDirectory() as scratch:
        table = labelled(data.X)
        table.T.round(4).to_csv(Path(scratch, "expression.tsv"), sep="\t", index_label="probe")
        write_project(Path(scratch), "expression.tsv", table.index, data.y)
        return run_project(Path(scratch))


def main(cv_glmnet_seconds: float | None = None) -> None:
    run_from_text(simulate("cox", 150, 300))  # compiles the kernels, if this installation has not yet
    data = cox_shape()
    run = run_from_text(data)

    print(f"The default workflow on {data.name}, from a TSV with ten covariates to the report, on {CORES} cores")
    print(f"{'job':<24}{'seconds':>9}{'CPU':>8}")
    for job in run.jobs:
        print(f"{job.name:<24}{job.record.run_seconds:>9.2f}{job.record.run_cpu_seconds:>8.2f}")
    overhead = run.cpu_seconds - sum(job.record.run_cpu_seconds for job in run.jobs)
    print(f"In all: {run.seconds:.1f} s, and {run.cpu_seconds:.1f} s of CPU")
    print(
        f"Start-up (all CPU time outside the stages: interpreters, imports and Snakemake): "
        f"{overhead:.1f} s, {overhead / run.cpu_seconds:.0%}"
    )
    unaided = sum(import_seconds(job.module) for job in run.jobs)
    print(f"If each job did its own imports, as on a cluster, those alone would take {unaided:.1f} s of CPU")
    if cv_glmnet_seconds is not None:
        share = run.seconds / cv_glmnet_seconds
        verdict = "met" if share <= TARGET_SHARE else "MISSED"
        print(f"{share:.2f} of one cv.glmnet call ({cv_glmnet_seconds:.0f} s). Target {TARGET_SHARE:.2f}: {verdict}")


if __name__ == "__main__":
    main()
