"""SomaScan's ADAT: the samples in rows, described to the left, and the reagents in columns, described above."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import check_matrix_length, matrix_from
from mfdr_engine.readers.text.cells import split_cells
from mfdr_engine.readers.text.layout import TextLayout
from mfdr_engine.readers.text.lines import NumberedLine, open_lines
from mfdr_engine.support.names import find_name, fold

SIGNATURE = r'("?!Checksum.*\s+)?"?\^HEADER'
_CONTROL_SAMPLES = ("calibrator", "qc", "buffer", "blank")
_CONTROL_REAGENT = re.compile(r"spuriomer|control|non-?(biotin|cleavable|human)|deprecated")
_CUT = "the ADAT file is cut short. Download or copy it again."


def read_matrix(source: Source) -> Matrix:
    with open_lines(source) as lines:
        begin = next((line for line in lines if line.text.lstrip('"').startswith("^TABLE_BEGIN")), None)
        first = next(lines, None)
        if begin is None or first is None:
            raise source.error(_CUT)
        delimiter = max("\t,;", key=first.text.count)
        reagents, described = _headings(first, lines, delimiter, source)
        layout = TextLayout(delimiter, [*described, "", *reagents.columns[0]], _whole(lines, source))
        check_matrix_length(layout, source)
        by_sample = replace(source, id_column=source.id_column or "SampleId")
        matrix = matrix_from(layout, by_sample, margins=(0, list(range(len(described) + 1))))
    labels = matrix.row_labels  # the last is the empty column below the names of the reagents' fields
    samples = Table(source, labels.names[:-1], labels.columns[:-1])
    return Matrix(matrix.values, _with_controls(samples), reagents, "rows", matrix.unreadable)


def read_table(source: Source) -> Table:
    return read_matrix(source).row_labels


def _headings(
    line: NumberedLine | None, lines: Iterator[NumberedLine], delimiter: str, source: Source
) -> tuple[Table, list[str]]:
    """The reagents' table, and the names of the columns that describe the samples."""
    fields: dict[str, list[str]] = {}
    while line and line.ended and not (cells := split_cells(line.text, delimiter))[0]:
        if any(cells):
            corner = next(position for position, cell in enumerate(cells) if cell)
            fields[cells[corner]] = cells[corner + 1 :]
            limits.check_table_size(source, len(cells), len(fields))
        line = next(lines, None)
    if not (line and line.ended):
        raise source.error(_CUT)
    if "SeqId" not in fields:
        raise source.error("the ADAT file has no row 'SeqId' above its values. Download or export it again.")
    ids = fields.pop("SeqId")
    while ids and not ids[-1]:
        ids.pop()
    columns = [(own + [""] * len(ids))[: len(ids)] for own in fields.values()]
    kinds = zip(ids, fields.get("Type", ()), strict=False)
    controls = {name: f"a control of SomaScan ({kind})" for name, kind in kinds if _CONTROL_REAGENT.search(fold(kind))}
    return Table(source, ["SeqId", *fields], [ids, *columns], left_out=controls), cells[:corner]


def _whole(lines: Iterator[NumberedLine], source: Source) -> Iterator[NumberedLine]:
    for line in lines:
        if not line.ended:
            source.warn("its last line has no ending, so the file may be cut short. Check the number of samples.")
        yield line._replace(ended=True)


def _with_controls(samples: Table) -> Table:
    def column(name: str) -> list[str]:
        return next((samples.columns[position] for position in find_name(name, samples.names)), [""] * len(samples))

    rows = list(zip(samples.columns[0], column("SampleType"), column("RowCheck"), strict=True))
    studied = {name for name, kind, _ in rows if fold(kind) not in _CONTROL_SAMPLES}
    flagged = {name: "{RowCheck: PASS}" for name, _, check in rows if fold(check) in ("flag", "fail")}
    controls = {name: f"a control of SomaScan ({kind})" for name, kind, _ in rows if name not in studied}
    return replace(samples, left_out=controls, flagged=flagged)
