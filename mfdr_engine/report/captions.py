"""Which figures a dataset gets, and what their captions say."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfdr_engine.report.effects import effect_title, effects_of, no_effect
from mfdr_engine.report.figures import forest, methods, paths, samples
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.results import DatasetResults, ModelResults, Stored
from mfdr_engine.report.style import house_style, short_label, to_pdf, to_svg
from mfdr_engine.report.wording import METRICS, capital, count, score, sentence

COVARIATES_DRAWN = 5
CURVE_TITLES = {"km": "Survival by predicted risk", "roc": "ROC curve", "scatter": "Observed against predicted"}
CURVE_CAPTIONS = {
    "km": "Kaplan-Meier curves of the samples below and above the median score (that of their stratum, if any).",
    "roc": "The further the curve lies above the diagonal, the better the score tells cases from controls.",
    "scatter": "Each point is a sample. The penalty pulls predictions towards the mean, off the line of equality.",
}


@dataclass(frozen=True)
class ReportFigures:
    """By section of the report. `paths` and `validation` go by model, and the latter then by cohort."""

    effects: list[CaptionedFigure]
    paths: dict[str, list[CaptionedFigure]]
    prediction: list[CaptionedFigure]
    calibration: list[CaptionedFigure]
    comparison: list[CaptionedFigure]
    validation: dict[tuple[str, str], list[CaptionedFigure]]
    cohort: list[CaptionedFigure]

    def __iter__(self) -> Iterator[CaptionedFigure]:
        sections = (self.effects, self.prediction, self.calibration, self.comparison, self.cohort)
        for group in (*sections, *self.paths.values(), *self.validation.values()):
            yield from group


def draw_figures(results: DatasetResults) -> ReportFigures:
    with house_style():
        return ReportFigures(
            effects=[
                _forest_figure(results, model) for model in results.models if model.selected["lower"].notna().any()
            ],
            calibration=[
                _calibration_figure(results, model) for model in results.models if len(model.calibration.table)
            ],
            paths={model.name: list(_path_figures(model)) for model in results.models},
            prediction=[_heldout_figure(model) for model in results.models if _drawable(model.heldout)],
            comparison=list(_comparison_figures(results)),
            validation={
                (model.name, other.cohort): [
                    _curve_figure(
                        f"{model.name}.validation.{other.cohort}", f"{model.name} in {other.cohort}", other.curves
                    )
                ]
                for model in results.models
                for other in model.validations
                if _drawable(other.curves)
            },
            cohort=list(_pca_figures(results)),
        )


def _captioned(name: str, title: str, caption: str, figure: Figure) -> CaptionedFigure:
    return CaptionedFigure(name, title, caption, to_svg(figure), to_pdf(figure))


def _drawable(curves: Stored) -> bool:
    return bool(curves.meta.get("kind")) and len(curves.table) > 0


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
    return _captioned(f"{model.name}.effects", f"Effects: {model.name}", " ".join(words), figure)


def _calibration_figure(results: DatasetResults, model: ModelResults) -> CaptionedFigure:
    table, time = model.calibration.table, model.calibration.meta["time"]
    quantity, observed = results.family.prediction, "Observed values"
    if time is not None:
        quantity = f"risk by {time:g} ({short_label(results.cohort.info.get('time_label') or 'time')})"
        observed = "Observed risks are Kaplan-Meier estimates, and"
    caption = (
        f"Each point is a group of about {count(round(table['n_samples'].mean()), 'sample')} with similar held-out "
        f"predictions. {observed} have 95% intervals. Right predictions lie on the diagonal."
    )
    figure = samples.calibration_figure(table, quantity)
    return _captioned(f"{model.name}.calibration", f"Calibration: {model.name}, refitted", caption, figure)


def _path_figures(model: ModelResults) -> Iterator[CaptionedFigure]:
    yield _captioned(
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
    yield _captioned(
        f"{model.name}.mfdr",
        "The rate along the path",
        f"The choice is the weakest penalty at which the {model.estimator} rate meets the target. "
        f"The rate can fall again when a gene enters.{permutation}",
        paths.rate_figure(model),
    )
    n = len(model.selected)
    named = f", the {paths.PATHS_NAMED} strongest named" if n > paths.PATHS_NAMED else ""
    yield _captioned(
        f"{model.name}.coefficients",
        "Coefficient paths",
        f"Selected genes are in colour{named}; any others are grey. Genes leave zero as the penalty weakens."
        if n
        else "The first genes to enter as the penalty weakens. None of them is selected.",
        paths.coefficient_figure(model),
    )
    if model.cv is not None and model.cv.table["deviance"].notna().any():
        yield _captioned(
            f"{model.name}.cross_validation",
            "Cross-validation",
            f"Prediction error in {model.cv.meta['folds']} folds, with one standard error either way; lower is better. "
            "The best predictor often holds many noise genes. Errors far above the best are cut off.",
            paths.cross_validation_figure(model, model.cv.table),
        )


def _heldout_figure(model: ModelResults) -> CaptionedFigure:
    remarks, metric = [], model.heldout.meta["metric"]
    if len(model.covariates):
        remarks.append("The covariates are part of the prediction.")
        if model.cv is not None and metric in model.cv.table:
            baseline = score(model.cv.table[metric].iloc[0])
            remarks.append(f"At the strongest penalty, almost without genes, they reach {baseline}.")
    return _curve_figure(f"{model.name}.heldout", f"{model.name}, held-out samples", model.heldout, remarks)


def _curve_figure(name: str, subject: str, curves: Stored, remarks: Sequence[str] = ()) -> CaptionedFigure:
    meta = curves.meta
    words = [CURVE_CAPTIONS[meta["kind"]], f"{capital(METRICS[meta['metric']])} {score(meta['value'])}."]
    caption = " ".join([*words, *remarks, *map(sentence, curves.notes)])
    return _captioned(name, f"{CURVE_TITLES[meta['kind']]}: {subject}", caption, samples.prediction_figure(curves))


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
            yield _captioned(f"{model.name}.volcano", title, caption, figure)
    selections = results.selections()
    if len(selections) > 1 and any(genes for _, genes in selections):
        caption = "Each bar counts the genes selected by exactly the methods dotted below it. Totals are in brackets."
        if len(methods.combinations(selections)) > methods.COMBINATIONS_SHOWN:
            caption += f" Only the {methods.COMBINATIONS_SHOWN} largest combinations are drawn."
        yield _captioned("overlap", "Overlap between methods", caption, methods.overlap_figure(selections))


def _pca_figures(results: DatasetResults) -> Iterator[CaptionedFigure]:
    cohort = results.cohort
    survival = results.family.survival
    if "case_label" in cohort.info:
        outcome = np.where(cohort.y == 1, cohort.info["case_label"], cohort.info["control_label"])
    else:
        outcome = np.where(cohort.y[:, 1] == 1, "event", "censored") if survival else cohort.y
    name = cohort.info["event_label" if survival else "outcome_label"]
    yield _captioned(
        "pca_outcome",
        "Principal components by outcome",
        f"Each point is a sample, placed by the {count(results.pca.meta['n_features'], 'most variable gene')}. "
        "Look for stray samples, and for clusters that no covariate explains: they may be batches.",
        samples.pca_figure(results.pca, pd.Series(outcome, name=name)),
    )
    others = [values for _, values in cohort.clinical.items()][:COVARIATES_DRAWN]
    if cohort.strata is not None:
        others.append(pd.Series(cohort.strata, name="stratum"))
    # Files are numbered, since a column's name may not be fit for a file.
    for number, values in enumerate(others, 1):
        caption = "The same samples. The models allow for this variable."
        if number == COVARIATES_DRAWN < cohort.clinical.shape[1]:
            caption += f" Only the first {COVARIATES_DRAWN} of the {cohort.clinical.shape[1]} covariates are drawn."
        figure = samples.pca_figure(results.pca, values)
        yield _captioned(f"pca_covariate_{number}", f"Principal components by {values.name}", caption, figure)
