"""The answer in plain words: what the report's first screen, the index and the terminal say."""

from dataclasses import dataclass
from typing import Any

from mfdr_engine.report.question import outcome_phrase, subset_phrase
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.section import Section
from mfdr_engine.report.wording import capital, count, exact_percent, expected, is_missing, percent, sentence

FEW_EVENTS = 30
LIST_SUMMARY = ["feature", "symbol", "measure", "effect", "lower", "upper", "direction"]
MODEL_SUMMARY = ["feature", "symbol", "coef", "effect_per_sd", "lower", "upper", "q_value"]


@dataclass(frozen=True)
class Finding:
    answer: str
    detail: str


def finding(results: DatasetResults) -> Finding:
    model, noun, cohort = results.model, results.noun, results.cohort
    outcome = outcome_phrase(cohort) if results.family.survival else cohort.info["outcome_label"]
    chosen, target = model.chosen, exact_percent(model.choices.meta["target_fdr"])
    n = int(chosen["n_selected"])
    if not n:
        answer = f"No {noun} can be singled out at a marginal false discovery rate of {target}."
        return Finding(answer, _why_empty(model, noun))
    if model.discredited:
        answer = f"{count(n, noun)}, at a rate that cannot be trusted."
        return Finding(answer, f"{capital(_refutation(model))}. You asked for at most {target}.")
    # "0.64 of them" would be read as 64%.
    noise = chosen["expected_false"]
    how_many = "fewer than 1 is" if noise < 1 else "about 1 is" if noise < 1.5 else f"about {noise:,.0f} are"
    answer = f"{n:,} {noun}s go with {outcome}, and {how_many} expected to be noise."
    beyond = " beyond the covariates" if cohort.covariates.shape[1] else ""
    detail = (
        f"Noise means no link to the outcome{beyond}. The estimate is {expected(noise)} {noun}s, a marginal false "
        f"discovery rate (mFDR) of {percent(chosen['mfdr'])}, for a target of {target}."
    )
    if model.permutation is None:
        detail += " The rate is unchecked, because permutations are off."
    return Finding(answer if n > 1 else f"1 {noun} goes with {outcome}.", detail)


def headline(model: ModelResults) -> str:
    """One line, for a terminal."""
    chosen, meta, noun = model.chosen, model.choices.meta, model.noun
    genes, target = count(int(chosen["n_selected"]), noun), exact_percent(meta["target_fdr"])
    if model.discredited:
        return f"{genes}, not to be trusted: {_refutation(model)} (target {target})"
    if chosen["n_selected"]:
        answer = (
            f"{genes} at an estimated mFDR of {percent(chosen['mfdr'])} (target {target}); "
            f"{expected(chosen['expected_false'])} expected to be noise"
        )
    elif best := _useful_best(model):
        attainable = f"the best attainable is {percent(best['mfdr'])}, with {count(best['n_selected'], noun)}"
        answer = f"no {noun}s at an mFDR of {target}; {attainable}"
    else:
        hopeless = "; noise could explain any list" if meta["best_attainable"] else ""
        answer = f"no {noun}s at an mFDR of {target}{hopeless}"
    return answer + ("; by the decoys, which do not confirm the analytic list" if model.refuted else "")


def advice(results: DatasetResults) -> list[str]:
    """What might help when the list is empty."""
    cohort, settings, family, noun = results.cohort, results.settings, results.family, results.noun
    size, unit = family.effective_size(cohort.y, cohort.groups)
    few = size < FEW_EVENTS and family.events(cohort.y) is not None
    verdict = "only very strong effects can show" if few else "modest effects can go unseen"
    items = [f"Add samples, or pool cohorts. With {size:,} {unit}, {verdict}."]
    # Where the permutation estimate is the stricter one, pointing to the bound would be advice to report noise.
    if settings["estimator"] != "permutation":
        if (bolder := results.model.choice("mfdr_permutation")) is None:
            items.append(f"Turn permutations on: among correlated {noun}s they often allow a longer list.")
        elif bolder["n_selected"]:
            allowed = count(int(bolder["n_selected"]), noun)
            items.append(f"Set `estimator: permutation`. It allows for correlation, and selects {allowed} here.")
    items.append(
        f"Test fewer {noun}s, by `filters: {{top_variance: …}}` or a list fixed in advance. Never filter by the "
        "outcome: that voids the rate."
    )
    if cohort.clinical.shape[1]:
        items.append("Check that no covariate is a result of the outcome: it would absorb the signal.")
    items.append("Report every setting that you tried, since each try gives noise another chance.")
    return items


def page_warnings(results: DatasetResults, sections: list[Section]) -> list[str]:
    """Each once. A bound that fails is a warning only where it chose the list, and otherwise a detail."""
    model = results.model
    of_list = [text for text in model.warnings if model.discredited or text != model.bound_warning]
    return list(dict.fromkeys(map(sentence, [*of_list, *_dataset_warnings(results, sections)])))


def summary(results: DatasetResults, sections: list[Section]) -> dict[str, Any]:
    """The content of summary.json, which is all that the index and the terminal read of a dataset."""
    subset = subset_phrase(results.settings)
    return {
        "dataset": results.name,
        "created": results.manifest["created"],
        "family": results.cohort.family,
        "outcome": outcome_phrase(results.cohort) + (f", in samples{subset}" if subset else ""),
        "n_samples": len(results.cohort.samples),
        "n_features": len(results.cohort.features),
        "target_fdr": results.settings["target_fdr"],
        "estimator": results.settings["estimator"],
        "warnings": _dataset_warnings(results, sections),
        "genes": results.genes.table[LIST_SUMMARY].to_dict("records"),
        "models": [
            {
                "name": model.name,
                **{key: model.chosen[key] for key in ("n_selected", "expected_false", "mfdr", "lambda")},
                "estimator": model.estimator,
                "verdict": model.choices.meta["verdict"],
                "headline": headline(model),
                "discredited": model.discredited,
                "warnings": model.warnings,
                "genes": model.selected[MODEL_SUMMARY].to_dict("records"),
            }
            for model in results.models
        ],
        **{key: value for section in sections for key, value in section.summary.items()},
    }


def _dataset_warnings(results: DatasetResults, sections: list[Section]) -> list[str]:
    notes = results.cohort.notes
    return [*notes["text"][notes["level"] == "warning"], *(text for section in sections for text in section.warnings)]


def _useful_best(model: ModelResults) -> dict[str, Any] | None:
    """The list with the best attainable rate, unless that rounds to 100%."""
    best = model.choices.meta["best_attainable"]
    return best if best and best["mfdr"] < 0.995 else None


def _why_empty(model: ModelResults, noun: str) -> str:
    meaning = f"That rate is the share of a list that is expected to be noise: {noun}s with no link to the outcome."
    if model.choices.meta["best_attainable"] is None:
        return f"{meaning} No list has a known rate here."
    if (best := _useful_best(model)) is None:
        return f"{meaning} Here noise could explain any list: the best attainable rate is 100%."
    return f"{meaning} The best attainable rate is {percent(best['mfdr'])}, with {count(best['n_selected'], noun)}."


def _refutation(model: ModelResults) -> str:
    rate = model.chosen["mfdr_permutation"]
    found = "do not confirm it" if is_missing(rate) else f"put it at {percent(rate)}"
    return f"the analytic mFDR is {percent(model.chosen['mfdr'])}, but permutations {found}"
