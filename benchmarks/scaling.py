"""Time and memory of the lasso path and its mFDR at ten times the features, and at ten times the samples."""

import tracemalloc
from functools import partial

from benchmarks.measure import at_most, best_seconds, figure, print_table
from benchmarks.paths import path_and_mfdr
from benchmarks.shapes import Data, biobank, simulate

MAX_GROWTH = 12


def measure(data: Data) -> tuple[float, float]:
    """Seconds, and peak megabytes beyond the matrix itself. The path is the workflow's, which may be shortened."""
    task = partial(path_and_mfdr, data, path="needed")
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return best_seconds(task, 3), peak / 1e6


def main() -> None:
    path_and_mfdr(simulate("cox", 800, 100))  # loads the kernels, which would count as memory
    rows = []
    for make, family, n, p in (
        (simulate, "cox", 442, 22_283),
        (simulate, "logistic", 192, 22_215),
        (biobank, "cox", 2_000, 3_000),
    ):
        data = make(family, n, p)
        seconds, megabytes = measure(data)
        row = [data.name, f"{figure(seconds)} s, {figure(megabytes)} MB"]
        for more, shape in {"features": (n, 10 * p), "samples": (10 * n, p)}.items():
            longer, larger = measure(make(family, *shape))
            at_most(f"{data.name}: the growth in time with ten times the {more}", longer / seconds, MAX_GROWTH)
            row.append(f"{figure(longer)} s, {figure(larger)} MB")
        rows.append(row)
    print_table(["Data", "As it is", "Ten times the features", "Ten times the samples"], rows)
