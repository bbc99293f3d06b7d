"""Batches and broad patterns: what was seen, and what can be done about it."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.regression.outcome import Survival
from mfdr_engine.report import wording
from mfdr_engine.report.figures.samples import pca_figure
from mfdr_engine.report.files import Stored
from mfdr_engine.report.page import CaptionedFigure, TextTable
from mfdr_engine.report.results import DatasetResults, gene_names
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned
from mfdr_engine.report.wording import count, listing

COLUMNS_SHOWN, COLUMNS_WARNED_OF = 10, 3
WORTH_RESIDUALIZING = 0.15  # with this share of its variance explained, a gene's score must be 8% higher to count
NO_LINK = "The outcome has no clear link to the main patterns that the {}s share."
REFERENCES = {
    "Dobriban and Owen 2019": "Dobriban E, Owen AB (2019). Deterministic parallel analysis: an improved method for "
    "selecting factors and principal components. Journal of the Royal Statistical Society, Series B 81:163-183."
}


def build(results: DatasetResults) -> Section:
    components, screen = results.files.stored("components.parquet"), results.files.stored("confounders.parquet").table
    found, listed = components.meta, results.genes.table
    figures, finding, hint = list(_figures(results, components)), _finding(results, found), _hint(results, found)
    lost = listed[~listed["feature"].isin(found["keep_their_link"] or ())]
    part = Part.render(
        "patterns",
        "Batches and broad patterns",
        "report/patterns.html",
        results=results,
        found=found,
        main_share=sum(found["shares"][: found["n_main"]]),
        p_value=_equals(found["p_value"]),
        lost=gene_names(lost),
        hint=hint,
        table=_table(screen),
        n_columns=len(screen),
        figures=figures,
    )
    return Section(
        warnings=list(_warnings(results, screen, found["inseparable_batches"])),
        headline=finding or hint or (NO_LINK.format(results.noun) if found["n_main"] else None),
        details=[part],
        results_text=list(_results(results, found)),
        methods_text=list(_methods(results, found)),
        references=REFERENCES,
        figures=figures,
        summary={"broad_pattern": found["go_with_outcome"]},
    )


def _finding(results: DatasetResults, found: dict[str, Any]) -> str | None:
    noun, listed, kept = results.noun, len(results.genes.table), found["keep_their_link"]
    if found["are_factors"] and found["n_main"]:
        factors = f"Hidden factors are broad patterns across many {noun}s"
        if not found["go_with_outcome"]:
            return f"{factors}; here they have no clear link to the outcome."
        return f"{factors}; here they go with the outcome, and the list leaves that link out, be it a batch or biology."
    if not found["go_with_outcome"]:
        return None
    pattern = f"a broad pattern across many {noun}s, which may be biology, such as a subtype, or a batch"
    if kept is None:
        return f"The outcome cannot be told apart from {pattern}."
    if not listed:
        return f"The outcome goes with {pattern}."
    genes = f"{_so_many(results, len(kept))} {'keep their' if len(kept) > 1 else 'keeps its'} link"
    rests = "" if kept else "the list rests on it, as "
    return f"The outcome goes with {pattern}; {rests}{genes} with that pattern held fixed."


def _so_many(results: DatasetResults, kept: int) -> str:
    listed = len(results.genes.table)
    genes = count(listed, f"listed {results.noun}")
    if listed == 1:
        return f"the listed {results.noun}" if kept else f"no listed {results.noun}"
    return f"all {genes}" if kept == listed else f"{f'{kept:,}' if kept else 'none'} of the {genes}"


def _results(results: DatasetResults, found: dict[str, Any]) -> Iterator[str]:
    if found["are_factors"] or not found["go_with_outcome"]:
        return
    kept, leading = found["keep_their_link"], count(found["n_main"], "leading principal component")
    link = f"The outcome was associated with {leading} of the {results.noun}s (p {_equals(found['p_value'])})"
    if kept is None:
        yield f"{link}, and could not be told apart from them."
    elif len(results.genes.table):
        yield f"{link}, and {_so_many(results, len(kept))} remained clearly associated after that adjustment."
    else:
        yield f"{link}."


def _hint(results: DatasetResults, found: dict[str, Any]) -> str | None:
    share, noun = found["explained_by_covariates"], results.noun
    if results.cohort.info.get("residualize") or share < WORTH_RESIDUALIZING:
        return None
    given = "covariates" if results.cohort.strata is None else "covariates and strata"
    return f"The {given} explain {share:.0%} of the average {noun}'s variance, so residualizing may find more."


def _warnings(results: DatasetResults, screen: pd.DataFrame, recorded: list[str]) -> Iterator[str]:
    """Only of technical columns. Any other may well follow from the outcome, or from the biology behind it."""
    technical, noun = screen[screen["technical"]], results.noun
    if inseparable := recorded or list(technical["column"][technical["inseparable"]]):
        consequence = (
            "With the batch held fixed, little is left to find, so a short list says nothing of the disease"
            if recorded
            else f"A listed {noun} may mark either, and no adjustment can say which"
        )
        yield (
            f"The outcome cannot be told apart from the batches of {_quoted(inseparable)}: within a batch, it is "
            f"nearly always the same. {consequence}. Only samples with different outcomes from one batch can help."
        )
        return
    linked = technical["with_outcome"] & technical["with_components"]
    suspects = technical[linked & ~technical["adjusted"]]
    if len(suspects):
        first, others = suspects.iloc[0], suspects.iloc[1:]
        also = f" So {'does' if len(others) == 1 else 'do'} {_quoted(others['column'])}." if len(others) else ""
        yield (
            f"“{first['column']}” looks technical, and goes with both the outcome (p {_equals(first['outcome_p'])}) "
            f"and a broad pattern of the {noun}s.{also} {wording.capital(noun)}s may be listed for that alone. If it "
            f"reflects how the samples were handled, and not the disease, {_remedy(results, first)}."
        )


def _remedy(results: DatasetResults, column: pd.Series) -> str:
    name, info = str(column["column"]), results.cohort.info
    # Quoted unless YAML is sure to read it as this very text.
    is_plain = re.fullmatch(r"[A-Za-z_][\w.]{3,}", name) and name.lower() not in ("true", "false", "null")
    name = name if is_plain else json.dumps(name, ensure_ascii=False)
    if not column["levels"]:
        return "raise the number in `factors`" if "factors" in info else "add `factors: auto`"
    if results.cohort.members is not None:
        return f"give each member of the pool `batch: {name}`"
    return "add it to `covariates` with `type: categorical`" if "batch" in info else f"add `batch: {name}`"


def _quoted(columns: Iterable[str]) -> str:
    return listing((f"“{name}”" for name in columns), COLUMNS_WARNED_OF)


def _equals(p_value: float) -> str:
    text = wording.p_value(p_value)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"


def _table(screen: pd.DataFrame) -> TextTable:
    shown = screen.head(COLUMNS_SHOWN)
    rows = [
        [
            row["column"] + (" (looks technical)" if row["technical"] else ""),
            wording.p_value(row["outcome_p"]),
            f"{row['share']:.0%} of PC{row['component']}" if row["with_components"] else wording.MISSING,
            wording.p_value(row["component_p"]),
        ]
        for _, row in shown.iterrows()
    ]
    both = np.flatnonzero(shown["with_outcome"] & shown["with_components"])
    header = ["Column", "p, with the outcome", "Explains", "p, with the components"]
    return TextTable(header, rows, numeric=(1, 2, 3), marked=tuple(both.tolist()))


def _figures(results: DatasetResults, components: Stored) -> Iterator[CaptionedFigure]:
    found, table = components.meta, components.table
    if len(found["drawn"]) < 2:
        return

    def figure(name: str, values: pd.Series, caption: str) -> CaptionedFigure:
        plane = pd.DataFrame({f"pc{axis}": table[f"component_{k}"] for axis, k in enumerate(found["drawn"], 1)})
        shares = [found["shares"][k - 1] for k in found["drawn"]]
        known = values.notna()
        drawing = pca_figure(Stored(plane[known], {"variance_explained": shares}), values[known])
        x, y = (
            f"PC{k} ({wording.percent(share)} of variance)" for k, share in zip(found["drawn"], shares, strict=True)
        )
        drawing.axes[0].set(xlabel=x, ylabel=y)
        return captioned(name, f"Components by {'outcome' if name == 'pca_outcome' else values.name}", caption, drawing)

    yield figure("pca_outcome", _outcome(results), "Each point is a sample. Look for stray samples and for clusters.")
    if name := found["strongest_column"]:
        caption = "The same samples, by the likeliest confounder among the columns that go with a component."
        yield figure("pca_column", table["strongest_column"].rename(name), caption)


def _outcome(results: DatasetResults) -> pd.Series:
    outcome, info = results.cohort.outcome, results.cohort.info
    if isinstance(outcome, Survival):
        others = "censored" if outcome.competing is None else np.where(outcome.competing, "competing event", "censored")
        return pd.Series(np.where(outcome.event == 1, "event", others), name=info["event_label"])
    labels = np.where(outcome.y == 1, info["case_label"], info["control_label"]) if "case_label" in info else outcome.y
    return pd.Series(labels, name=info["outcome_label"])


def _methods(results: DatasetResults, found: dict[str, Any]) -> Iterator[str]:
    info, noun, n_main = results.cohort.info, results.noun, found["n_main"]
    of_genes = f"of the standardized {noun}s" + (", given the covariates" if results.cohort.covariates.size else "")
    leading = count(n_main, "leading principal component")
    rule = "by deflated parallel analysis (Dobriban and Owen 2019)"
    if found["are_factors"] and n_main:
        chosen = f"; their number was chosen {rule}, up to 20" if info["factors"] == "auto" else ""
        yield (f"Hidden factors were represented by {leading} {of_genes}, found without the outcome{chosen}.")
    elif found["are_factors"]:
        yield f"Hidden factors were sought {rule}, and none was found."
    elif found["go_with_outcome"]:
        yield f"Broad patterns were sought by a score test of the outcome on {leading} {of_genes}."
    if info.get("residualize") and (results.cohort.covariates.size or n_main or results.cohort.strata is not None):
        yield f"For the selection, each {noun} was standardized after regressing out all adjustment terms."
