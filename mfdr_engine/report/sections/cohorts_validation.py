"""A model in the cohorts of `validate_on`. The refitted one is judged, and the penalized ones go to the details."""

from dataclasses import dataclass

import pandas as pd

from mfdr_engine.prediction.assessment import load_assessment
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.sections.cohorts_wording import Row, effect_name, effect_text, scored, size_header, size_text
from mfdr_engine.report.sections.prognosis_view import PrognosisView
from mfdr_engine.report.wording import METRICS, MISSING, capital, count, is_missing, listing, number, p_value, share

MUCH_MISSING = 0.25  # of the model's weight
GENES_SHOWN, MAX_COHORTS_QUOTED = 100, 3


@dataclass(frozen=True, eq=False)
class Validated:
    """The first model in one cohort."""

    name: str
    scores: Stored  # of the refitted model, or of the penalized one where there is none
    genes: pd.DataFrame
    view: PrognosisView

    def row(self, predictor: str) -> Row | None:
        return _row(self.scores, predictor)

    @property
    def remarks(self) -> list[str]:
        sentences = [self.view.score_sentence(), self.view.horizon_sentence(), self.view.hazards_sentence()]
        return [*filter(None, sentences), *self.scores.meta["remarks"], *self.view.gaps()]


def build(results: DatasetResults) -> Section:
    cohorts = [_read(results, name) for name in results.settings["validate_on"]]
    together = results.files.stored("validations.parquet").meta
    pooled = together["pooled"]
    with_scores = [cohort for cohort in cohorts if len(cohort.scores.table)]
    has_genes = len(results.model.selected) > 0
    figures = {cohort.name: _figures(results, cohort) if has_genes else [] for cohort in with_scores}
    finding = (
        _finding(results, [one for one in cohorts if one.name not in together["overlapping"]], pooled)
        if has_genes
        else None
    )
    part = Part.render(
        "cohorts",
        "Other cohorts",
        "report/cohorts_validation.html",
        results=results,
        cohorts=cohorts,
        finding=finding,
        overlapping=together["overlapping"],
        table=_table(results, with_scores, pooled) if with_scores and has_genes else None,
        figures=figures,
        first=[own[0] for own in figures.values() if own][:2],
        gene_tables={cohort.name: _gene_table(results, cohort) for cohort in with_scores if len(cohort.genes)},
        shown=GENES_SHOWN,
    )
    details = Part.render(
        "validation", "Validation of every model", "report/cohorts_models.html", table=_models(results)
    )
    return Section(
        headline=finding,
        part=part,
        details=[details] if with_scores else [],
        results_text=[finding, *_score_sentences(with_scores)] if finding and with_scores else [],
        methods_text=_methods(results, with_scores, pooled) if has_genes else [],
        figures=[figure for own in figures.values() for figure in own],
    )


def _read(results: DatasetResults, other: str) -> Validated:
    stem, files = f"{results.model.name}/validation/{other}", results.files
    scores = files.stored(f"{stem}/refit.parquet")
    if scores.table.empty:
        scores = files.stored(f"{stem}.parquet")
        if len(scores.table):
            scores.meta["remarks"].append("The list could not be refitted, so the penalized model was scored.")
    view = PrognosisView(results, load_assessment(files.path(f"{stem}/prognosis")))
    return Validated(other, scores, files.stored(f"{stem}/genes.parquet").table, view)


def _row(scores: Stored, predictor: str) -> Row | None:
    return next((row for row in scores.table.to_dict("records") if row["predictor"] == predictor), None)


def _figures(results: DatasetResults, cohort: Validated) -> list[CaptionedFigure]:
    """The risk groups first, where there are any."""
    name, where = f"{results.model.name}.validation.{cohort.name}", f"in {cohort.name}"
    groups = cohort.view.groups_figure(name, where, cohort.scores.meta["delayed_entry"])
    return [*filter(None, [groups]), *cohort.view.risk_figures(name, where)]


def _finding(results: DatasetResults, cohorts: list[Validated], pooled: Row | None) -> str:
    metric, failed = METRICS[results.family.metric], [one.name for one in cohorts if one.scores.table.empty]
    failure = f"The model could not be validated in {listing(failed, 4)}." if failed else ""
    with_scores = [one for one in cohorts if one.name not in failed]
    if not with_scores:
        return failure
    if pooled:
        text = (
            f"In {count(pooled['n_cohorts'], 'other cohort')}, the model's pooled {metric} was {scored(pooled, True)}"
        )
    else:
        first = with_scores[0]
        text = f"In the cohort {first.name}, the model's {metric} was {scored(first.row('model'), True)}"
        if gain := first.row("difference"):
            text += f", a gain over the covariates alone of {scored(gain, True)}"
    if pooled and (gains := [gain for one in with_scores if (gain := one.row("difference"))]):
        clear = sum(gain["lower"] > 0 for gain in gains)
        text += f", and the {results.noun}s clearly added to the covariates in {clear or 'none'} of {len(gains)}"
    if (lost := max(one.scores.meta["missing_weight"] for one in with_scores)) > MUCH_MISSING:
        most = f"up to {share(lost)}" if len(with_scores) > 1 else share(lost)
        text += f"; {most} of its weight was on {results.noun}s that were not measured there"
    if missing := sorted({name for one in with_scores for name in one.scores.meta["missing_covariates"]}):
        lacking = [one.name for one in with_scores if one.scores.meta["missing_covariates"]]
        text += f"; what the {results.noun}s add is unknown in {listing(lacking, 3)}, for want of {listing(missing, 3)}"
    return f"{text}. {failure}".strip()


