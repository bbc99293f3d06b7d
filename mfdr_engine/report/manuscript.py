"""The results and methods paragraphs of a paper, filled from what the stages stored."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from mfdr_engine.report.effects import effects_of
from mfdr_engine.report.penalty import penalty_words
from mfdr_engine.report.question import covariate_names, outcome_phrase, size_phrase, spline_knots
from mfdr_engine.report.references import cited
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Section
from mfdr_engine.report.wording import count, exact_percent, expected, is_missing, listing, number, percent, sentence

TRANSFORMS = {"log2": "log2(x + 1)", "log_cpm": "log2(counts per million + 1)"}
NORMALIZATIONS = {
    "tmm": "Library sizes were normalized by the trimmed mean of M-values (Robinson and Oshlack 2010).",
    "median_ratio": "Library sizes were normalized by the median of ratios (Anders and Huber 2010).",
    "quantile": "Samples were quantile-normalized (Bolstad et al. 2003).",
}
REASONS_LISTED = 6
GENES_NAMED = 10


@dataclass(frozen=True)
class Manuscript:
    """Paragraphs: first on the list, and then on what the sections add."""

    results: list[str]
    methods: list[str]
    references: list[str]


def manuscript(results: DatasetResults, sections: list[Section]) -> Manuscript:
    version, seed = results.manifest["versions"]["mfdr-engine"], results.manifest["seed"]
    found = _paragraphs(_findings(results), (text for section in sections for text in section.results_text))
    methods = _paragraphs(
        [*_data(results), *(text for section in sections for text in section.data_text)],
        [*_fit(results), *_selection(results), *([results.genes.meta["method"]] if len(results.genes.table) else [])],
        [
            *(text for section in sections for text in section.methods_text),
            f"All analyses used mfdr-engine {version} with random seed {seed}.",
        ],
    )
    further = {key: work for section in sections for key, work in section.references.items()}
    return Manuscript(found, methods, cited(" ".join(found + methods), further))


def _paragraphs(*groups: Iterable[str]) -> list[str]:
    return list(filter(None, map(" ".join, groups)))


def _findings(results: DatasetResults) -> Iterator[str]:
    cohort, model, noun, genes = results.cohort, results.model, results.noun, results.genes.table
    names, n = covariate_names(cohort), len(genes)
    opening = f"Of {count(len(cohort.features), noun)} measured in {size_phrase(cohort, results.settings)},"
    link = f"associated with {outcome_phrase(cohort)}" + (f" after adjustment for {listing(names)}" if names else "")
    if not n:
        target = exact_percent(model.choices.meta["target_fdr"])
        yield f"{opening} none could be shown to be {link} at a marginal false discovery rate of {target}."
        return
    yield (
        f"{opening} {n:,} {'was' if n == 1 else 'were'} {link}, at an estimated marginal false discovery rate of "
        f"{percent(model.chosen['mfdr'])} ({expected(model.chosen['expected_false'])} false discoveries expected)."
    )
    if model.discredited:
        yield "Permutations did not support that estimate, which may be far too low."
    elif model.choices.meta.get("unchecked_doubt"):
        yield "That estimate may be far too low: these data break its assumptions, and no permutations checked it."
    effects = effects_of(genes, results.genes.meta["is_ratio"])
    linked = genes.assign(name=[effect.name for effect in effects])[
        ~genes["feature"].isin(results.genes.meta["corrects"])
    ]
    for direction, group in linked[linked["direction"] != ""].groupby("direction", sort=False):
        values = f"{results.quantity} of {listing(group['name'], GENES_NAMED)}"
        if results.family.outcome_type == "binary":
            yield f"The {values} was higher in {direction}{' after adjustment' if names else ''}."
        else:
            yield f"Higher {values} was associated with {direction}."
    if correcting := [effect.name for at, effect in enumerate(effects) if at not in linked.index]:
        verb = "was" if len(correcting) == 1 else "were"
        yield f"{listing(correcting, GENES_NAMED)} {verb} selected only as a correction for other {noun}s."
    if is_missing((top := effects[0]).estimate):
        return
    yield (
        f"For {top.name}{', which had the strongest evidence,' if n > 1 else ','} the "
        f"{results.genes.meta['measure'].replace('SD', 'standard deviation')} was {top.estimate_text} "
        f"(95% CI {top.interval_text}, corrected for selection)."
    )


def _data(results: DatasetResults) -> Iterator[str]:
    cohort, settings, info = results.cohort, results.settings, results.cohort.info
    yield (
        f"We related {count(len(cohort.features), results.noun)} to {outcome_phrase(cohort)} in "
        f"{size_phrase(cohort, settings)}."
    )
    for kind, drops in cohort.drops.groupby("kind", sort=False):
        excluded = count(len(drops), "sample" if kind == "sample" else results.noun)
        yield f"We had excluded {excluded} ({_reasons(drops['reason'])})."
    if info.get("normalize") in NORMALIZATIONS:
        yield NORMALIZATIONS[info["normalize"]]
    if info["transform"] in TRANSFORMS:
        yield f"Expression values were transformed to {TRANSFORMS[info['transform']]}."
    if info["n_values_imputed"]:
        filled = "zero" if info["impute"] == "zero" else f"the {results.noun}'s {info['impute']}"
        yield f"We replaced {count(info['n_values_imputed'], 'missing value')} with {filled}."
    for coding in info["coding"]:
        if coding.get("n_filled"):
            if coding["type"] == "numeric":
                filled = "the median"
            else:
                filled = "a level of their own" if "unknown" in coding["levels"] else "the commonest level"
            yield f"Samples with no {coding['column']} ({coding['n_filled']:,}) were given {filled}."


def _reasons(reasons: pd.Series) -> str:
    # The flow table has a row for each level that is in neither class; prose needs only their sum.
    plain = reasons.str.replace(r"^.*, (?=in neither )", "", regex=True)
    plain = plain.str.replace(r"^outside the subset(?: by (.*)|: (.*))", _ineligible, regex=True)
    counts = plain.value_counts()
    if len(counts) == 1:
        return str(counts.index[0])
    parts = [f"{reason}, n = {n:,}" for reason, n in counts.iloc[:REASONS_LISTED].items()]
    if rest := counts.iloc[REASONS_LISTED:].sum():
        parts.append(f"other reasons, n = {rest:,}")
    return "; ".join(parts)


def _ineligible(match: re.Match[str]) -> str:
    return f"not eligible by {match[1]}" if match[1] else match[2]


def _fit(results: DatasetResults) -> Iterator[str]:
    cohort, family = results.cohort, results.family
    penalty = penalty_words(results.model.fit.meta["model"])
    yield (
        f"We fitted {family.title} regression{' (Cox 1972)' if family.survival else ''} to the standardized "
        f"{results.noun}s, with the {penalty.cited} as the penalty."
    )
    if not family.least_squares and penalty.name not in ("lasso", "elastic net"):
        yield "The penalty was rescaled adaptively (Breheny and Huang 2011)."
    if names := covariate_names(cohort):
        yield f"The model was adjusted for {listing(names)}, without penalty."
    for column, knots in spline_knots(cohort).items():
        yield f"The effect of {column} was a natural cubic spline with knots at {listing(map(number, knots))}."
    if cohort.weights is not None:
        yield f"Samples were weighted by {results.settings.get('weights') or 'their sampling weights'}."
    if cohort.groups is not None:
        yield "A patient's samples stayed together in all resampling, and tests and intervals were robust to this."
    if family.survival:
        extras = ["delayed entry was allowed for"] if cohort.entry is not None else []
        if columns := results.settings.get("outcome", {}).get("strata"):
            named = listing(map(str, columns)) if isinstance(columns, list) else columns
            extras.append(f"the baseline hazard was stratified by {named}")
        yield sentence(listing([f"Ties were handled by {cohort.ties.title()}'s method", *extras]))


def _selection(results: DatasetResults) -> Iterator[str]:
    model, noun = results.model, results.noun
    meta = model.choices.meta
    yield (
        f"We {'chose' if len(model.selected) else 'sought'} the weakest penalty at which the estimated marginal false "
        f"discovery rate (Breheny 2019; Miller and Breheny 2019) was at most {exact_percent(meta['target_fdr'])}."
    )
    if len(model.passed_over):
        yield "Penalties at which overfitting had brought the estimate back down were passed over."
    bound = "The expected number of false discoveries came from the analytic bound"
    if model.permutation is None:
        yield f"{bound}."
        return
    adjusted = "covariate-adjusted " if results.cohort.covariates.shape[1] else ""
    decoys = (
        f"the number of decoy {noun}s selected, at that penalty or a stronger one, in "
        f"{model.permutation.meta['permutations']:,} permutations of the {adjusted}data, half of which shuffled the "
        "values among similar samples and half of which flipped their signs"
    )
    if meta["requested_estimator"] == "permutation":
        yield f"In place of those papers' analytic bound, the expected number of false discoveries was {decoys}."
        return
    yield f"{bound}, and was checked against {decoys}."
    if model.discredited:
        yield "The permutations did not support the analytic bound, which may be too low."
    elif model.refuted:
        yield "The decoys did not confirm the analytic list, so their estimate was used."
