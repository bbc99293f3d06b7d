"""Which items of the REMARK and TRIPOD reporting guidelines a report answers, and which its reader must."""

from typing import NamedTuple

from mfdr_engine.report.section import Part
from mfdr_engine.report.sections.prognosis_view import PrognosisView

PLACES = {
    "answer": "The list",
    "genes": "The genes",
    "prognosis": "Prognosis",
    "cohorts": "Other cohorts",
    "methods-text": "Methods",
    "table-1": "Table 1",
    "flow": "What was left out",
    "model-in-full": "The model in full",
    "audit": "Audit",
}


class Item(NamedTuple):
    topic: str
    remark: str
    tripod: str
    anchor: str | None  # where the report answers it
    yours: str  # what is left for the author


def checklist(view: PrognosisView, has_model: bool) -> Part:
    assessment, results, score = view.assessment, view.results, view.score_name

    def item(
        topic: str, remark: str, tripod: str, anchor: str, is_there: object, otherwise: str, yours: str = ""
    ) -> Item:
        return Item(topic, remark, tripod, anchor if is_there else None, yours if is_there else otherwise)

    has_genes, missing = view.has_genes, "Say why this could not be given."
    has_score = has_genes and len(assessment.ratios) and "ratios" not in assessment.omitted
    items = [
        Item("Title, summary and aims", "1", "1, 2, 3", None, "State the question, and what you expected beforehand."),
        Item("Who took part", "2, 3, 6", "4, 5", None, "Give the design, centres, dates, criteria and treatments."),
        Item("Specimens and assay", "4, 5", "7", None, "Say how samples were kept and measured, and whether blind."),
        Item("Outcome", "7", "6", "answer", "Define it, with the start of follow-up and who judged it."),
        Item("Candidate predictors", "8", "7", "methods-text", "Say why you chose these covariates."),
        Item("Size of the study", "9", "8, 14a", "table-1", "Say how that size came about."),
        Item("Missing values and exclusions", "10, 12", "9, 13a", "flow", "Add those lost before the files were made."),
        Item("Selection and modelling", "10", "10a, 10b, 10d", "methods-text", "Name any other analyses you tried."),
        Item("The patients described", "13", "13b", "table-1", ""),
        Item(f"The {score} against the usual prognostic factors", "14", "", None, "Tabulate them by risk group."),
        item(
            "Each marker by itself",
            "15",
            "14b",
            "genes",
            has_genes,
            "Say that none was selected.",
            "Say whether adjusted.",
        ),
        item("Cut points and risk groups", "11, 15", "11", "prognosis", len(assessment.risk_groups), missing),
        item(
            f"The {score} beside the covariates",
            "16, 17",
            "",
            "prognosis",
            has_score and view.baseline,
            missing if view.baseline else "No covariates were given. Add the usual prognostic factors.",
            "Check that the usual prognostic factors are among them.",
        ),
        item("The whole model, and its use", "", "15", "model-in-full", has_model, missing),
        item(
            "Performance in held-out samples",
            "18",
            "16",
            "prognosis",
            has_genes and len(assessment.performance),
            missing,
        ),
        item(
            "Validation in other patients",
            "",
            "10c, 10e, 12, 13c, 17",
            "cohorts",
            results.settings["validate_on"],
            "None was asked for. Call this a development study.",
            "Say how those patients and their assay differ. The model was not updated.",
        ),
        Item("Meaning, limits and implications", "19, 20", "18, 19, 20", None, "Discuss them."),
        Item("Materials and funding", "", "21, 22", "audit", "Say where the data and config are, and who paid."),
    ]
    if results.family.survival:
        tested = item("Proportional hazards", "10, 18", "", "prognosis", len(assessment.proportional_hazards), missing)
        items.insert(-4, tested)
    places = (
        PLACES | {"genes": f"The {results.noun}s"} | ({} if results.family.survival else {"prognosis": "Prediction"})
    )
    return Part.render(
        "checklist", "Checklist: REMARK and TRIPOD", "report/prognosis_checklist.html", items=items, places=places
    )
