"""How the time to plan a run grows with the number of datasets: `python -m benchmarks.dry_run`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.workflow import children_cpu_seconds
from mfdr_engine.installation import PROJECT

FEW, MANY = 20, 200
REPEATS = 3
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
    one, few, many = (dry_run_seconds(n) for n in (1, FEW, MANY))
    growth = many / few
    print(f"Dry run, CPU seconds: 1 dataset {one:.1f}, {FEW} datasets {few:.1f}, {MANY} datasets {many:.1f}")
    print(f"{MANY // FEW} times the datasets take {growth:.1f} times as long:", end=" ")
    print("no faster than linear" if growth <= MANY / FEW else "FASTER THAN LINEAR")
    # Start-up flatters that ratio, so also give the cost of each further dataset.
    first, later = (few - one) / (FEW - 1), (many - few) / (MANY - FEW)
    print(f"Each further dataset: {1000 * first:.0f} ms up to {FEW}, {1000 * later:.0f} ms up to {MANY}")


if __name__ == "__main__":
    main()
