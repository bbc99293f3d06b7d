"""PLINK files through the workflow: a usual one with the defaults, and one that would be 40 GB as float32."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import create_bed
from scipy.special import expit

from benchmarks.measure import at_most, print_table
from benchmarks.own_memory import watching_jobs
from benchmarks.projects import run_project, write_project

CAUSAL, EFFECT, DRAWN_AT_ONCE = 20, 0.35, 500
LASSO_ALONE = {"models": ["lasso"], "comparators": [], "folds": 0}
# Samples, variants, settings, and the seconds and MB that the run may take.
COHORTS = ((4_000, 100_000, {}, 217, 1_000), (20_000, 500_000, LASSO_ALONE, 1_800, 4_000))


def write_cohort(folder: Path, n: int, p: int, **settings: object) -> None:
    """Unrelated samples and independent variants, with a binary outcome. One call in a hundred is missing."""
    rng, eta = np.random.default_rng(0), np.zeros(n)
    samples, causal = pd.Index([f"patient{i}" for i in range(n)]), np.linspace(0, p - 1, CAUSAL).astype(int)
    places = {"chromosome": (1 + 22 * np.arange(p) // p).astype(str), "bp_position": 1000 * np.arange(p)}
    with create_bed(folder / "cohort.bed", n, p, properties={"iid": samples.to_numpy(str), **places}) as bed:
        for start in range(0, p, DRAWN_AT_ONCE):
            frequency = rng.uniform(0.05, 0.5, (min(DRAWN_AT_ONCE, p - start), 1))
            chance = rng.random((len(frequency), n), dtype=np.float32)
            calls = (chance < frequency**2).astype(np.int8) + (chance < 1 - (1 - frequency) ** 2)
            eta += EFFECT * calls[causal[(start <= causal) & (causal < start + DRAWN_AT_ONCE)] - start].sum(axis=0)
            calls[rng.integers(100, size=calls.shape, dtype=np.uint8) == 0] = -127
            for variant in calls:
                bed.write(variant)
    write_project(folder, "cohort.bed", samples, rng.binomial(1, expit(eta - eta.mean())), **settings)


def cohort_row(n: int, p: int, settings: dict, max_seconds: float, max_mb: float) -> list[str | float]:
    name = f"{n:,} x {p:,}, {'the lasso with its decoys and effects' if settings else 'default workflow'}"
    with tempfile.TemporaryDirectory() as scratch:
        write_cohort(folder := Path(scratch), n, p, **settings)
        with watching_jobs(folder) as own:
            run = run_project(folder)
        file_mb = (folder / "cohort.bed").stat().st_size / 1e6
    run.print_jobs()
    at_most(f"{name}: the seconds", run.seconds, max_seconds)
    at_most(f"{name}: the largest job's MB", run.peak_mb, max_mb)
    return [name, file_mb, run.seconds, run.peak_mb, own.later]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:  # so that the kernels are compiled, which is no part of a run's time
        write_cohort(Path(scratch), 800, 400, splits=2, folds=2)
        run_project(Path(scratch))
    rows = [cohort_row(*cohort) for cohort in COHORTS]
    print_table(["Genotypes", ".bed, MB", "Workflow, s", "Largest job, MB", "A model job's own, MB"], rows)
