"""The whole workflow on the wide Cox data, from text files to the report, beside one call of cv.glmnet."""

from benchmarks.measure import at_most, print_table
from benchmarks.projects import compile_kernels, run_workflow
from benchmarks.resampling import cv_glmnet_seconds
from benchmarks.shapes import cox_shape


def main() -> None:
    compile_kernels("cox")
    data = cox_shape()
    fewer = run_workflow(data, "expression.tsv", comparators=["univariate", "multi_split"])
    default = run_workflow(data, "expression.tsv")
    default.print_jobs()
    glmnet = cv_glmnet_seconds("cox")
    at_most("the workflow's time without adjusted effects, over cv.glmnet's,", fewer.seconds / glmnet, 0.1)
    runs = {"Every stage": default, "Without adjusted effects": fewer}
    print_table(
        ["Workflow", "Seconds", "Share of one `cv.glmnet`"],
        [[name, run.seconds, run.seconds / glmnet] for name, run in runs.items()],
    )
