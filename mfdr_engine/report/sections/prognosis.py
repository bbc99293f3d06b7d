"""What the first model's genes add to a prognosis, with the model in full and a checklist for the paper."""

from typing import Any

import numpy as np

from mfdr_engine.prediction.assessment import load_assessment
from mfdr_engine.prediction.model import Model, load_model
from mfdr_engine.report.page import TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.sections.prognosis_checklist import checklist
from mfdr_engine.report.sections.prognosis_view import PrognosisView, with_interval
from mfdr_engine.report.wording import capital, is_missing, number, score

RATIOS_SHOWN, TERMS_SHOWN = 10, 300
ROUNDING = 1e-6  # of a standard deviation: what is left of a mean after centring
REFERENCES = {
    "Aalen and Johansen 1978": "Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov "
    "chains based on censored observations. Scandinavian Journal of Statistics 5:141-150.",
    "Grambsch and Therneau 1994": "Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based "
    "on weighted residuals. Biometrika 81:515-526.",
    "Vickers and Elkin 2006": "Vickers AJ, Elkin EB (2006). Decision curve analysis: a novel method for evaluating "
    "prediction models. Medical Decision Making 26:565-574.",
}


def build(results: DatasetResults) -> Section:
    name = results.model.name
    view = PrognosisView(results, load_assessment(results.files.path(f"{name}/prognosis")))
    groups, risks, paper = None, [], []
    if view.has_genes:
        groups = view.groups_figure(name, "held-out samples", results.cohort.entry is not None)
        risks = view.risk_figures(name, "held-out samples")
        if not results.files.stored(f"{name}/calibration.parquet").meta.get("failure"):
            model = load_model(results.files.path(f"{name}/model_refit.parquet"))
            paper.append(_model_in_full(view, model))
    ratios = view.ratio_table()
    part = Part.render(
        "prognosis",
        "Prognosis" if results.family.survival else "Prediction",
        "report/prognosis.html",
        view=view,
        results=results,
        ratios=ratios,
        first_ratios=TextTable(ratios.header, ratios.rows[:RATIOS_SHOWN], ratios.numeric, ratios.marked),
        groups=groups,
        risks=risks,
    )
    details = Part.render(
        "prediction", "The penalized and the refitted model", "report/prognosis_details.html", **_details(results)
    )
    sentences = [_gain_sentence(view, past=True), view.score_sentence(), view.horizon_sentence()]
    return Section(
        headline=_gain_sentence(view, past=False),
        part=part,
        details=[details],
        paper=[*paper, checklist(view, has_model=bool(paper))],
        results_text=list(filter(None, [*(sentences if view.has_genes else []), view.hazards_sentence()])),
        methods_text=_methods(view),
        references=REFERENCES,
        figures=[*filter(None, [groups]), *risks],
    )


def _gain_sentence(view: PrognosisView, past: bool) -> str | None:
    """The page speaks in the present, and a paper in the past."""
    genes, metric = f"{view.results.noun}s", view.results.family.metric
    model, covariates, gain = (view.measured(metric, name) for name in ("model", "covariates", "difference"))
    if not view.has_genes:
        return None
    if model is None or covariates is None or gain is None:
        return None if past else f"What the {genes} add to a prediction could not be measured."
    folds, was = view.assessment.genes_by_fold, "was" if past else "is"
    found = np.count_nonzero(folds)
    if 2 * found < len(folds):
        return (
            f"The list {was} too fragile to show what it adds to a prediction: with a tenth of the samples held out, "
            f"the selection found {genes} in {f'only {found}' if found else 'none'} of {len(folds)} tries."
        )
    # Covariates that tell nothing can do worse than chance in held-out samples, which is no merit of the genes.
    is_shown = gain["lower"] > 0 and model["lower"] > view.chance
    decimals = view.decimals(metric)
    with_genes, without = (score(row["estimate"], decimals) for row in (model, covariates))
    verb = ("added" if past else "add") if view.baseline else ("predicted" if past else "predict")
    if not is_shown:
        verb = f"{'were' if past else 'are'} not shown to {'add' if view.baseline else 'predict'}"
    claim, values = f"to a prediction from {view.baseline}", f"{with_genes} with them and {without} without"
    if not view.baseline:
        claim, values = "better than chance", f"{with_genes} where chance gives {without}"
    meaning = "" if past or metric == "correlation" else " (the chance of ranking two patients rightly)"
    return (
        f"The {genes} {verb} {claim}: in held-out samples the {view.metric}{meaning} {was} {values}, a gain of "
        f"{with_interval(gain, decimals, '95% CI ')}."
    )


