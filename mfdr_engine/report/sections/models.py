"""For the statistician: how each model's list was chosen, and the evidence for each of its genes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from mfdr_engine.report import findings
from mfdr_engine.report.effects import own_effects
from mfdr_engine.report.figures import forest, paths
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.penalty import penalty_words
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import (
    MISSING,
    capital,
    count,
    expected,
    is_missing,
    listing,
    number,
    percent,
    score,
    sentence,
)

RULES = {
    "mfdr_analytic": "Analytic mFDR",
    "mfdr_permutation": "Permutation mFDR",
    "cv_min": "CV minimum",
    "cv_1se": "CV 1-SE",
}

Column = tuple[str, str, Callable[[Any], str]]  # title, stored name, format


def first(results: DatasetResults) -> Section:
    model, noun = results.model, results.noun
    figures = list(_path_figures(model))
    evidence = f"The evidence for each {noun}" if len(model.selected) else f"The {noun}s that came closest"
    details = [_choice(results, model, "choice", figures), _evidence(results, model, "evidence", evidence)]
    return Section(details=details, figures=figures)


def others(results: DatasetResults) -> Section:
    details, figures, tried = [], [], []
    for model in results.models[1:]:
        drawn, penalty = list(_path_figures(model)), penalty_words(model.fit.meta["model"])
        if model.selected["lower"].notna().any():
            effects = own_effects(model.selected, bool(results.family.ratio))
            measure = f"own {results.genes.meta['measure']}"
            drawn.append(forest.captioned_forest(f"{model.name}.effects", "Own effects", effects, measure))
        part = Part.render(
            f"model-{model.name}",
            f"Another model: {model.name}",
            "report/other_model.html",
            results=results,
            model=model,
            headline=findings.headline(model),
            parts_of=[_evidence(results, model, "", ""), _choice(results, model, "", drawn)],
        )
        details.append(part)
        figures += drawn
        tried.append(f"the {penalty.cited}")
    repeated = [f"As a sensitivity analysis, we repeated the selection with {listing(tried)}."] if tried else []
    return Section(details=details, figures=figures, methods_text=repeated)


def _choice(results: DatasetResults, model: ModelResults, anchor: str, figures: list[CaptionedFigure]) -> Part:
    meta = model.choices.meta
    cause = meta["cause"] and f"What may mislead the analytic formula: {meta['cause'][0].lower()}{meta['cause'][1:]}"
    return Part.render(
        anchor,
        "How the list was chosen",
        "report/choice.html",
        results=results,
        model=model,
        penalty=penalty_words(model.fit.meta["model"]),
        verdict=" ".join(filter(None, [meta["verdict"], cause])) if meta["verdict"] else model.bound_warning,
        choices=choices_table(model),
        notes=[path_end(model), *model_notes(model)],
        figures=figures,
    )


def _evidence(results: DatasetResults, model: ModelResults, anchor: str, title: str) -> Part:
    rivals = results.selections()
    del rivals[results.models.index(model)]
    if (adjusted := results.comparator("adjusted")) and not adjusted.failure:
        rivals.remove((adjusted.title, adjusted.selected))  # the q-value has a column of its own
    features, other = model.features.table, model.other_estimator
    if model.other_stands and model.permutation is not None:
        rivals.append((f"{other} mFDR", frozenset(features["feature"][features[f"selected_{other}"]])))
    rows = list(zip(features.to_dict("records"), own_effects(features, bool(results.family.ratio)), strict=True))
    return Part.render(anchor, title, "report/evidence.html", results=results, model=model, rows=rows, rivals=rivals)


def choices_table(model: ModelResults) -> TextTable:
    choices = model.choices.table.copy()
    columns: list[Column] = [("λ", "lambda", number), (f"{capital(model.noun)}s", "n_selected", "{:,}".format)]
    for name in ("analytic",) if model.permutation is None else ("analytic", "permutation"):
        choices[name] = list(map(_noise, choices["n_selected"], choices[f"mfdr_{name}"]))
        columns.append((f"Expected noise (mFDR), {name}", name, str))
    optional: list[Column] = [
        ("CV deviance", "cv_deviance", lambda value: number(value, 4 if value >= 1 else 3)),
        ("Its SE", "cv_deviance_se", lambda value: number(value, 2)),
        ("CV mis\N{SOFT HYPHEN}classified", "misclassification", percent),
        ("CV AUC", "auc", score),
        ("CV concordance", "concordance", score),
    ]
    columns += [column for column in optional if choices[column[1]].notna().any()]
    labels = [RULES[row.rule] + (" (used)" if row.chosen else "") for row in choices.itertuples()]
    marked = tuple(position for position, chosen in enumerate(choices["chosen"]) if chosen)
    return _numeric_table("Rule", labels, choices, columns, marked)


def _noise(n_selected: int, rate: float) -> str:
    # A rate over no genes is zero by convention only.
    return f"{expected(n_selected * rate)} ({percent(rate)})" if n_selected and not is_missing(rate) else MISSING


def _numeric_table(
    corner: str, labels: Sequence[str], table: pd.DataFrame, columns: Sequence[Column], marked: tuple[int, ...] = ()
) -> TextTable:
    rows = [
        [label, *(show(record[name]) for _, name, show in columns)]
        for label, record in zip(labels, table.to_dict("records"), strict=True)
    ]
    return TextTable([corner, *(title for title, _, _ in columns)], rows, tuple(range(1, len(columns) + 1)), marked)


def path_end(model: ModelResults) -> str:
    last, reason = model.fit.table.iloc[-1], model.fit.meta["stop_reason"]
    return (
        f"The path has {count(len(model.fit.table), 'value')} of λ, and ends at {number(last['lambda'])} with "
        f"{count(int(last['n_selected']), model.noun)}. {sentence(reason or 'That is the end of its grid')}"
    )


def model_notes(model: ModelResults) -> list[str]:
    """The limits noted by the stages behind the choice, less those that stand at the top of the page."""
    stages = (model.fit, model.path, model.permutation, model.cv, model.choices)
    texts = dict.fromkeys(sentence(text) for stage in stages if stage is not None for text in stage.notes)
    at_top = {sentence(text) for text in model.warnings}
    notes = [text for text in texts if text not in at_top]
    if len(passed := model.passed_over):
        notes.append(
            f"An estimate of the rate falls back under the target at λ = {number(passed['lambda'].max())}, with "
            f"{count(passed['n_selected'].iloc[passed['lambda'].argmax()], model.noun)}. The model "
            "then fits the noise, and so understates it. Such penalties are passed over."
        )
    return notes


def _path_figures(model: ModelResults) -> Iterator[CaptionedFigure]:
    yield captioned(
        f"{model.name}.selected",
        f"{capital(model.noun)}s selected, and how many noise would give",
        "The wider the gap below the black line, the less of the list is expected to be noise. An estimate never "
        "exceeds the number selected. The path is shown to a little past the choice.",
        paths.counts_figure(model),
    )
    permutation = (
        " The band is two Monte Carlo errors either way; that curve ends where permutations were no longer counted."
        if model.permutation is not None
        else ""
    )
    yield captioned(
        f"{model.name}.mfdr",
        "The rate along the path",
        f"The choice is the weakest penalty at which the {model.estimator} rate meets the target. "
        f"The rate can fall again when a {model.noun} enters.{permutation}",
        paths.rate_figure(model),
    )
    n = len(model.selected)
    named = f", the {paths.PATHS_NAMED} strongest named" if n > paths.PATHS_NAMED else ""
    yield captioned(
        f"{model.name}.coefficients",
        "Coefficient paths",
        f"Selected {model.noun}s are in colour{named}; any others are grey."
        if n
        else f"The first {model.noun}s to enter as the penalty weakens. None of them is selected.",
        paths.coefficient_figure(model),
    )
    if model.cv is not None and model.cv.table["deviance"].notna().any():
        yield captioned(
            f"{model.name}.cross_validation",
            "Cross-validation",
            f"Prediction error in {model.cv.meta['folds']} folds, with one standard error either way; lower is better. "
            "The best predictor often holds much noise. Errors far above the best are cut off.",
            paths.cross_validation_figure(model, model.cv.table),
        )
