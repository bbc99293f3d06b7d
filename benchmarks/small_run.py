"""A small run and an idle one, beside another checkout's: `python -m benchmarks.small_run OTHER [OURS]`.

Such a run is all planning, start-up and bookkeeping, so it shows what a change to the workflow itself costs.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import THREADS, at_most, figure
from benchmarks.projects import labelled, write_project
from benchmarks.shapes import simulate
from mfdr_engine.support.installation import PROJECT

MAX_RATIO = 1.05
REPEATS = 5
_MFDR = [sys.executable, "-P", "-c", "import sys; from mfdr_engine.cli import main; sys.exit(main())"]


def seconds(checkout: Path, project: Path) -> float:
    command = [*_MFDR, "run", "config.yaml", "--cores", str(THREADS)]
    began = time.perf_counter()
    subprocess.run(
        command, cwd=project, env=os.environ | {"PYTHONPATH": str(checkout)}, check=True, capture_output=True
    )
    return time.perf_counter() - began


def main(other: Path, ours: Path = PROJECT) -> None:
    data = simulate("logistic", 120, 500)
    times: dict[tuple[Path, str], list[float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        project, table = Path(scratch), labelled(data.X)
        table.T.round(4).to_csv(project / "expression.tsv", sep="\t", index_label="probe")
        write_project(project, "expression.tsv", table.index, data.y)
        for _ in range(1 + REPEATS):  # the first may compile
            for checkout in (other, ours):
                for folder in ("results", ".snakemake"):
                    shutil.rmtree(project / folder, ignore_errors=True)
                for kind in ("small", "idle"):
                    times.setdefault((checkout, kind), []).append(seconds(checkout, project))
    best = {key: min(found[1:]) for key, found in times.items()}
    at_most("a small run's time over the other checkout's", best[ours, "small"] / best[other, "small"], MAX_RATIO)
    for kind in ("small", "idle"):
        print(f"The {kind} run takes {figure(best[ours, kind])} s, against {figure(best[other, kind])} s.")


if __name__ == "__main__":
    main(*(Path(folder).resolve() for folder in sys.argv[1:]))
