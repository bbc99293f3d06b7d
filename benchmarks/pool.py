"""A pool of 20 cohorts of 200 patients and 20,000 genes, with every default stage, once its members have been read."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measure import at_most, figure
from benchmarks.projects import compile_kernels, labelled, run_project

MAX_SECONDS = 300
TRUE_GENES, EFFECT = 20, 0.1


def main(cohorts: int = 20, samples: int = 200, genes: int = 20_000) -> None:
    compile_kernels("cox")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        members = [_write_member(folder, number, samples, genes) for number in range(cohorts)]
        config = {"defaults": {"outcome": {"type": "survival", "time": "months", "event": "died"}}, "datasets": members}
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        alone = run_project(folder)
        (folder / "config.yaml").write_text(
            yaml.safe_dump(config | {"datasets": [*members, {"name": "pool", "pool": "all"}]})
        )
        run = run_project(folder)
        listed = len(pd.read_csv(folder / "results/pool/genes.tsv", sep="\t"))
    earlier = [job.record for job in alone.jobs]
    run = replace(run, jobs=[job for job in run.jobs if job.record not in earlier])
    run.print_jobs()
    at_most("the pool's seconds", run.seconds, MAX_SECONDS)
    print(
        f"\nA pool of {cohorts} cohorts of {samples:,} x {genes:,} takes {figure(run.seconds)} s once its members have "
        f"run, and lists {listed} genes. Its largest job holds {run.peak_mb / 1000:.1f} GB."
    )


def _write_member(folder: Path, number: int, samples: int, genes: int) -> dict:
    """The members' own analyses are not measured, so they are as small as can be."""
    rng, name = np.random.default_rng(number), f"cohort{number}"
    Z = rng.standard_normal((samples, genes), dtype=np.float32)
    Z[:, TRUE_GENES:] += (
        0.5 * rng.standard_normal((samples, 10), dtype=np.float32)[:, np.arange(TRUE_GENES, genes) % 10]
    )
    age = rng.normal(60, 10, samples).round()
    risk = rng.normal(0, 0.5) + 0.02 * (age - 60) + EFFECT * Z[:, :TRUE_GENES].sum(axis=1)
    time, end = rng.exponential(60 * np.exp(-risk)), rng.uniform(20, rng.uniform(60, 180), samples)
    table = labelled(rng.uniform(4, 12, genes).astype(np.float32) + np.float32(rng.uniform(0.5, 2)) * Z)
    table = table.add_prefix(f"{name}_", axis=0).rename_axis("sample")
    table.to_parquet(folder / f"{name}.parquet", compression=None, use_dictionary=False)
    clinical = {"months": np.minimum(time, end), "died": (time <= end).astype(int), "age": age}
    pd.DataFrame(clinical, table.index).to_csv(folder / f"{name}.tsv", sep="\t")
    files = {"name": name, "expression": f"{name}.parquet", "clinical": f"{name}.tsv", "covariates": ["age"]}
    return files | {"models": ["lasso"], "comparators": [], "permutations": 0, "folds": 0}
