"""Olink's NPX export: in long form, or as the wide sheet of its Target panels, which is first made long."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import read_table_in_parts
from mfdr_engine.support.names import fold, letters

COLUMNS = {"feature": "OlinkID", "sample": "SampleID", "value": "NPX"}
_QC = "QC"
_CONTROL_TYPES = ("control", "samplecontrol", "platecontrol", "negativecontrol", "negctrl", "platectrl")
_CONTROL_SAMPLE = re.compile(r"control[_ ]sample|^(neg|plate)[_ ]?(ctrl|control)", re.IGNORECASE)
_CONTROL_ASSAY = re.compile(
    r"(inc(ubation)?|det(ection)?|ext(ension)?|amp(lification)?)[_ ](ctrl|control)", re.IGNORECASE
)
_FOOTER = re.compile(r"(max|plate)?lod|missingdatafreq|normali[sz]ation|[lu]loq|lowestquantifiablelevel|assaywarning")


def read_parts(source: Source) -> Iterator[Table]:
    """In long form, with the controls and the doubtful samples marked."""
    for part in _long_parts(source):
        names, columns = [*part.names, "symbol"], [*part.columns, _column(part, "assay")]
        flagged = dict.fromkeys(_warned(part), f"{{{_QC}: pass}}")
        yield replace(part, names=names, columns=columns, left_out=_controls(part), flagged=flagged)


def with_verdicts(matrix: Matrix) -> Matrix:
    """Olink judges a sample once for each panel, and a `subset` needs one verdict."""
    samples = matrix.row_labels
    verdicts = ["warning" if name in samples.flagged else "pass" for name in samples.columns[0]]
    return replace(
        matrix, row_labels=replace(samples, names=[*samples.names, _QC], columns=[*samples.columns, verdicts])
    )


def _column(part: Table, *keys: str) -> list[str]:
    named = (cells for name, cells in zip(part.names, part.columns, strict=True) if letters(name) in keys)
    return next(named, [""] * len(part))


def _warned(part: Table) -> set[str]:
    pairs = set(zip(_column(part, "sampleid"), _column(part, "sampleqc", "qcwarning"), strict=True))
    return {name for name, verdict in pairs if _is_warning(verdict)}


def _is_warning(verdict: str) -> bool:
    return any(word in fold(verdict) for word in ("warn", "fail", "exclu"))


def _controls(part: Table) -> dict[str, str]:
    """Samples, and assays under both of their names."""
    samples = set(zip(_column(part, "sampleid"), _column(part, "sampletype"), strict=True))
    # Beside other words than Olink's own, such as Case, the column is the study's, and its controls are patients.
    types = (
        _CONTROL_TYPES
        if {letters(kind) for _, kind in samples} <= {"", "sample", *_CONTROL_TYPES}
        else _CONTROL_TYPES[1:]
    )
    names = [name for name, kind in samples if letters(kind) in types or _CONTROL_SAMPLE.search(name)]
    assays = set(zip(*(_column(part, key) for key in ("olinkid", "assay", "assaytype")), strict=True))
    names += [name for *own, kind in assays if any(map(_CONTROL_ASSAY.match, (kind, own[1]))) for name in own]
    return dict.fromkeys(filter(None, names), "a control of Olink")


def _long_parts(source: Source) -> Iterable[Table]:
    parts = read_table_in_parts(source)
    for part in parts:
        if "olinkid" in map(letters, part.names):
            yield part
        else:
            yield _from_wide([part, *parts])


def _from_wide(parts: list[Table]) -> Table:
    """Rows that describe the assays stand above the samples, and rows of limits below them."""
    source = parts[0].source
    rows = [parts[0].names, *(list(row) for part in parts for row in zip(*part.columns, strict=True))]
    headings = {letters(row[0]): row for row in reversed(rows[:6])}
    start = rows.index(ids := headings["olinkid"]) + 1
    assays = headings.get("assay", ids)
    measured = [position for position, name in enumerate(ids) if position and name.startswith("OID")]
    plates, checks = ([i for i, name in enumerate(assays) if letters(name) == key] for key in ("plateid", "qcwarning"))
    records = []
    for row in rows[start:]:
        if _FOOTER.fullmatch(letters(row[0])):
            break
        plate = " / ".join(dict.fromkeys(row[i] for i in plates))
        verdict = "warning" if any(_is_warning(row[i]) for i in checks) else "pass"
        values = ("" if fold(row[i]) == "no data" else row[i] for i in measured)
        records += [
            (row[0], ids[i], assays[i], value, plate, verdict) for i, value in zip(measured, values, strict=True)
        ]
    if not records:
        raise source.error("this sheet of Olink has no sample or no assay. Export it again.")
    names = ["SampleID", "OlinkID", "Assay", "NPX", "PlateID", "QC_Warning"]
    return Table(source, names, [list(column) for column in zip(*records, strict=True)])
