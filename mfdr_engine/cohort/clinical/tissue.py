"""What each sample is: a primary tumour, a later one, a model grown from it, or normal tissue."""

import re
from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.matching.barcodes import Barcode
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Table
from mfdr_engine.support.names import counted, fold, letters, listing

Barcodes = list[Barcode | None]


class Tissue(IntEnum):
    """In the order in which they stand for a patient."""

    PRIMARY = 0
    UNKNOWN = 1
    LATER = 2
    MODEL = 3
    NORMAL = 4


# The GDC's sample sheet had the first column until March 2025, and has the next three since. The last is cBioPortal's.
_COLUMN = re.compile(r"(samples)?(sampletype|tissuetype|tumou?rdescriptor|specimentype|sampleclass)")
# After the GDC's data dictionary. The first that fits counts, since a xenograft may be called primary.
_WORDS = {
    Tissue.NORMAL: r"(?<!ab)normal|peritumou?ral|control analyte",
    Tissue.MODEL: r"cell ?lines?\b|xenograft|organoid|neurosphere|reprogrammed|cancer model|adherent suspension",
    Tissue.LATER: r"recurr|relaps|metasta|new primary|post[ -](treatment|neo)|premalignant",
    Tissue.PRIMARY: r"primary",
}
_MODEL_CODES = ("50", "60", "61", "85", "86", "87")


def is_gdc_sheet(table: Table) -> bool:
    """Its sample sheet, or its table of biospecimens."""
    names = set(map(letters, table.names))
    return "samplestissuetype" in names or ({"sampleid", "caseid"} <= names and bool(names & {"fileid", "projectid"}))


def find_tissues(clinical: Clinical, barcodes: Barcodes, only_gdc: bool = False) -> np.ndarray:
    """A barcode that codes the tissue has the last word on whether it is normal."""
    said: list[list[Tissue]] = [[] for _ in barcodes]
    for one in clinical.joined:
        is_trusted = not only_gdc or is_gdc_sheet(one.table)
        for name, cells in zip(one.table.names, one.table.columns, strict=True):
            if _COLUMN.fullmatch(letters(name)):
                labels = one.table.declared[name].labels if name in one.table.declared else {}
                tissues = {cell: _by_words(labels.get(cell, cell)) for cell in set(cells)}
                for sample, rows in one.rows.items():
                    if (is_trusted or barcodes[sample]) and len(kinds := {tissues[cells[row]] for row in rows}) == 1:
                        said[sample] += kinds - {Tissue.UNKNOWN}
    for own, code in zip(said, barcodes, strict=True):
        if (coded := _by_barcode(code)) is not Tissue.UNKNOWN:
            own[:] = [coded, *(tissue for tissue in own if tissue is not Tissue.NORMAL)]
    return np.array([max(own, default=Tissue.UNKNOWN) for own in said])


def compares_tissues(clinical: Clinical, barcodes: Barcodes, outcome: Mapping[str, Any]) -> bool:
    """Whether a binary outcome tells normal tissue from the rest. TCGA's needs `samples: all` even so."""
    if outcome["type"] != "binary":
        return False
    normal = find_tissues(clinical, barcodes, only_gdc=True) == Tissue.NORMAL
    normal &= [code is None or code.program != "TCGA" for code in barcodes]
    if not normal.any():
        return False
    try:
        column = clinical.column(outcome["column"])
    except InputError:  # reported when the outcome is read, unless a subset settles it first
        return False
    own, others = (set(column.keys[side & ~column.missing]) for side in (normal, ~normal))
    return bool(own) and own.isdisjoint(others)


def drop_normal_barcodes(clinical: Clinical, barcodes: Barcodes) -> None:
    samples = clinical.samples
    for program in sorted({code.program for code in barcodes if code}):
        normal = np.array([code is not None and code.program == program and code.is_normal for code in barcodes])
        reason = f"normal tissue by its {program} barcode, which `samples: all` keeps"
        if count := samples.drop(normal, reason, expected=True):
            samples.log.guess(f"{counted(count, 'sample')} of normal tissue, by the {program} barcode, were left out.")


def drop_normals_of_sheet(clinical: Clinical, barcodes: Barcodes, subset: Mapping[Any, Any]) -> None:
    """Once the subset has been taken: a study of normal tissue then has no other, or has asked for it by name."""
    samples, normal = clinical.samples, find_tissues(clinical, barcodes, only_gdc=True) == Tissue.NORMAL
    asked_for = (str(values) for name, values in subset.items() if _COLUMN.fullmatch(letters(str(name))))
    if normal[samples.kept].all() or Tissue.NORMAL in map(_by_words, asked_for):
        return
    if count := samples.drop(normal, "normal tissue by its sample sheet, which `samples: all` keeps", expected=True):
        samples.log.guess(f"{counted(count, 'sample')} of normal tissue, by the sample sheet, were left out.")


def name_stand_ins(clinical: Clinical, barcodes: Barcodes) -> None:
    """The patients for whom something other than a primary tumour is analysed, unless that is so for all."""
    samples, tissues = clinical.samples, find_tissues(clinical, barcodes, only_gdc=True)
    counts = Counter(tissues[samples.kept])
    for tissue, note, what in (
        (Tissue.LATER, samples.log.guess, "a recurrence, a metastasis or another tumour that is not the primary"),
        (Tissue.MODEL, samples.log.warn, "a cell line, a xenograft or another model, among tumours"),
    ):
        if 0 < counts[tissue] < len(samples):
            ids = samples.ids[samples.kept & (tissues == tissue)]
            note(
                f"For {counted(len(ids), 'patient')}, the only sample is {what} ({listing(ids, 3)}). It was analysed; "
                f"a `subset` on the sample sheet's Tumor Descriptor or Specimen Type leaves it out."
            )


def _by_words(text: str) -> Tissue:
    return next((tissue for tissue, words in _WORDS.items() if re.search(words, fold(text))), Tissue.UNKNOWN)


def _by_barcode(code: Barcode | None) -> Tissue:
    if code is not None and code.is_normal:
        return Tissue.NORMAL
    if code is None or not code.tissue or code.program in ("CPTAC", "MMRF"):
        return Tissue.UNKNOWN
    return Tissue.MODEL if code.tissue in _MODEL_CODES else Tissue.PRIMARY if code.is_primary else Tissue.LATER
