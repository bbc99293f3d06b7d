"""Describe a cohort for its report: a "Table 1" and the first two principal components."""

import pandas as pd

from mfdr_engine.cohort.describe.description import describe_cohort, principal_components
from mfdr_engine.cohort.store import load_cohort
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job


def describe(job: Job) -> None:
    cohort = load_cohort(job.input.cohort)
    write_table(describe_cohort(cohort), job.output.description)
    components = principal_components(cohort.matrix)
    write_table(
        pd.DataFrame({"sample": cohort.samples, "pc1": components.scores[:, 0], "pc2": components.scores[:, 1]}),
        job.output.pca,
        {"variance_explained": components.variance_explained.tolist(), "n_features": components.n_features},
    )
