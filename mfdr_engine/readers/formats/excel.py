"""A sheet of a workbook (xlsx, xls, xlsb or ods), turned into lines of text for the parser of delimited files."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import matrix_from, table_from
from mfdr_engine.readers.isolation import workbook_fits
from mfdr_engine.readers.mistakes import check_header
from mfdr_engine.readers.stream import plain_file
from mfdr_engine.readers.text.layout import TextLayout, find_layout
from mfdr_engine.readers.text.lines import NumberedLine, without_invisible
from mfdr_engine.readers.text.numbers import decimal_mark_in_text, typed_as_text, typed_column
from mfdr_engine.support.names import listing, quote


def read_table(source: Source) -> Table:
    rows = _read_sheet(source)
    if len(rows[0]) == 1:
        return table_from(_unsplit_layout(rows, source), source)
    columns = [typed_column(column, source.decimal) for column in zip(*rows, strict=True)]
    return table_from(find_layout(_lines(zip(*columns, strict=True)), source, "\t"), source)


def read_matrix(source: Source) -> Matrix:
    rows = _read_sheet(source)
    if len(rows[0]) == 1:
        layout, fixed_mark = _unsplit_layout(rows, source), None
    else:
        # Numbers entered as text are left to the parser, and the typed ones are written in their style.
        mark = source.decimal or decimal_mark_in_text(chain.from_iterable(rows))
        texts = ([typed_as_text(cell, mark) for cell in row] for row in rows)
        layout, fixed_mark = find_layout(_lines(texts), source, "\t"), None if mark else "."
    check_header(layout.header, source)
    return matrix_from(layout, source, fixed_mark)


def _lines(rows: Iterable[Sequence[str]]) -> Iterator[NumberedLine]:
    for number, row in enumerate(rows, start=1):
        cells = ['"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in row]
        yield NumberedLine(number, "\t".join(cells))


def _unsplit_layout(rows: list[list[Any]], source: Source) -> TextLayout:
    """A CSV that was opened with the wrong delimiter has each whole line in its first column."""
    lines = (NumberedLine(number, without_invisible(str(cell))) for number, (cell,) in enumerate(rows, start=1))
    return find_layout((line for line in lines if line.text.strip()), source)


def _read_sheet(source: Source) -> list[list[Any]]:
    with plain_file(source) as path:
        _check_size(path, source)
        with path.open("rb") as file:  # from a path, calamine would go by the extension
            sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), source)
    if sheet.end is None:
        raise source.error(f"the sheet {quote(sheet.name)} is empty. Set the file's `sheet` to another.")
    limits.check_table_size(source, sheet.end[0] + 1, sheet.end[1] + 1)
    return sheet.to_python(skip_empty_area=False)


def _choose_sheet(workbook: CalamineWorkbook, source: Source) -> CalamineSheet:
    names = workbook.sheet_names
    if source.sheet is not None:
        return workbook.get_sheet_by_index(source.choose(source.sheet, names, "sheet"))
    for position, name in enumerate(names):
        sheet = workbook.get_sheet_by_index(position)
        hidden = "Hidden" in str(workbook.sheets_metadata[position].visible)
        if len(names) == 1 or (sheet.width > 1 and sheet.height > 1 and not hidden):
            if len(names) > 1:
                source.guess(f"sheet {quote(name)} was read, of {listing(names)}. The file's `sheet` chooses another.")
            return sheet
    raise source.error("no visible sheet holds a table. Check that it is the right file.")


def _check_size(path: Path, source: Source) -> None:
    size = _unpacked_size(path, source) if zipfile.is_zipfile(path) else path.stat().st_size
    if size > limits.MAX_WORKBOOK_BYTES:
        raise source.error(
            f"the workbook expands beyond the limit of {limits.MAX_WORKBOOK_BYTES >> 30} GiB. Save it as CSV."
        )
    limits.check_expansion(source, path.stat().st_size, size)
    limits.check_memory(source, 2 * size)
    allowed = limits.FREE_WORKBOOK_MEMORY + limits.MAX_WORKBOOK_MEMORY_RATIO * size
    if not workbook_fits(path, int(min(allowed, source.available_memory / 2))):
        raise source.error(
            "a sheet is beyond the limit of memory, as happens when one cell lies far from the table, or is damaged. "
            "Delete the stray cells, or save the table as CSV."
        )


def _unpacked_size(path: Path, source: Source) -> int:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") or member.filename == "content.xml" for member in members):
        raise source.error("this is a zip archive, not a workbook. Unpack it and name the table inside.")
    return sum(member.file_size for member in members)
