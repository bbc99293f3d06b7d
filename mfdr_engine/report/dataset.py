"""A dataset's report, put together from its sections."""

from dataclasses import dataclass
from typing import Any

from mfdr_engine.report import findings
from mfdr_engine.report.page import CaptionedFigure, render_page
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.sections import (
    answer,
    audit,
    cohorts,
    comparators,
    genes,
    genome,
    models,
    paper,
    patterns,
    prognosis,
)
from mfdr_engine.report.style import house_style

# In the order of the page.
SECTIONS = (
    genes.build,
    genome.build,
    models.first,
    prognosis.build,
    patterns.build,
    cohorts.build,
    models.others,
    comparators.build,
    audit.build,
)


@dataclass(frozen=True)
class Report:
    page: str
    figures: list[CaptionedFigure]
    summary: dict[str, Any]


def make_report(results: DatasetResults) -> Report:
    with house_style():
        sections = [build(results) for build in SECTIONS]
    page = render_page(
        "report.html",
        results=results,
        answer=answer.first_screen(results, sections),
        visible=[*(section.part for section in sections if section.part), paper.part(results, sections)],
        details=[part for section in sections for part in section.details],
    )
    figures = [figure for section in sections for figure in section.figures]
    return Report(page, figures, findings.summary(results, sections))
