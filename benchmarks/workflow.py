"""The whole workflow on the wide Cox data, from text files to the report, beside one call of cv.glmnet."""

from benchmarks.measure import at_most, figure
from benchmarks.projects import compile_kernels, run_workflow
from benchmarks.resampling import cv_glmnet_seconds
from benchmarks.shapes import cox_shape

MAX_SHARE = 0.6


def main() -> None:
    compile_kernels("cox")
    runs = [run_workflow(cox_shape(), "expression.tsv") for _ in range(2)]
    run = min(runs, key=lambda run: run.seconds)
    run.print_jobs()
    share = run.seconds / cv_glmnet_seconds("cox")
    at_most("the workflow's time over cv.glmnet's", share, MAX_SHARE)
    print(f"\nThe whole workflow takes {figure(run.seconds)} s, which is {figure(share)} of one `cv.glmnet`.")
