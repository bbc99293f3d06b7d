"""The answer in plain words: what the report's first screen, the index and the terminal say."""

from dataclasses import dataclass
from typing import Any

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.report.effects import Effect, effects_of
from mfdr_engine.report.question import outcome_phrase, subset_phrase
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.section import Section
from mfdr_engine.report.wording import (
    capital,
    count,
    exact_percent,
    expected,
    is_missing,
    percent,
    sentence,
)

GENES_NAMED = 10
FEW_EVENTS = 30
GENE_SUMMARY = ["feature", "symbol", "coef", "effect_per_sd", "lower", "upper", "q_value"]


@dataclass(frozen=True)
class Finding:
    answer: str
    detail: str
    verdict: str | None
    """Which estimator's list stands and why, where that was left to the check."""
    genes: list[Effect]
    """The strongest."""
    unnamed: int
    remarks: list[str]


@dataclass(frozen=True)
class Alert:
    """A warning and the models that it concerns; none if it concerns the whole dataset."""

    text: str
    models: list[str]
    severe: bool


def finding(results: DatasetResults, model: ModelResults) -> Finding:
    chosen, target = model.chosen, exact_percent(model.choices.meta["target_fdr"])
    n = int(chosen["n_selected"])
    remarks = _other_estimator(model)
    meta = model.choices.meta
    verdict = meta["verdict"] and " ".join(filter(None, [meta["verdict"], _cause(model)]))
    if not n:
        answer = f"No genes at a marginal false discovery rate of {target}"
        return Finding(answer, _why_empty(model), verdict, [], 0, remarks)
    if model.discredited:
        answer = f"{count(n, 'gene')}, at a rate that cannot be trusted"
        detail = f"{capital(_refutation(model))}. You asked for at most {target}."
    else:
        answer = f"{count(n, 'gene')} at an estimated marginal false discovery rate of {percent(chosen['mfdr'])}"
        noise = expected(chosen["expected_false"])
        detail = f"Expected to be noise: {noise} of the {n:,}. You asked for a rate of at most {target}."
    named = effects_of(model.selected, results.family)[:GENES_NAMED]
    return Finding(answer, detail, verdict, named, n - len(named), remarks)


def further_sentence(results: DatasetResults) -> str | None:
    """How many genes the q-values find, and how many of those no model lists."""
    if (adjusted := results.comparator("adjusted")) is None or adjusted.failure:
        return None
    listed = {feature for model in results.models for feature in model.selected["feature"]}
    found, further = len(adjusted.selected), len(adjusted.selected - listed)
    within = f"a q-value of at most {results.settings['target_fdr']:g}"
    if not found:
        return f"Tested one by one, no gene has {within}."
    opening = f"Tested one by one, {count(found, 'gene has', 'genes have')} {within}"
    if not listed:
        return f"{opening}."
    if not further:
        return f"{opening}, and none is new to the lists above."
    return f"{opening}, and {further:,} of them {'is' if further == 1 else 'are'} in no list above."


def has_unclear_effects(results: DatasetResults) -> bool:
    """Whether some listed gene is linked to the outcome by its q-value, while its interval includes no effect."""
    target = results.settings["target_fdr"]
    effects = (effect for model in results.models for effect in effects_of(model.selected, results.family))
    return any(effect.q_value <= target and not effect.side and not is_missing(effect.lower) for effect in effects)


def headline(model: ModelResults) -> str:
    """One line, for a terminal."""
    chosen, meta = model.chosen, model.choices.meta
    genes, target = count(int(chosen["n_selected"]), "gene"), exact_percent(meta["target_fdr"])
    if model.discredited:
        return f"{genes}, not to be trusted: {_refutation(model)} (target {target})"
    if chosen["n_selected"]:
        answer = (
            f"{genes} at an estimated mFDR of {percent(chosen['mfdr'])} (target {target}); "
            f"{expected(chosen['expected_false'])} expected to be noise"
        )
    elif best := _useful_best(model):
        attainable = f"the best attainable is {percent(best['mfdr'])}, with {count(best['n_selected'], 'gene')}"
        answer = f"no genes at an mFDR of {target}; {attainable}"
    else:
        answer = f"no genes at an mFDR of {target}" + (
            "; noise could explain any list" if meta["best_attainable"] else ""
        )
    return answer + ("; by the decoys, which do not confirm the analytic list" if model.refuted else "")


