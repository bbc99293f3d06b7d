"""The barcodes of TCGA and the other GDC programs. By its length, one names a patient, a sample or an aliquot."""

import re
from typing import NamedTuple

# Written with hyphens; R and some pipelines put points or underscores in their place.
_TISSUE_CODED = re.compile(
    r"(TCGA-\w\w-[A-Z0-9]{4}|TARGET-\d\d-[A-Z0-9]{6}|(?:BLGSP|HTMCP)-\d\d-\d\d-\d{5}|HCM-[A-Z]{4}-\d{4}-[A-Z]\d\d)"
    r"(?:-(\d\d)(?:((?:-\d)?[A-Z])((?:-[A-Z0-9]+)*)|-\d+)?)?"  # a second cell line is 50.2A
)
_CPTAC = re.compile(r"(C3[LN]-\d{5})(?:-(\d\d|T|TUMOU?R|N|NAT|NORMAL)()((?:-[A-Z0-9]+)*))?(?:, ?\1[-\d]*)*")
_MMRF = re.compile(r"(MMRF-\d{4})(?:-(\d-(?:BM|PB))()((?:-[A-Z0-9]+)*))?")
_STARTS = ("TCGA", "TARGET", "BLGSP", "HTMCP", "HCM", "C3L", "C3N", "MMRF")
_PRIMARY_CODES = ("01", "03", "09")  # a solid tumour, and a leukaemia in blood and in marrow


class Barcode(NamedTuple):
    patient: str
    tissue: str
    """The part that names the sample. Empty in a patient's barcode, as is what follows."""
    vial: str
    aliquot: str

    @property
    def program(self) -> str:
        return "CPTAC" if self.patient.startswith("C3") else self.patient.partition("-")[0]

    @property
    def is_normal(self) -> bool:
        if self.program == "CPTAC":  # its numbers do not say what the tissue is
            return self.tissue.startswith("N")
        if self.program == "MMRF":
            return self.aliquot.startswith(("-WBC", "-WHOLE"))
        return "10" <= self.tissue <= "29" or self.tissue == "99"

    @property
    def is_primary(self) -> bool:
        return self.tissue in _PRIMARY_CODES

    @property
    def rank(self) -> tuple[bool, str]:
        """Lowest for the primary tumour, or the first visit."""
        if self.program == "CPTAC":
            return False, ""
        return not self.is_primary, self.tissue


def parse_barcode(text: str) -> Barcode | None:
    """The text may also be a path, with one patient's barcode as the name of a folder or of the file."""
    if len(parts := re.split(r"[/\\]", text)) > 1:
        codes = [code for part in parts if (code := parse_barcode(part) or parse_barcode(part.partition(".")[0]))]
        return max(codes) if len({code.patient for code in codes}) == 1 else None
    if not text[:6].upper().startswith(_STARTS):
        return None
    text = re.sub("[._]", "-", text.upper())
    match = _TISSUE_CODED.fullmatch(text) or _CPTAC.fullmatch(text) or _MMRF.fullmatch(text)
    return Barcode(*match.groups("")) if match else None


def closest_barcodes(wanted: Barcode, offered: list[tuple[Barcode, int]]) -> list[int]:
    """Of one patient's (barcode, row) pairs, the rows that describe the wanted sample best."""
    if not wanted.tissue:
        # A bare patient stands for the tumour, and the primary before any other.
        tumours = [(code.rank if code.tissue else (False, ""), row) for code, row in offered if not code.is_normal]
        return [row for rank, row in tumours if rank == min(tumours)[0]]
    for depth in (4, 3, 2):
        if rows := [row for code, row in offered if code[:depth] == wanted[:depth]]:
            return rows
    return [row for code, row in offered if not code.tissue]
