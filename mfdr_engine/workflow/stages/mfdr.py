"""The mFDR along a stored path, by each estimator."""

import logging

from mfdr_engine.inference.mfdr.estimate import analytic_table, permutation_table
from mfdr_engine.support.artifacts import write_table
from mfdr_engine.workflow.jobs.job import Job, recorded_notes
from mfdr_engine.workflow.stages.stored_fit import read_fit

logger = logging.getLogger(__name__)


def analytic(job: Job) -> None:
    _, fit = read_fit(job)
    with recorded_notes() as notes:
        table = analytic_table(fit)
    write_table(table.reset_index(names="step"), job.output.analytic, {"notes": notes})


def permutation(job: Job) -> None:
    _, fit = read_fit(job)
    seed, permutations, target = (job.settings[key] for key in ("seed", "permutations", "target_fdr"))
    logger.info("Counting the selections among %d permutations of the features", permutations)
    with recorded_notes() as notes:
        table = permutation_table(fit, seed, permutations, target)
    logger.info("Counted at %d of %d lambdas", table["exact"].sum(), len(table))
    meta = {"permutations": permutations, "seed": seed, "target_fdr": target, "notes": notes}
    write_table(table.reset_index(names="step"), job.output.permutation, meta)
