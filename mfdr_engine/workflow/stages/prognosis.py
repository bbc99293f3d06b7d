"""What the genes of a list add to a prognosis, as a folder of tables."""

from mfdr_engine.prediction.assessment import no_assessment
from mfdr_engine.prediction.fold_selection import SelectionRule
from mfdr_engine.prediction.model import load_model
from mfdr_engine.prediction.prognosis import assess_held_out
from mfdr_engine.support.artifacts import read_meta
from mfdr_engine.workflow.jobs.job import Job, optional_result
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit


def prognosis(job: Job) -> None:
    (_, fit), settings = read_fit(job), job.settings
    rule = SelectionRule(settings["estimator"], settings["target_fdr"], settings["permutations"], settings["seed"])
    result, failure = None, read_meta(job.input.model_refit).get("failure")
    if not failure:
        with optional_result() as attempt:
            result = assess_held_out(fit, chosen_step(job), load_model(job.input.model_refit), rule)
        failure = attempt.failure
    (result or no_assessment(f"The prognosis could not be judged. {failure}")).save(job.output.prognosis)
