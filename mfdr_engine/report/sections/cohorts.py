"""Other cohorts: how a pool's list holds across its members, and how a model does in cohorts that it has not seen."""

from markupsafe import Markup

from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.sections import cohorts_pool, cohorts_validation


def build(results: DatasetResults) -> Section:
    builders = ((cohorts_validation.build, "validate_on"), (cohorts_pool.build, "pool"))
    pieces = [make(results) for make, key in builders if results.settings.get(key)]
    if not pieces:
        return Section()
    return Section(
        warnings=[text for piece in pieces for text in piece.warnings],
        headline=" ".join(piece.headline for piece in pieces if piece.headline) or None,
        part=Part("cohorts", "Other cohorts", Markup("\n").join(piece.part.html for piece in pieces if piece.part)),
        details=[part for piece in pieces for part in piece.details],
        results_text=[text for piece in pieces for text in piece.results_text],
        data_text=[text for piece in pieces for text in piece.data_text],
        methods_text=[text for piece in reversed(pieces) for text in piece.methods_text],
        figures=[figure for piece in pieces for figure in piece.figures],
        summary={key: value for piece in pieces for key, value in piece.summary.items()},
    )
