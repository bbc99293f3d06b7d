"""A dataset's report, put together from its findings, tables and figures."""

from mfdr_engine.report import audit, findings, manuscript, question, tables
from mfdr_engine.report.captions import ReportFigures
from mfdr_engine.report.effects import effect_title, no_effect
from mfdr_engine.report.genes import further_genes, gene_table
from mfdr_engine.report.page import render_page
from mfdr_engine.report.results import DatasetResults


def render_report(results: DatasetResults, figures: ReportFigures) -> str:
    notes = results.cohort.notes
    return render_page(
        "report.html",
        results=results,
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
