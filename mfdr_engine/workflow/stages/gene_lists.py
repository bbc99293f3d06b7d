"""A model's genes as files: the evidence for all of them, and each estimator's list for a spreadsheet."""

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.inference.mfdr.estimate import METHODS
from mfdr_engine.inference.mfdr.evidence import (
    correlated_features,
    feature_evidence,
    selected_at,
    withhold_if_contradicting,
)
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.artifacts import read_table, write_table, write_tsv
from mfdr_engine.workflow.jobs.job import Job, recorded_notes
from mfdr_engine.workflow.stages.adjusted import listed_effects
from mfdr_engine.workflow.stages.stored_fit import chosen_step, read_fit


def gene_lists(job: Job) -> None:
    cohort, fit = read_fit(job)
    steps, step, family = _steps(job), chosen_step(job), FAMILIES[cohort.family]
    with recorded_notes() as notes:
        evidence, neighbours = _evidence(job, cohort, fit, step)
    effects, failure = listed_effects(job, fit.problem, np.flatnonzero(evidence["selected"]))
    genes = _for_spreadsheet(evidence, neighbours, family.ratio_column).join(effects)
    write_tsv(genes, job.output.selected)
    analytic = genes if steps["analytic"] == step else gene_list(job, cohort, fit, steps["analytic"])
    write_tsv(analytic, job.output.selected_analytic)
    for name in METHODS:
        evidence[f"selected_{name}"] = selected_at(fit, steps[name]) if name in steps else False
    meta = {"step": step, "lambda": fit.lambdas[step], "ratio": family.ratio, "notes": notes, "why_no_effects": failure}
    meta["why_no_local_mfdr"] = evidence.attrs["why_no_local_mfdr"]
    write_table(evidence.join(effects), job.output.features, meta)
    write_table(neighbours, job.output.neighbours)


def permutation_list(job: Job) -> None:
    cohort, fit = read_fit(job)
    write_tsv(gene_list(job, cohort, fit, _steps(job)["permutation"]), job.output.selected_permutation)


def _steps(job: Job) -> dict[str, int]:
    """Each estimator's choice."""
    steps = read_table(job.input.choices).set_index("rule")["step"]
    return {name: int(steps[f"mfdr_{name}"]) for name in METHODS if f"mfdr_{name}" in steps}


def gene_list(job: Job, cohort: Cohort, fit: PathFit, step: int) -> pd.DataFrame:
    with recorded_notes():
        genes = _for_spreadsheet(*_evidence(job, cohort, fit, step), FAMILIES[cohort.family].ratio_column)
    return genes.join(listed_effects(job, fit.problem, np.sort(genes.index))[0])


def _evidence(job: Job, cohort: Cohort, fit: PathFit, step: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    evidence = feature_evidence(fit, step)
    choices = read_table(job.input.choices, ["chosen", "step", "mfdr"])
    for rate in choices.loc[choices["chosen"] & (choices["step"] == step), "mfdr"]:
        withhold_if_contradicting(evidence, rate)
    evidence.insert(1, "symbol", cohort.symbols)
    evidence["stability"] = np.nan
    if job.input.cv and step < len(read_table(job.input.cv, ["step"])):
        table = read_table(job.input.stability)
        shares = table[table["step"] == step].set_index("feature")["stability"]
        evidence["stability"] = shares.reindex(cohort.features, fill_value=0.0).to_numpy().round(6)
    return evidence, _neighbours(cohort, fit, step)


def _neighbours(cohort: Cohort, fit: PathFit, step: int) -> pd.DataFrame:
    table = correlated_features(fit, step)
    table.insert(2, "neighbour_symbol", cohort.symbols[pd.Index(cohort.features).get_indexer(table["neighbour"])])
    return table


def _for_spreadsheet(evidence: pd.DataFrame, neighbours: pd.DataFrame, ratio_column: str | None) -> pd.DataFrame:
    """The strongest first, with the ratio under its own name."""
    genes = evidence[evidence["selected"]].sort_values("z", key=np.abs, ascending=False, kind="stable")
    texts: dict[str, list[str]] = {}
    for row in neighbours.itertuples():
        symbol = f"{row.neighbour_symbol}, " if row.neighbour_symbol not in ("", row.neighbour) else ""
        texts.setdefault(row.feature, []).append(f"{row.neighbour} ({symbol}r = {row.correlation:.2f})")
    genes = genes.assign(correlated=["; ".join(texts.get(feature, [])) for feature in genes["feature"]])
    first = ["feature", "coef", "symbol"]
    genes = genes[[*first, *genes.columns.drop([*first, "selected"])]]
    if ratio_column is None:
        return genes.drop(columns="ratio_per_sd")
    return genes.rename(columns={"ratio_per_sd": ratio_column})
