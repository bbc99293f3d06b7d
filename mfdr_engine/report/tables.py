"""The report's plain tables of results: choices of the penalty, comparators, covariates, validation and the cohort."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.report.page import TextTable
from mfdr_engine.report.results import DatasetResults, ModelResults
from mfdr_engine.report.wording import (
    MISSING,
    capital,
    count,
    expected,
    is_missing,
    listing,
    number,
    percent,
    ratio,
    score,
    sentence,
)

RULES = {
    "mfdr_analytic": "Analytic mFDR",
    "mfdr_permutation": "Permutation mFDR",
    "cv_min": "CV minimum",
    "cv_1se": "CV 1-SE",
}
COMPARATOR_QUESTIONS = {
    "adjusted": "Is the gene related to the outcome, once what other genes explain is taken out? See Further genes.",
    "univariate": "Is the gene related to the outcome, taken alone? Finds every member of a correlated group.",
    "single_split": "Does it add to the other genes? Half the samples choose, half test; luck of the split matters.",
    "multi_split": "Does it add to the other genes? Many splits, combined; a very strict standard.",
    "covariance_test": "Does it add to the genes that entered the lasso before it?",
}
REASONS_SHOWN = 12

Column = tuple[str, str, Callable[[Any], str]]  # title, stored name, format


def choices_table(model: ModelResults) -> TextTable:
    choices = model.choices.table.copy()
    columns: list[Column] = [("λ", "lambda", number), ("Genes", "n_selected", "{:,}".format)]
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


def covariates_table(model: ModelResults) -> TextTable:
    columns: list[Column] = [("Coefficient", "coef", number)]
    if name := model.genes.meta["ratio"]:
        columns.append((f"{capital(name)} per unit", "ratio", ratio))
    return _numeric_table("Covariate", list(model.covariates["covariate"]), model.covariates, columns)


def comparators_table(results: DatasetResults) -> TextTable:
    models = results.selections()[: len(results.models)]
    rows = []
    for rival in results.comparators:
        if rival.failure:
            reason = f"{'Does not apply' if rival.meta['unsuited'] else 'Could not run'}. {sentence(rival.failure)}"
            rows.append([capital(rival.title), reason, *[MISSING] * (len(models) + 1), ""])
            continue
        shared = [f"{len(genes & rival.selected):,} of {len(genes):,}" if genes else MISSING for _, genes in models]
        more = len(rival.selected) - len(rival.strongest)
        strongest = listing([*rival.strongest, *([f"{more:,} more"] if more else [])])
        question = COMPARATOR_QUESTIONS.get(rival.name, "")
        if screened := rival.meta.get("max_features"):
            question += f" A split tests at most {count(screened, 'gene')} here."
        rows.append([capital(rival.title), question, f"{len(rival.selected):,}", *shared, strongest])
    header = ["Method", "What it asks", "Genes", *(f"Shared with {name}" for name, _ in models), "Strongest"]
    return TextTable(header, rows, numeric=tuple(range(2, 3 + len(models))))


def description_table(description: pd.DataFrame) -> TextTable:
    groups = list(description["group"].unique())
    rows = []
    for variable, block in description.groupby("variable", sort=False):
        if (block["level"] != "").any():
            rows.append([variable, *[""] * len(groups)])
        for level, cells in block.groupby("level", sort=False):
            values = dict(zip(cells["group"], cells["value"], strict=True))
            rows.append([f"\N{EM SPACE}{level}" if level else variable, *(values.get(group, "") for group in groups)])
    return TextTable(["", *groups], rows, numeric=tuple(range(1, len(groups) + 1)))


def flow_table(cohort: Cohort, kind: str) -> TextTable:
    """From what the files held to what was analysed. `kind` is sample or feature."""
    drops = cohort.drops[cohort.drops["kind"] == kind]
    kept = len(cohort.samples if kind == "sample" else cohort.features)
    reasons = list(drops.groupby("reason", sort=False)["id"])
    if len(reasons) > REASONS_SHOWN:
        reasons.sort(key=lambda item: -len(item[1]))
        others = pd.concat([ids for _, ids in reasons[REASONS_SHOWN:]])
        reasons[REASONS_SHOWN:] = [(f"{len(reasons) - REASONS_SHOWN:,} other reasons", others)]
    rows = [["In the files", f"{kept + len(drops):,}", ""]]
    rows += [[reason, f"\N{MINUS SIGN}{len(ids):,}", listing(ids, 4)] for reason, ids in reasons]
    rows.append(["Analysed", f"{kept:,}", ""])
    header = ["Samples" if kind == "sample" else "Genes", "Number", "Which" if reasons else ""]
    return TextTable(header, rows, numeric=(1,), marked=(len(rows) - 1,))


def _numeric_table(
    corner: str, labels: Sequence[str], table: pd.DataFrame, columns: Sequence[Column], marked: tuple[int, ...] = ()
) -> TextTable:
    rows = [
        [label, *(show(record[name]) for _, name, show in columns)]
        for label, record in zip(labels, table.to_dict("records"), strict=True)
    ]
    return TextTable([corner, *(title for title, _, _ in columns)], rows, tuple(range(1, len(columns) + 1)), marked)
