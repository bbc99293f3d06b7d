"""A methylation array's worth of features through the default workflow."""

import tempfile
from pathlib import Path

import anndata
import numpy as np
from scipy.special import expit

from benchmarks.measure import at_most, figure
from benchmarks.own_memory import watching_jobs
from benchmarks.projects import labelled, run_project, write_project
from benchmarks.shapes import simulate

SAMPLES, FEATURES = 1_000, 450_000
MAX_MATRICES, MAX_OWN_MATRICES = 2.5, 0.5


def write_cohort(folder: Path) -> int:
    """Beta values as float32 in an h5ad file, with a survival outcome. Returns the matrix's size in bytes."""
    data = simulate("cox", SAMPLES, FEATURES, np.float32)
    table = labelled(expit(data.X, out=data.X))
    matrix = anndata.AnnData(data.X)
    matrix.obs_names, matrix.var_names = table.index, table.columns
    matrix.write_h5ad(folder / "methylation.h5ad")
    write_project(folder, "methylation.h5ad", table.index, data.y)
    return data.X.nbytes


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        matrix_mb = write_cohort(Path(scratch)) / 1e6
        with watching_jobs(Path(scratch)) as own:
            run = run_project(Path(scratch))

    run.print_jobs()
    at_most("the largest peak, in matrices,", run.peak_mb / matrix_mb, MAX_MATRICES)
    at_most("a model job's own memory, in matrices,", own.later / matrix_mb, MAX_OWN_MATRICES)
    print(
        f"\nA float32 matrix of {SAMPLES:,} samples and {FEATURES:,} features runs through the default workflow in "
        f"{figure(run.cpu_seconds / 60)} minutes of CPU. Its largest job takes {run.peak_mb / matrix_mb:.1f} times "
        "the matrix's memory, with the mapped pages that all jobs share. Without those, the job that builds the cohort "
        f"takes {own.building / matrix_mb:.1f} times, and no other more than {own.later / matrix_mb:.2f}."
    )
