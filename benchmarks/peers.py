"""adelie and R, each in a process of its own, on the data and the lambdas that we use."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.shapes import Data

HERE = Path(__file__).parent
ADELIE_PYTHON = os.environ.get("ADELIE_PYTHON", sys.executable)
RSCRIPT = os.environ.get("RSCRIPT", "Rscript")


@dataclass(frozen=True)
class PeerRun:
    seconds: float
    coef: np.ndarray | None  # of a path: a row per lambda, with the intercept first
    finished: bool = True  # if not, `seconds` is how long it had worked when it was stopped


def versions() -> str:
    """Of the peers that this run would use."""
    questions = {
        "adelie": [ADELIE_PYTHON, "-c", "from importlib.metadata import version; print(version('adelie'))"],
        "R": [RSCRIPT, "-e", "cat(format(getRversion()))"],
        "glmnet": [RSCRIPT, "-e", "cat(format(packageVersion('glmnet')))"],
    }
    return ", ".join(f"{name} {_answer(command) or 'not installed'}" for name, command in questions.items())


def _answer(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout.strip() if shutil.which(command[0]) else ""


def adelie_path(data: Data, lambdas: np.ndarray, repeats: int) -> PeerRun:
    return _run([ADELIE_PYTHON, HERE / "run_adelie.py"], data, lambdas, repeats)


def adelie_genotype_path(calls: np.ndarray, y: np.ndarray, lambdas: np.ndarray) -> PeerRun:
    """On adelie's own matrix for genotypes. A negative call is a missing one."""
    data = Data("genotypes", "logistic", calls, y)
    return _run([ADELIE_PYTHON, HERE / "run_adelie.py"], data, lambdas, repeats=1)


def in_r(task: str, data: Data, lambdas: np.ndarray, repeats: int, limit: float | None = None) -> PeerRun:
    """`task` is path (glmnet), cv (cv.glmnet) or univariate (a loop of glm or coxph). It gets `limit` seconds."""
    return _run([RSCRIPT, HERE / "run_r.R", task], data, lambdas, repeats, limit)


def _run(
    command: list[str | Path], data: Data, lambdas: np.ndarray, repeats: int, limit: float | None = None
) -> PeerRun:
    n, p = data.X.shape
    with tempfile.TemporaryDirectory() as scratch:
        for name, values in {"X": data.X, "y": data.y, "lambdas": lambdas}.items():
            are_calls = values.dtype == np.int8
            file = Path(scratch, "calls" if are_calls else name)
            (values if are_calls else values.astype(np.float64)).ravel(order="F").tofile(file)
        arguments = [*command, scratch, data.family, str(n), str(p), str(repeats)]
        try:
            done = subprocess.run(arguments, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return PeerRun(time.time() - Path(scratch, "started").stat().st_mtime, None, finished=False)
        if done.returncode:
            raise RuntimeError(f"{command[1]} failed:\n{done.stderr[-2000:]}")
        written = Path(scratch, "coef")
        coef = np.fromfile(written).reshape(-1, p + 1) if written.exists() else None
    return PeerRun(float(done.stdout.split()[-1]), coef)
