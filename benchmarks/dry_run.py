"""How the time to plan a run grows with the number of datasets."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import at_most, figure
from benchmarks.projects import children_cpu_seconds
from mfdr_engine.support.installation import PROJECT

FEW, MANY = 20, 200
REPEATS = 2
COHORT = """
expression: expression.tsv
clinical: clinical.tsv
outcome: {type: binary, column: status, cases: [ill], controls: [well]}
"""


def dry_run_seconds(n_datasets: int) -> float:
    """The least CPU time of a few dry runs, with default settings and every job still to do."""
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        (project / "config.yaml").write_text("cohort_folder: cohorts\n")
        for number in range(n_datasets):
            folder = project / "cohorts" / f"cohort{number}"
            folder.mkdir(parents=True)
            (folder / "cohort.yaml").write_text(COHORT)
            for name in ("expression.tsv", "clinical.tsv"):  # a dry run takes their checksums but does not parse them
                (folder / name).write_text(f"{number}\n")
        command = [sys.executable, "-m", "snakemake", "--snakefile", PROJECT / "Snakefile", "--dry-run"]
        times = []
        for _ in range(REPEATS):
            shutil.rmtree(project / ".snakemake", ignore_errors=True)
            before = children_cpu_seconds()
            printed = subprocess.run(command, cwd=project, check=True, capture_output=True, text=True).stdout
            times.append(children_cpu_seconds() - before)
            if printed.count("rule report:") != n_datasets:
                raise RuntimeError(f"The dry run did not plan {n_datasets} reports.")
        return min(times)


def main() -> None:
    few, many = dry_run_seconds(FEW), dry_run_seconds(MANY)
    at_most(f"the time to plan {MANY} datasets over that for {FEW}", many / few, MANY / FEW)
    print(f"\nA dry run takes {figure(few)} s of CPU for {FEW} datasets and {figure(many)} s for {MANY}.")
