"""The models applied to other cohorts."""

from dataclasses import dataclass

import pandas as pd

from mfdr_engine.report.curves import curve_figure, drawable
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.wording import METRICS, MISSING, capital, count, interval, number, score

PREDICTORS = {"model": "Model", "covariates": "Covariates alone", "difference": "Gain from the genes"}
VALIDATION_GENES_SHOWN = 100


@dataclass(frozen=True, eq=False)
class ValidationResults:
    model: str
    cohort: str
    scores: Stored
    refit: Stored
    genes: pd.DataFrame
    figures: list[CaptionedFigure]


def build(results: DatasetResults) -> Section:
    others = results.settings["validate_on"]
    if not others:
        return Section()
    validations = [_read(results, model.name, other) for model in results.models for other in others]
    first = validations[: len(others)]
    part = Part.render(
        "validation",
        "Validation",
        "report/old_validation.html",
        results=results,
        validations=validations,
        validation_table=validation_table,
        replication_table=replication_table,
        shown=VALIDATION_GENES_SHOWN,
    )
    return Section(
        headline=" ".join(map(_validation_remark, first)) if len(results.model.selected) else None,
        part=part,
        figures=[figure for other in validations for figure in other.figures],
        methods_text=[
            f"With the models unchanged, we scored {count(other.scores.meta['n_samples'], 'sample')} of the cohort "
            f"{other.cohort}, and computed the {METRICS[other.scores.table['metric'].iloc[0]]} with a 95% interval "
            f"from {other.scores.meta['bootstraps']:,} bootstrap samples."
            for other in first
            if len(other.scores.table)
        ],
    )


def _read(results: DatasetResults, model: str, other: str) -> ValidationResults:
    scores, refit, genes, curves = (
        results.files.stored(f"{model}/validation/{other}{end}.parquet") for end in ("", "/refit", "/genes", "/curves")
    )
    figures = [curve_figure(f"{model}.validation.{other}", f"{model} in {other}", curves)] if drawable(curves) else []
    return ValidationResults(model, other, scores, refit, genes.table, figures)


def validation_table(validation: ValidationResults) -> TextTable:
    scores = validation.scores.table
    rows = [
        [PREDICTORS[row.predictor], score(row.estimate, 3), interval(row.lower, row.upper, 3)]
        for row in scores.itertuples()
    ]
    for row in validation.refit.table.head(1).itertuples():
        rows.append(["Refitted model", score(row.estimate, 3), interval(row.lower, row.upper, 3)])
    return TextTable(["Predictor", capital(METRICS[scores["metric"].iloc[0]]), "95% interval"], rows, numeric=(1, 2))


def replication_table(validation: ValidationResults) -> TextTable:
    genes = validation.genes.head(VALIDATION_GENES_SHOWN)
    rows = []
    for name, gene in zip(gene_names(genes), genes.itertuples(), strict=True):
        if pd.isna(gene.same_direction):
            verdict, effect = "no valid test" if gene.present else "not measured", MISSING
        else:
            verdict = "yes" if gene.same_direction else "no"
            effect = f"{number(gene.validation_coef, 2)} ({number(gene.validation_se, 2)})"
        rows.append([name, number(gene.coef, 2), effect, number(gene.p_value, 2), verdict])
    header = ["Gene", "In the model", "In the new cohort (SE)", "Its p-value", "Same direction"]
    return TextTable(header, rows, numeric=(1, 2, 3))


def _validation_remark(validation: ValidationResults) -> str:
    rows = validation.scores.table.set_index("predictor")
    if "model" not in rows.index:
        return f"Could not be validated in {validation.cohort}; see Validation."
    row = rows.loc["model"]
    parts = [f"{METRICS[row['metric']]} {score(row['estimate'])} (95% CI {interval(row['lower'], row['upper'])})"]
    if "covariates" in rows.index:
        parts.append(f"{score(rows.at['covariates', 'estimate'])} for the covariates alone")
    limits = "; see its limits under Validation" if validation.scores.notes else ""
    return f"The penalized model in {validation.cohort}: {', against '.join(parts)}{limits}."
