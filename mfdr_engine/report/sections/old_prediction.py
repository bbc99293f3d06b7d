"""Held-out performance of the refitted and the penalized model."""

from mfdr_engine.report.curves import curve_figure, drawable
from mfdr_engine.report.figures import samples
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned, short_label
from mfdr_engine.report.wording import METRICS, MISSING, count, is_missing, score


def build(results: DatasetResults) -> Section:
    calibrations, heldouts = (
        {model.name: results.files.stored(f"{model.name}/{stem}.parquet") for model in results.models}
        for stem in ("calibration", "heldout")
    )
    calibrated = [
        _calibration_figure(results, name, stored) for name, stored in calibrations.items() if len(stored.table)
    ]
    curves = [
        _heldout_figure(model, heldouts[model.name]) for model in results.models if drawable(heldouts[model.name])
    ]
    methods = []
    if len(results.model.selected) and len((first := calibrations[results.model.name]).table):
        methods.append(
            "For prediction, the selected features were refitted with a light ridge penalty and shrunk by their "
            f"cross-validated calibration slope. That model was assessed by {first.meta['folds']}-fold "
            "cross-validation, with selection at the chosen penalty and the refit repeated in each fold."
        )
    part = Part.render(
        "prediction",
        "Prediction",
        "report/old_prediction.html",
        results=results,
        calibrations=calibrations,
        heldouts=heldouts,
        refits=refit_table(results, calibrations),
        calibrated=calibrated,
        curves=curves,
    )
    return Section(part=part, figures=calibrated + curves, methods_text=methods)


def refit_table(results: DatasetResults, calibrations: dict[str, Stored]) -> TextTable:
    rows = []
    for model in results.models:
        if not is_missing((meta := calibrations[model.name].meta).get("value")):
            slope = f"{score(meta['calibration_slope'])} ({score(meta['calibration_slope_se'])})"
            genes = len(model.selected)
            shrinkage = score(meta["shrinkage"]) if genes else MISSING
            rows.append([model.name, f"{genes:,}", shrinkage, score(meta["value"], 3), slope])
    header = ["Model", "Genes", "Shrinkage", f"Held-out {METRICS[results.family.metric]}", "Calibration slope (SE)"]
    return TextTable(header, rows, numeric=(1, 2, 3, 4))


def _calibration_figure(results: DatasetResults, name: str, calibration: Stored) -> CaptionedFigure:
    table, time = calibration.table, calibration.meta["time"]
    quantity, observed = results.family.prediction, "Observed values"
    if time is not None:
        quantity = f"risk by {time:g} ({short_label(results.cohort.info.get('time_label') or 'time')})"
        observed = "Observed risks are Kaplan-Meier estimates, and"
    caption = (
        f"Each point is a group of about {count(round(table['n_samples'].mean()), 'sample')} with similar held-out "
        f"predictions. {observed} have 95% intervals. Right predictions lie on the diagonal."
    )
    figure = samples.calibration_figure(table, quantity)
    return captioned(f"{name}.calibration", f"Calibration: {name}, refitted", caption, figure)


def _heldout_figure(model: ModelResults, heldout: Stored) -> CaptionedFigure:
    remarks, metric = [], heldout.meta["metric"]
    if len(model.covariates):
        remarks.append("The covariates are part of the prediction.")
        if model.cv is not None and metric in model.cv.table:
            baseline = score(model.cv.table[metric].iloc[0])
            remarks.append(f"At the strongest penalty, almost without genes, they reach {baseline}.")
    return curve_figure(f"{model.name}.heldout", f"{model.name}, held-out samples", heldout, remarks)