def _score_sentences(cohorts: list[Validated]) -> list[str]:
    sentences = {cohort.name: cohort.view.score_sentence() for cohort in cohorts[:MAX_COHORTS_QUOTED]}
    return [f"In the cohort {name}, {text[0].lower()}{text[1:]}" for name, text in sentences.items() if text]


def _table(results: DatasetResults, cohorts: list[Validated], pooled: Row | None) -> TextTable:
    noun, has_gain = results.noun, any(cohort.row("difference") for cohort in cohorts)
    rows = []
    for cohort in cohorts:
        meta, ratios, genes = cohort.scores.meta, cohort.view.assessment.ratios, cohort.genes
        found = f"{genes['present'].sum():,} of {len(genes):,}"
        rows.append(
            [
                cohort.name,
                size_text(meta["n_samples"], meta["n_events"]),
                f"{found} ({share(meta['missing_weight'])} of the weight missing)" if meta["missing_weight"] else found,
                scored(cohort.row("model")),
                *([scored(cohort.row("difference"))] if has_gain else []),
                effect_text(results, *ratios[["effect", "lower", "upper"]].iloc[0]) if len(ratios) else MISSING,
            ]
        )
    if pooled:
        rows.append([f"Together (I² {share(pooled['i2'])})", "", "", scored(pooled), *[""] * (1 + has_gain)])
    header = [
        "Cohort",
        size_header(results),
        f"{capital(noun)}s found",
        f"{capital(METRICS[results.family.metric])} (95% CI)",
        *(["Gain over the covariates (95% CI)"] if has_gain else []),
        f"{capital(effect_name(results))} of the {noun} score (95% CI)",
    ]
    return TextTable(header, rows, numeric=tuple(range(1, len(header))), marked=(len(cohorts),))


def _gene_table(results: DatasetResults, cohort: Validated) -> TextTable:
    genes, rows = cohort.genes.head(GENES_SHOWN), []
    for name, gene in zip(gene_names(genes), genes.itertuples(), strict=True):
        if pd.isna(gene.same_direction):
            verdict = "no valid test" if gene.present else "not measured"
        else:
            verdict = "yes" if gene.same_direction else "no"
        rows.append([name, verdict, p_value(gene.p_value)])
    return TextTable([capital(results.noun), "Same direction", "p-value"], rows, numeric=(2,))


def _models(results: DatasetResults) -> TextTable:
    rows = []
    for model in results.models:
        for other in results.settings["validate_on"]:
            for kind, end in (("refitted", "/refit"), ("penalized", "")):
                scores = results.files.stored(f"{model.name}/validation/{other}{end}.parquet")
                slope, se = scores.meta["calibration_slope"], scores.meta["calibration_slope_se"]
                each = [scored(_row(scores, predictor)) for predictor in ("model", "covariates", "difference")]
                calibration = MISSING if is_missing(slope) else f"{number(slope, 2)} ({number(se, 2)})"
                rows.append([f"{model.name}, {kind}", other, *each, calibration])
    metric = capital(METRICS[results.family.metric])
    header = ["Model", "Cohort", f"{metric} (95% CI)", "Covariates alone", "Gain", "Calibration slope (SE)"]
    return TextTable(header, rows, numeric=(2, 3, 4, 5))


def _methods(results: DatasetResults, cohorts: list[Validated], pooled: Row | None) -> list[str]:
    if not cohorts:
        return []
    sizes = [f"{cohort.name} ({count(cohort.scores.meta['n_samples'], 'sample')})" for cohort in cohorts]
    sentences = [
        f"We applied the model unchanged to {listing(sizes)}, and computed the {METRICS[results.family.metric]} with a "
        f"95% interval from {cohorts[0].scores.meta['bootstraps']:,} bootstrap samples."
    ]
    if names := [cohort.name for cohort in cohorts if cohort.scores.meta["matched_by"] == "symbol"]:
        sentences.append(f"In {listing(names)}, genes were matched by symbol, taking the probe with the highest mean.")
    if names := [cohort.name for cohort in cohorts if cohort.scores.meta["standardized"]]:
        sentences.append(f"In {listing(names)}, each {results.noun} was first standardized within the cohort.")
    if names := [cohort.name for cohort in cohorts if cohort.scores.meta["missing_weight"]]:
        sentences.append(
            f"{capital(results.noun)}s that were not measured in {listing(names)} were held at their means."
        )
    if pooled:
        sentences.append("The cohorts' results were combined by random effects (REML).")
    return sentences
