"""Finding the hidden factors, beside the plain way: a singular value decomposition of a standardized copy."""

import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.measure import THREADS, at_most, best_seconds, print_table
from benchmarks.shapes import cox_shape
from mfdr_engine.regression.problem import make_problem


def further_megabytes(task: Callable[[], object]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    data, rng = cox_shape(), np.random.default_rng(0)
    n, p = data.X.shape
    X = data.X + 0.2 * rng.standard_normal((n, 20)) @ rng.standard_normal((20, p))
    problem = make_problem(X, data.y, family="cox", covariates=rng.standard_normal((n, 3)), threads=THREADS)
    tasks = {
        '`factors="auto"`': lambda: problem.with_factors("auto"),
        "NumPy's SVD of a standardized copy": lambda: np.linalg.svd((X - X.mean(0)) / X.std(0), full_matrices=False),
    }
    seconds = [best_seconds(task, 3) for task in tasks.values()]
    memory = [further_megabytes(task) for task in tasks.values()]
    print_table(
        [f"Hidden factors of {n:,} x {p:,}", "Time, s", "Over ours", "Further memory, MB"],
        zip(tasks, seconds, np.divide(seconds, seconds[0]), memory, strict=True),
    )
    at_most("the time to find the factors, in seconds,", seconds[0], 2)
    at_most("their further memory over a single-precision copy of the matrix", memory[0] / (4e-6 * X.size), 0.75)