def _methods(view: PrognosisView) -> list[str]:
    assessment, noun, text = view.assessment, view.results.noun, []
    if assessment.competing:
        text.append(
            f"{capital(noun)}s were selected for the cause-specific hazard, with competing events as censored. Risks "
            "are cumulative incidences (Aalen and Johansen 1978), predicted with a second Cox model for the competing "
            f"events on the covariates and the {view.score_name}."
        )
    if view.has_genes and len(assessment.performance):
        text.append(
            f"The selected {noun}s were refitted with a light ridge penalty and shrunk by their cross-validated "
            f"calibration slope; their weighted sum is the {view.score_name}. That model was compared with the model "
            f"without {noun}s by {len(assessment.genes_by_fold)}-fold cross-validation, in which the selection, "
            "including the choice of the penalty, was repeated in each fold. Samples were compared within folds, and "
            "intervals come from the infinitesimal jackknife."
        )
    if len(assessment.risk_groups):
        adjusted = ", after its regression on the covariates" if assessment.groups_adjusted else ""
        text.append(f"Risk groups were cut at the training samples' tertiles of the score{adjusted}.")
    if view.has_genes and len(assessment.decision_curve):
        weighted = ", with inverse probability of censoring weights" if view.results.family.survival else ""
        text.append(
            f"Risks{view.at_horizon} were judged by calibration, the AUC, the Brier score and a decision curve "
            f"(Vickers and Elkin 2006){weighted}."
        )
    if len(assessment.proportional_hazards):
        text.append(
            "Proportional hazards were tested by score tests (Grambsch and Therneau 1994), with Bonferroni's "
            "correction at 5%."
        )
    return text


def _model_in_full(view: PrognosisView, model: Model) -> Part:
    genes, terms = view.results.model.selected, model.terms
    terms = terms.assign(mean=terms["mean"].where(terms["mean"].abs() > ROUNDING * terms["sd"], 0.0))
    names = dict(zip(genes["feature"], gene_names(genes), strict=True))
    rows = [
        [names.get(term.name, term.name) if term.penalized else term.name, number(term.coef, 4), number(term.mean, 4)]
        for term in terms.itertuples()
    ]
    survival = None
    if view.assessment.horizon is not None and not model.competing_baseline and list(model.baseline) == [""]:
        times, hazards = model.baseline[""]
        if view.assessment.horizon <= times[-1]:
            survival = np.exp(-np.append(0.0, hazards)[np.searchsorted(times, view.assessment.horizon, side="right")])
    return Part.render(
        "model-in-full",
        "The prediction model in full",
        "report/prognosis_model.html",
        view=view,
        model=model,
        terms=TextTable(["Term", "Coefficient", "Mean"], rows if len(rows) <= TERMS_SHOWN else [], numeric=(1, 2)),
        survival=survival,
    )


def _details(results: DatasetResults) -> dict[str, Any]:
    rows, notes = [], []
    for model in results.models:
        refit, penalized = (results.files.stored(f"{model.name}/{stem}.parquet") for stem in ("calibration", "heldout"))
        notes += [f"{model.name}: {note}" for note in (*refit.notes, *penalized.notes)]
        if len(model.selected) and not is_missing(refit.meta.get("value")):
            values = [score(stored.meta.get("value"), 3) for stored in (penalized, refit)]
            rows.append([model.name, f"{len(model.selected):,}", *values, score(refit.meta["shrinkage"])])
    header = ["Model", f"{capital(results.noun)}s", "Penalized", "Refitted", "Shrinkage"]
    return {"results": results, "table": TextTable(header, rows, numeric=(1, 2, 3, 4)), "notes": notes}
