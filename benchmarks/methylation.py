"""A methylation array's worth of features through the default workflow: `python -m benchmarks.methylation`."""

import tempfile
from pathlib import Path

import anndata
import numpy as np
from scipy.special import expit

from benchmarks.shapes import simulate
from benchmarks.workflow import CORES, labelled, run_project, write_project

SAMPLES, FEATURES = 1_000, 450_000
MAX_MATRICES = 2.5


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
        run = run_project(Path(scratch))

    print(f"The default workflow on {SAMPLES:,} x {FEATURES:,} float32 values ({matrix_mb:,.0f} MB), on {CORES} cores")
    print(f"{'job':<24}{'peak MB':>9}{'x matrix':>10}{'asked MB':>10}{'minutes':>9}{'CPU':>7}{'asked':>7}")
    for job in run.jobs:
        peak, minutes, cpu = job.record.peak_memory_mb, job.record.run_seconds / 60, job.record.run_cpu_seconds / 60
        print(
            f"{job.name:<24}{peak:>9,.0f}{peak / matrix_mb:>10.2f}{job.requested_mb:>10,}"
            f"{minutes:>9.1f}{cpu:>7.1f}{job.requested_minutes:>7}"
        )
    largest = max(job.record.peak_memory_mb for job in run.jobs) / matrix_mb
    beyond = [job.name for job in run.jobs if job.record.peak_memory_mb > job.requested_mb]
    print(f"In all: {run.seconds / 60:.1f} minutes. A peak includes the pages of the matrix that the job has mapped.")
    verdict = "met" if largest <= MAX_MATRICES else "MISSED"
    print(f"Largest peak: {largest:.2f} times the matrix. Target {MAX_MATRICES}: {verdict}")
    print(f"Jobs above the memory that they asked for: {', '.join(beyond) or 'none'}")


if __name__ == "__main__":
    main()
