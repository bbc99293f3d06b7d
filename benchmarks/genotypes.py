"""A usual PLINK file through the default workflow, and its lasso path beside adelie's."""

import tempfile
from functools import partial, reduce
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed
from scipy.special import expit

from benchmarks.measure import THREADS, at_least, at_most, best_seconds, print_table
from benchmarks.own_memory import watching_jobs
from benchmarks.paths import worst_violation
from benchmarks.peers import adelie_genotype_path
from benchmarks.projects import run_project, write_project
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.regression.path import fit_path

CAUSAL, EFFECT, MISSING, DRAWN_AT_ONCE = 20, 0.35, 0.01, 100
BED_HEADER = b"\x6c\x1b\x01"


def write_cohort(folder: Path, n: int, p: int, **settings: object) -> None:
    """Unrelated samples and independent variants, with a binary outcome. `n` is a multiple of four."""
    rng, samples = np.random.default_rng(0), pd.Index([f"patient{i}" for i in range(n)])
    (folder / "cohort.fam").write_text("".join(f"{sample} {sample} 0 0 0 -9\n" for sample in samples))
    (folder / "cohort.bim").write_text("".join(f"{1 + 22 * j // p} rs{j} 0 {1000 * j} A G\n" for j in range(p)))
    with (folder / "cohort.bed").open("wb") as bed:
        bed.write(BED_HEADER)
        for start in range(0, p, DRAWN_AT_ONCE):
            bed.write(_draw_bytes(rng, rng.uniform(0.05, 0.5), min(DRAWN_AT_ONCE, p - start) * n // 4))
    with open_bed(folder / "cohort.bed") as written:
        causal = written.read(np.s_[:, np.linspace(0, p - 1, CAUSAL).astype(int)])
    eta = EFFECT * np.nansum(causal - np.nanmean(causal, axis=0), axis=1)
    write_project(folder, "cohort.bed", samples, rng.binomial(1, expit(eta)), **settings)


def _draw_bytes(rng: np.random.Generator, frequency: float, count: int) -> bytes:
    """Four calls at a time. PLINK's codes stand for two copies, no call, one copy and none."""
    chances = (1 - MISSING) * np.array([frequency**2, 0, 2 * frequency * (1 - frequency), (1 - frequency) ** 2])
    chances[1] = MISSING
    quantiles = np.searchsorted(reduce(np.kron, [chances] * 4).cumsum(), (np.arange(2**16) + 0.5) / 2**16)
    return quantiles.astype(np.uint8).take(rng.integers(2**16, size=count, dtype=np.uint16)).tobytes()


def measure_workflow(folder: Path, name: str, max_seconds: float, max_mb: float, *options: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:  # so that the kernels are compiled, which is no part of a run's time
        write_cohort(Path(scratch), 800, 400, splits=2, folds=2)
        run_project(Path(scratch))
    with watching_jobs(folder) as own:
        run = run_project(folder, *options)
    run.print_jobs()
    at_most(f"{name}: the seconds", run.seconds, max_seconds)
    at_most(f"{name}: the largest job's MB", run.peak_mb, max_mb)
    row = [name, (folder / "cohort.bed").stat().st_size / 1e6, run.seconds, run.peak_mb, own.later]
    print_table(["Genotypes", ".bed, MB", "Workflow, s", "Largest job, MB", "A model job's own, MB"], [row])


def compare_with_adelie(folder: Path) -> None:
    """The shortened lasso path without covariates, from each one's own form of the genotypes."""
    cohort = load_cohort(folder / "results/cohort/cohort.h5ad")
    fit = partial(fit_path, cohort.named_matrix, cohort.y, family="logistic", threads=THREADS)
    usual = fit(path="needed")
    with open_bed(folder / "cohort.bed") as bed:
        adelie = adelie_genotype_path(bed.read(dtype="int8"), cohort.y, usual.lambdas)
    # Ours is held to the optimality that adelie reached, where that is stricter than our default.
    tol = min(usual.tol, worst_violation(usual, adelie.coef))
    ours = best_seconds(partial(fit, lambdas=usual.lambdas, tol=tol), 3)
    at_least("adelie's time on its genotype matrix over ours", adelie.seconds / ours, 2)
    row = [str(usual.lambdas.size), f"{tol:.1g}", ours, adelie.seconds, adelie.seconds / ours]
    print_table(["Lambdas", "Worst violation", "Ours, s", "adelie, s", "adelie / ours"], [row])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_cohort(folder := Path(scratch), 4_000, 100_000)
        measure_workflow(folder, "4,000 x 100,000, the default workflow", 217, 1_000)
        compare_with_adelie(folder)
