"""The first screen: the warnings, one sentence, the list with its effects, and a sentence from each section."""

from mfdr_engine.report import findings, question
from mfdr_engine.report.effects import EffectAxis, effects_of
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section


def first_screen(results: DatasetResults, sections: list[Section]) -> Part:
    genes = results.genes
    effects = effects_of(genes.table, genes.meta["is_ratio"])
    return Part.render(
        "answer",
        "Answer",
        "report/answer.html",
        results=results,
        question=question,
        warnings=findings.page_warnings(results, sections),
        finding=findings.finding(results),
        advice=[] if effects else findings.advice(results),
        rows=list(zip(genes.table.to_dict("records"), effects, strict=True)),
        axis=EffectAxis.around(effects) if effects else None,
        some_unclear=not all(effect.side for effect in effects),
        sections=sections,
    )
