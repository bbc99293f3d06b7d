"""Tall cohorts through the whole default workflow, and their lasso path beside glmnet's."""

from functools import partial

from benchmarks.measure import at_most, best_seconds, figure, print_table
from benchmarks.paths import fit, path_and_mfdr
from benchmarks.peers import in_r
from benchmarks.projects import compile_kernels, run_workflow
from benchmarks.shapes import biobank

# The family, the samples, and the seconds that the workflow may take.
COHORTS = (("cox", 20_000, 240), ("logistic", 20_000, 240), ("cox", 50_000, 600))
MAX_MATRICES = 3
GLMNET_SECONDS = 60


def cohort_row(family: str, n: int, max_seconds: float) -> list[str | float]:
    compile_kernels(family)
    data = biobank(family, n)
    run = run_workflow(data, "expression.parquet")
    run.print_jobs()
    matrices = run.peak_mb * 1e6 / data.X.nbytes
    at_most(f"{data.name}: the workflow's seconds", run.seconds, max_seconds)
    at_most(f"{data.name}: the largest job's memory, in matrices,", matrices, MAX_MATRICES)
    glmnet = in_r("path", data, fit(data, path="needed").lambdas, repeats=1, limit=GLMNET_SECONDS)
    ours = best_seconds(partial(path_and_mfdr, data, path="needed"), 2)
    return [data.name, run.seconds, matrices, ours, f"{'' if glmnet.finished else 'over '}{figure(glmnet.seconds)}"]


def main() -> None:
    rows = [cohort_row(*cohort) for cohort in COHORTS]
    print_table(["Data", "Workflow, s", "Peak memory / matrix", "Our path, s", "glmnet, s"], rows)
