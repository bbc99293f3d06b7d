"""A dataset's report, put together from its sections."""

from dataclasses import dataclass
from typing import Any

from mfdr_engine.report import audit, findings, manuscript, question, tables
from mfdr_engine.report.captions import draw_figures
from mfdr_engine.report.effects import effect_title, no_effect
from mfdr_engine.report.genes import further_genes, gene_table
from mfdr_engine.report.page import CaptionedFigure, render_page
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.sections import old_components, old_prediction, old_validation
from mfdr_engine.report.style import house_style

# In the order of the page.
SECTIONS = (
    old_prediction.build,
    old_components.build,
    old_validation.build,
)


@dataclass(frozen=True)
class Report:
    page: str
    figures: list[CaptionedFigure]
    summary: dict[str, Any]


def make_report(results: DatasetResults) -> Report:
    with house_style():
        sections = [build(results) for build in SECTIONS]
    figures, notes = draw_figures(results), results.cohort.notes
    page = render_page(
        "report.html",
        results=results,
        sections=sections,
        cohort=results.cohort,
        family=results.family,
        settings=results.settings,
        figures=figures,
        guesses=list(notes["text"][notes["level"] != "warning"]),
        effect_title=effect_title(results.family),
        no_effect=no_effect(results.family),
        gene_table=gene_table,
        further_genes=further_genes,
        findings=findings,
        question=question,
        tables=tables,
        audit=audit,
        manuscript=manuscript,
    )
    drawn = [*figures, *(figure for section in sections for figure in section.figures)]
    return Report(page, drawn, findings.summary(results, sections))
