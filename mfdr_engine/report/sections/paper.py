"""For the paper: the results and methods paragraphs, Table 1, and the flow of samples and genes."""

import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.report.manuscript import manuscript
from mfdr_engine.report.page import TextTable
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.wording import capital, listing

REASONS_SHOWN = 12


def part(results: DatasetResults, sections: list[Section]) -> Part:
    cohort = results.cohort
    return Part.render(
        "paper",
        "For the paper",
        "report/paper.html",
        results=results,
        text=manuscript(results, sections),
        table_1=description_table(results.files.stored("description.parquet").table),
        flows=[flow_table(cohort, "sample", "Samples"), flow_table(cohort, "feature", f"{capital(results.noun)}s")],
        guesses=list(cohort.notes["text"][cohort.notes["level"] != "warning"]),
        folds=[part for section in sections for part in section.paper],
    )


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


def flow_table(cohort: Cohort, kind: str, title: str) -> TextTable:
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
    header = [title, "Number", "Which" if reasons else ""]
    return TextTable(header, rows, numeric=(1,), marked=(len(rows) - 1,))
