"""From files to a cohort, beside pandas.read_csv of the expression files alone."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import at_most, best_seconds, print_table
from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.settings.schema import input_schema, with_defaults
from mfdr_engine.support.memory import peak_memory_mb

SAMPLES, FEATURES = 442, 22_283
FILES, GENES = 1000, 60_000
MAX_SECONDS, MAX_MATRICES = 60, 3


def write_dataset(folder: Path, n_features: int, samples_in: str) -> dict:
    generator = np.random.default_rng(1)
    samples = [f"GSM{1_670_000 + i}" for i in range(SAMPLES)]
    probes = [f"{200_000 + j}_s_at" for j in range(n_features)]
    matrix = pd.DataFrame(generator.normal(8, 2, (SAMPLES, n_features)).round(4), samples, probes)
    matrix = matrix if samples_in == "rows" else matrix.T
    with (folder / "expression.tsv").open("w") as file:  # several times faster than to_csv
        print("id", *matrix.columns, sep="\t", file=file)
        for name, row in zip(matrix.index, matrix.to_numpy(), strict=True):
            print(name, "\t".join(map(repr, row.tolist())), sep="\t", file=file)
    clinical = {
        "months": generator.exponential(50, SAMPLES).round(1),
        "status": generator.choice(["Dead", "Alive"], SAMPLES),
        "age": generator.integers(35, 88, SAMPLES),
        "sex": generator.choice(["F", "M"], SAMPLES),
    }
    pd.DataFrame(clinical, samples).to_csv(folder / "clinical.tsv", sep="\t", index_label="sample")
    settings = {
        "expression": str(folder / "expression.tsv"),
        "clinical": str(folder / "clinical.tsv"),
        "outcome": {"type": "survival", "time": "months", "event": "status"},
        "covariates": ["age", "sex"],
    }
    return with_defaults(settings, input_schema())


def measure_table(samples_in: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        settings = write_dataset(Path(scratch), FEATURES, samples_in)
        if build_cohort(settings).X.shape != (SAMPLES, FEATURES):
            raise RuntimeError("The cohort does not have the size of the file.")
        ours = best_seconds(lambda: build_cohort(settings))
        return ours, best_seconds(lambda: pd.read_csv(settings["expression"], sep="\t", index_col=0))


def write_sample_files(folder: Path, n_files: int) -> dict:
    """As the GDC serves them, the widest of the usual formats."""
    generator = np.random.default_rng(1)
    measures = "unstranded stranded_first stranded_second tpm_unstranded fpkm_unstranded fpkm_uq_unstranded"
    header = "\t".join(["# gene-model: GENCODE v36\ngene_id", "gene_name", "gene_type", *measures.split()])
    tallies = [f"N_{name}\t\t\t9\t9\t9\t\t\t" for name in ("unmapped", "multimapping", "noFeature", "ambiguous")]
    labels = [f"ENSG{j:011}.{j % 20}\tGENE{j}\tprotein_coding\t" for j in range(GENES)]
    rows = np.array([f"{n}\t{n // 2}\t{n - n // 2}" + f"\t{n / 37:.4f}" * 3 for n in range(5000)], dtype=object)
    for i in range(n_files):
        body = map(str.__add__, labels, rows[generator.integers(len(rows), size=GENES)])
        (folder / f"S{i}.tsv").write_text("\n".join([header, *tallies, *body, ""]))
    (folder / "clinical.csv").write_text("sample,response\n" + "".join(f"S{i},{i % 2}\n" for i in range(n_files)))
    settings = {
        "expression": {"files": str(folder / "{sample}.tsv"), "value_column": "unstranded"},
        "clinical": str(folder / "clinical.csv"),
        "transform": "log_cpm",
        "outcome": {"type": "binary", "column": "response"},
    }
    return with_defaults(settings, input_schema())


def measure_sample_files(settings: dict) -> tuple[float, float, float]:
    """The seconds, and the megabytes of the matrix and of the rise in peak memory. It needs a process of its own."""
    before, began = peak_memory_mb(), time.perf_counter()
    X = build_cohort(settings).X
    if X.shape[1] != GENES:
        raise RuntimeError("The cohort does not have the genes of the files.")
    return time.perf_counter() - began, X.nbytes / 1e6, peak_memory_mb() - before


def sample_files_row(n_files: int = FILES) -> list[str | float]:
    with tempfile.TemporaryDirectory() as scratch, multiprocessing.get_context("spawn").Pool(1) as pool:
        ours, matrix, peak = pool.apply(measure_sample_files, [write_sample_files(Path(scratch), n_files)])
        began = time.perf_counter()
        for path in Path(scratch).glob("*.tsv"):
            pd.read_csv(path, sep="\t", skiprows=1, usecols=["gene_id", "unstranded"])
        theirs = time.perf_counter() - began
    at_most(f"the seconds to read {n_files:,} files", ours, MAX_SECONDS)
    at_most("the memory that they take, in matrices,", peak / matrix, MAX_MATRICES)
    return [f"{n_files:,} files of {GENES:,} genes", ours, theirs]


def main() -> None:
    rows: list[list[str | float]] = []
    for samples_in in ("columns", "rows"):
        ours, theirs = measure_table(samples_in)
        at_most(f"with samples in {samples_in}, our time over read_csv's", ours / theirs, 1)
        rows.append([f"{SAMPLES} samples in {samples_in}, {FEATURES:,} genes", ours, theirs])
    print_table(["Text to read", "To a cohort, s", "`pandas.read_csv`, s"], [*rows, sample_files_row()])
