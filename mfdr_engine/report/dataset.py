"""A dataset's report, put together from its findings, tables and figures."""

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.report import audit, findings, manuscript, question, tables
from mfdr_engine.report.captions import ReportFigures
from mfdr_engine.report.genes import gene_table
from mfdr_engine.report.page import render_page
from mfdr_engine.report.results import DatasetResults


def render_report(results: DatasetResults, figures: ReportFigures) -> str:
    notes = results.cohort.notes
    return render_page(
        "report.html",
        results=results,
        cohort=results.cohort,
        family=FAMILIES[results.cohort.family],
        settings=results.settings,
        figures=figures,
        guesses=list(notes["text"][notes["level"] != "warning"]),
        gene_table=gene_table,
        findings=findings,
        question=question,
        tables=tables,
        audit=audit,
        manuscript=manuscript,
    )
