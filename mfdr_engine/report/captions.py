"""Which figures a dataset gets, and what their captions say."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfdr_engine.report.effects import effect_title, effects_of, no_effect
from mfdr_engine.report.figures import forest, methods, paths
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.style import captioned, house_style
from mfdr_engine.report.wording import count


@dataclass(frozen=True)
class ReportFigures:
    """By section of the report. `paths` go by model."""

    effects: list[CaptionedFigure]
    paths: dict[str, list[CaptionedFigure]]
    comparison: list[CaptionedFigure]

    def __iter__(self) -> Iterator[CaptionedFigure]:
        for group in (self.effects, self.comparison, *self.paths.values()):
            yield from group


def draw_figures(results: DatasetResults) -> ReportFigures:
    with house_style():
        return ReportFigures(
            effects=[
                _forest_figure(results, model) for model in results.models if model.selected["lower"].notna().any()
            ],
            paths={model.name: list(_path_figures(model)) for model in results.models},
            comparison=list(_comparison_figures(results)),
        )


def _forest_figure(results: DatasetResults, model: ModelResults) -> CaptionedFigure:
    effects = effects_of(model.selected, results.family)
    shown = effects[: forest.MAX_GENES]
    words = ["Each gene's own effect with its 95% interval, the strongest evidence first."]
    if not all(effect.side for effect in shown):
        words.append(f"An open square marks an interval that includes {no_effect(results.family)}, which is no effect.")
    if np.isinf(model.selected[["lower", "upper"]].head(len(shown))).any(axis=None):
        words.append("An arrow marks a limit that the data cannot set.")
    if len(shown) < len(effects):
        words.append(f"The first {len(shown)} of {count(len(effects), 'gene')} are drawn.")
    figure = forest.forest_figure(shown, effect_title(results.family))
    return captioned(f"{model.name}.effects", f"Effects: {model.name}", " ".join(words), figure)


def _path_figures(model: ModelResults) -> Iterator[CaptionedFigure]:
    yield captioned(
        f"{model.name}.selected",
        "Genes selected, and how many noise would give",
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
        f"The rate can fall again when a gene enters.{permutation}",
        paths.rate_figure(model),
    )
    n = len(model.selected)
    named = f", the {paths.PATHS_NAMED} strongest named" if n > paths.PATHS_NAMED else ""
    yield captioned(
        f"{model.name}.coefficients",
        "Coefficient paths",
        f"Selected genes are in colour{named}; any others are grey. Genes leave zero as the penalty weakens."
        if n
        else "The first genes to enter as the penalty weakens. None of them is selected.",
        paths.coefficient_figure(model),
    )
    if model.cv is not None and model.cv.table["deviance"].notna().any():
        yield captioned(
            f"{model.name}.cross_validation",
            "Cross-validation",
            f"Prediction error in {model.cv.meta['folds']} folds, with one standard error either way; lower is better. "
            "The best predictor often holds many noise genes. Errors far above the best are cut off.",
            paths.cross_validation_figure(model, model.cv.table),
        )


def _comparison_figures(results: DatasetResults) -> Iterator[CaptionedFigure]:
    if results.univariate is not None:
        tested = results.univariate.dropna(subset=["p_value", "coef_per_sd"])
        untested = len(results.univariate) - len(tested)
        # With nothing to mark, every model's plot would be the same.
        marked = [model for model in results.models if len(model.selected)] or results.models[:1]
        for model in marked if len(tested) else []:
            caption = "Each point is a gene, tested alone with any covariates."
            if len(model.selected):
                caption += (
                    f" Triangles are the genes that {model.name} selects, the strongest named. "
                    "A gene can be high here and unselected, if a selected one carries the same signal."
                )
            if untested:
                caption += f" Not drawn, for want of a valid test: {count(untested, 'gene')}."
            title = f"Volcano plot: {model.name}" if len(model.selected) else "Volcano plot"
            figure = methods.volcano_figure(tested, model.selected, model.name, results.cohort.family)
            yield captioned(f"{model.name}.volcano", title, caption, figure)
    selections = results.selections()
    if len(selections) > 1 and any(genes for _, genes in selections):
        caption = "Each bar counts the genes selected by exactly the methods dotted below it. Totals are in brackets."
        if len(methods.combinations(selections)) > methods.COMBINATIONS_SHOWN:
            caption += f" Only the {methods.COMBINATIONS_SHOWN} largest combinations are drawn."
        yield captioned("overlap", "Overlap between methods", caption, methods.overlap_figure(selections))
