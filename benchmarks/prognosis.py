"""What the prognosis, with its selection in every fold, adds to the CPU time of the workflow on the wide Cox data."""

from benchmarks.measure import at_most, figure
from benchmarks.projects import compile_kernels, run_workflow
from benchmarks.shapes import cox_shape

MAX_SHARE = 0.1


def main() -> None:
    compile_kernels("cox")
    run = run_workflow(cox_shape(), "expression.tsv")
    run.print_jobs()
    (own,) = (job.record.run_cpu_seconds for job in run.jobs if job.name.startswith("prognosis"))
    share = own / (run.cpu_seconds - own)
    at_most("the prognosis's CPU time over the rest of the workflow's", share, MAX_SHARE)
    print(f"\nThe prognosis takes {figure(own)} s of CPU, which adds {share:.0%} to the rest of the workflow.")
