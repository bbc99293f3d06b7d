"""The list to publish, with one effect for each gene, and the data that the report draws beside it."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.describe.fold_change import fold_changes
from mfdr_engine.cohort.describe.gene_data import group_summaries, level_curves, sample_values
from mfdr_engine.cohort.variants import allele_columns
from mfdr_engine.errors import InputError
from mfdr_engine.inference.effects.corrected import LEVEL, CorrectedEffects, corrected_effects
from mfdr_engine.inference.effects.multivariable import OWN_LINK, corrected_partners, multivariable_effects
from mfdr_engine.inference.mfdr.evidence import selected_at
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.sandwich import needs_sandwich
from mfdr_engine.support.artifacts import read_meta, write_table, write_tsv
from mfdr_engine.workflow.jobs.job import Job, recorded_notes
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit

logger = logging.getLogger(__name__)

EFFECT = ["effect", "lower", "upper"]
MULTIVARIABLE = [f"multivariable_{name}" for name in EFFECT]


def gene_effects(job: Job) -> None:
    cohort, fit = read_fit(job)
    with recorded_notes() as notes:
        table, meta = gene_table(cohort, fit, chosen_step(job))
    logger.info("%d genes are listed", len(table))
    write_tsv(table, job.output.genes_tsv)
    write_table(table, job.output.genes, {"model": read_meta(job.input.fit)["model"]["name"], **meta, "notes": notes})
    genes = table.index.to_numpy()
    values = sample_values(cohort, genes)
    shown = {"n_samples": cohort.samples.size, "n_shown": len(values) // max(genes.size, 1)}
    write_table(values, job.output.gene_values, shown | {"value_label": _value_label(cohort, values["value"])})
    write_table(group_summaries(cohort, genes), job.output.gene_groups)
    curve = "survival" if cohort.competing is None else "cumulative incidence"
    write_table(level_curves(cohort, genes), job.output.gene_curves, {"curve": curve})


def gene_table(cohort: Cohort, fit: PathFit, step: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each listed gene, strongest first and indexed by its column; and what the columns mean."""
    problem, family, listed = fit.problem, FAMILIES[cohort.family], np.flatnonzero(selected_at(fit, step))
    found = corrected_effects(fit, step, listed)
    coef = (fit.coef[step].toarray()[0] * problem.design.scales)[listed]
    partners = corrected_partners(problem, listed, coef, found.plain.z)
    measure = f"{'cause-specific ' * (cohort.competing is not None)}{family.ratio or 'slope'} per SD"
    table = pd.DataFrame({"feature": cohort.features, "symbol": cohort.symbols, "measure": measure}).iloc[listed].copy()
    table[EFFECT] = np.column_stack([found.estimate, found.lower, found.upper])
    up, down = family.direction_phrases(cohort.info)
    table["direction"] = np.select([found.estimate > 0, found.estimate < 0], [up, down], "").astype(object)
    fold_change = None
    if cohort.family == "logistic":
        changes = fold_changes(cohort, listed)
        table["fold_change"], table["mean_difference"] = changes.ratio, changes.difference
        fold_change = changes.sentence
    table[MULTIVARIABLE], multivariable = _multivariable(fit.problem, listed)
    table["note"] = np.array(_notes(table, found, coef, partners), dtype=object)
    if family.ratio:
        with np.errstate(over="ignore"):
            table[EFFECT + MULTIVARIABLE] = np.exp(table[EFFECT + MULTIVARIABLE])
    table = table.join(allele_columns(cohort, table, problem.design.scales, bool(family.ratio)))
    meta = {
        "measure": measure,
        "is_ratio": bool(family.ratio),
        "level": LEVEL,
        "n_corrects": int((partners >= 0).sum()),
        "corrects": table["feature"][partners >= 0].tolist(),
        "method": _method(fit, measure),
        "fold_change": fold_change,
        "multivariable": multivariable,
    }
    return table.iloc[np.argsort(-np.abs(found.plain.z), kind="stable")], meta


def _multivariable(problem: Problem, listed: np.ndarray) -> tuple[np.ndarray, str]:
    """The three columns, and a sentence on what they are or on why they are empty."""
    columns = np.full((listed.size, 3), np.nan)
    sentence = (
        "The multivariable effect comes from one model of all listed genes and the covariates. It is not corrected for "
        "selection, so it tends to be too large."
    )
    if not listed.size:
        return columns, sentence
    try:
        *numbers, firth = multivariable_effects(problem, listed, LEVEL)
    except InputError as error:
        return columns, f"There are no multivariable effects. {error}"
    if firth:
        sentence += " Together the genes separate the classes, so the model has Firth's penalty."
    if np.isnan(numbers[0]).any():
        sentence += " It is empty for a gene that copies others, or that has no finite effect beside them."
    return np.column_stack(numbers), sentence


def _notes(table: pd.DataFrame, found: CorrectedEffects, coef: np.ndarray, partners: np.ndarray) -> list[str]:
    """What a reader should know of each gene, where its one effect does not tell the whole story."""
    names = np.where(table["symbol"] == "", table["feature"], table["symbol"])
    differences = table["mean_difference"].to_numpy() if "mean_difference" in table else found.estimate
    notes = []
    for place, (partner, z) in enumerate(zip(partners, found.plain.z, strict=True)):
        agreement, said = z * np.sign(coef[place]), []
        if np.isnan(z):
            said.append("Its effect beside the covariates could not be estimated.")
        elif partner >= 0:
            alone = "it shows no link of its own" if abs(z) < OWN_LINK else "beside that gene its direction reverses"
            said.append(f"Listed only because it corrects for {names[partner]}: {alone}.")
        elif agreement <= -OWN_LINK:
            said.append("Beside the other listed genes its direction reverses.")
        elif agreement < OWN_LINK:
            said.append("Its link shows only beside the other listed genes.")
        if found.plain.separates[place]:
            said.append("It separates the outcome, or nearly, so only the limit nearer to no effect is firm.")
        if differences[place] * z < 0 and abs(z) >= OWN_LINK:
            said.append("Without the covariates its direction is the opposite.")
        notes.append(" ".join(said))
    return notes


def _method(fit: PathFit, measure: str) -> str:
    problem = fit.problem
    others = " and the covariates" if problem.null.kept.size else " alone"
    robust = ", with robust standard errors" if needs_sandwich(problem.outcome) else ""
    return (
        f"Each listed gene's {measure.removesuffix(' per SD')} per standard deviation was estimated in a model of that "
        f"gene{others}{robust}. The estimate and its {LEVEL:.0%} interval were corrected for selection by empirical "
        "Bayes shrinkage, with a prior fitted to the statistics of all genes (after Stephens 2017)."
    )


def _value_label(cohort: Cohort, values: pd.Series) -> str:
    if cohort.variants is not None:
        return "Copies of the allele"
    if cohort.members is not None:
        return "Standardized expression"
    known = {"log2": "log2 expression", "log_cpm": "log2 counts per million"}
    are_calls = values.isin([-2, -1, 0, 1, 2]).mean() > 0.9  # genotypes, mutations or copy numbers
    return known.get(cohort.info.get("transform", "none"), "Value" if are_calls else "Expression")
