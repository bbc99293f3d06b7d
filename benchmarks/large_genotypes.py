"""A PLINK file that would be 40 GB as float32, as far as the list with its effects. It needs 5 GB of disk."""

import tempfile
from pathlib import Path

from benchmarks.genotypes import measure_workflow, write_cohort


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_cohort(folder := Path(scratch), 20_000, 500_000, models=["lasso"], comparators=[], folds=0)
        name = "20,000 x 500,000, the lasso with its decoys and effects"
        measure_workflow(folder, name, 1_800, 4_000, "--until", "gene_effects")