def advice(results: DatasetResults) -> list[str]:
    """What might help when no model selects anything."""
    if any(len(model.selected) for model in results.models):
        return []
    cohort, settings = results.cohort, results.settings
    items = []
    # Where the permutation estimate is the stricter one, pointing to the bound would be advice to report noise.
    if settings["estimator"] != "permutation":
        bolder = [model.choice("mfdr_permutation") for model in results.models]
        if not settings["permutations"]:
            items.append("Turn permutations on: on correlated genes they often allow more than the analytic bound.")
        elif any(choice is not None and choice["n_selected"] for choice in bolder):
            items.append(
                "Set `estimator: permutation`. It allows for correlation between genes, and selects some here."
            )
    for rival in results.comparators:
        if rival.selected:
            section = "Further genes" if rival.name == "adjusted" else "Other methods"
            items.append(f"See “{section}”: the {rival.title} list holds {count(len(rival.selected), 'gene')}.")
    family = results.family
    size, unit = family.effective_size(cohort.y, cohort.groups)
    few = size < FEW_EVENTS and family.events(cohort.y) is not None
    verdict = "only very strong effects can show" if few else "modest effects can go unseen"
    items.append(f"Add samples. With {size:,} {unit}, {verdict}.")
    items.append(
        f"Test fewer than these {count(len(cohort.features), 'gene')}, by `filters: {{top_variance: …}}` or a list "
        "fixed in advance. Never filter by the outcome: that voids the rate."
    )
    if cohort.clinical.shape[1]:
        items.append(
            "Check that no covariate is a result of the outcome or a stand-in for it: it would absorb the signal."
        )
    if any(map(_useful_best, results.models)):
        items.append("For leads to follow up, see the closest genes below, or raise `target_fdr`.")
    items.append("Whatever you change, report every setting that you tried: each try gives noise another chance.")
    return items


def alerts(results: DatasetResults, sections: list[Section]) -> list[Alert]:
    """Every warning once, the failure of the bound first."""
    concerned: dict[tuple[str, bool], list[str]] = {}
    for model in results.models:
        for text in model.warnings:
            severe = model.discredited and text == model.bound_warning
            concerned.setdefault((sentence(text), severe), []).append(model.name)
    found = [Alert(text, models, severe) for (text, severe), models in concerned.items()]
    found += [Alert(sentence(text), [], False) for text in _dataset_warnings(results.cohort, sections)]
    return sorted(found, key=lambda alert: not alert.severe)


def summary(results: DatasetResults, sections: list[Section]) -> dict[str, Any]:
    """The content of summary.json, which is all that the index reads of a dataset."""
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
        "warnings": _dataset_warnings(results.cohort, sections),
        "models": [
            {
                "name": model.name,
                **{key: model.chosen[key] for key in ("n_selected", "expected_false", "mfdr", "lambda")},
                "estimator": model.estimator,
                "verdict": model.choices.meta["verdict"],
                "headline": headline(model),
                "discredited": model.discredited,
                "warnings": model.warnings,
                "genes": model.selected[GENE_SUMMARY].to_dict("records"),
            }
            for model in results.models
        ],
        **{key: value for section in sections for key, value in section.summary.items()},
    }


def _dataset_warnings(cohort: Cohort, sections: list[Section]) -> list[str]:
    of_files = cohort.notes["text"][cohort.notes["level"] == "warning"]
    return [*of_files, *(text for section in sections for text in section.warnings)]


def _useful_best(model: ModelResults) -> dict[str, Any] | None:
    """The list with the best attainable rate, unless that rounds to 100%."""
    best = model.choices.meta["best_attainable"]
    return best if best and best["mfdr"] < 0.995 else None


def _why_empty(model: ModelResults) -> str:
    if model.choices.meta["best_attainable"] is None:
        return "No list of genes has a known rate, so there is no best attainable rate to give."
    if (best := _useful_best(model)) is None:
        return "By this estimate, noise could explain any list that the model picks. The best attainable rate is 100%."
    return (
        "Too many of the genes that the model picks could be noise. "
        f"The best attainable rate is {percent(best['mfdr'])}, with {count(best['n_selected'], 'gene')}."
    )


def _cause(model: ModelResults) -> str | None:
    cause = model.choices.meta["cause"]
    return cause and f"What may mislead the analytic formula: {cause[0].lower()}{cause[1:]}"


def _refutation(model: ModelResults) -> str:
    rate = model.chosen["mfdr_permutation"]
    found = "do not confirm it" if is_missing(rate) else f"put it at {percent(rate)}"
    return f"the analytic mFDR is {percent(model.chosen['mfdr'])}, but permutations {found}"


def _other_estimator(model: ModelResults) -> list[str]:
    choice, some = model.choice(f"mfdr_{model.other_estimator}"), len(model.selected) > 0
    checked = model.choices.meta["verdict"] is not None
    if choice is None:
        unchecked = "Permutations are off, so nothing checks that the analytic rate suits these data."
        return [unchecked] if some and not checked else []
    n = int(choice["n_selected"])
    if not (n or some) or not model.other_stands:
        return []
    allowed = f"would allow {count(n, 'gene')} ({percent(choice['mfdr'])})" if n else "would allow no genes"
    if choice["step"] == model.chosen["step"]:
        allowed = "would choose the same list"
    rate = model.chosen[f"mfdr_{model.other_estimator}"]
    judged = f"puts this list at {percent(rate)}, and " if some and not (checked or model.discredited) else ""
    limited = model.other_estimator == "permutation" and model.permutation is not None and model.permutation.notes
    limits = "; see its limits under Choice of model" if limited and not checked else ""
    return [f"The {model.other_estimator} estimate {judged}{allowed}{limits}."]
