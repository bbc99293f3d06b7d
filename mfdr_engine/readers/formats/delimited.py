"""Delimited text as a table of labels, or as a matrix of numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.mistakes import check_first_rows, check_header
from mfdr_engine.readers.text.cells import fit_to_header, split_cells
from mfdr_engine.readers.text.layout import TextLayout, find_layout, take_head
from mfdr_engine.readers.text.lines import check_line_count, open_lines
from mfdr_engine.readers.text.matrix_rows import BYTES_PER_VALUE, MatrixRows
from mfdr_engine.readers.text.numbers import (
    NumberStyle,
    declared_style,
    is_word,
    parse_cells,
)
from mfdr_engine.support.names import counted, is_label_column, letters, listing, quote

_ROW_NUMBER = re.compile(r"0|[1-9][0-9]{0,8}")
_CELLS_AT_A_TIME = 500_000
_UNENDED = "the last line has no line ending; the file was taken to be whole all the same."


def read_table(source: Source) -> Table:
    with open_lines(source) as lines:
        layout = find_layout(lines, source)
        check_line_count(source, lambda rows: limits.check_table_size(source, rows, len(layout.header)))
        return table_from(layout, source)


def read_table_in_parts(source: Source) -> Iterator[Table]:
    """For a table in long form, which is too large to hold as text."""
    with open_lines(source, limits.MAX_LONG_ROWS) as lines:
        layout = find_layout(lines, source)
        check_line_count(source, lambda rows: limits.check_long_size(source, rows), limits.MAX_LONG_ROWS)
        step = _CELLS_AT_A_TIME // len(layout.header) + 1
        yield table_from(replace(layout, body=islice(layout.body, step)), source)
        while part := list(islice(layout.body, step)):
            yield table_from(replace(layout, body=iter(part)), source)


def read_matrix(source: Source) -> Matrix:
    with open_lines(source) as lines:
        layout = find_layout(lines, source)
        check_matrix_length(layout, source)
        return matrix_from(layout, source)


def check_matrix_length(layout: TextLayout, source: Source) -> None:
    check_header(layout.header, source)
    check_line_count(source, lambda rows: limits.check_matrix_size(source, rows, len(layout.header), BYTES_PER_VALUE))


def table_from(layout: TextLayout, source: Source) -> Table:
    width = len(layout.header)
    rows, short = [], []
    for line in layout.body:
        cells = split_cells(line.text, layout.delimiter)
        # Editors trim the empty cells off a row's end; but an unfinished last row was more likely cut.
        if len(cells) < width and (line.ended or len(cells) == 1):
            short.append(line.number)
            cells += [""] * (width - len(cells))
        rows.append(fit_to_header(cells, width, line, source))
        limits.check_table_size(source, len(rows), width)
        if not line.ended:
            source.guess(_UNENDED)
    if not rows:
        raise source.error("the table has a header and no rows. Check that it is the right file, and whole.")
    if short:
        source.warn(
            f"{counted(len(short), 'row')} had fewer cells than the header (first on line {short[0]}); "
            "the last columns were taken as missing. Check that no cell was left out in the middle."
        )
    return Table(source, layout.header, [list(column) for column in zip(*rows, strict=True)])


def matrix_from(
    layout: TextLayout, source: Source, decimal: str | None = None, margins: tuple[int, list[int]] | None = None
) -> Matrix:
    """`decimal` is the mark, where the format fixes it.

    `margins` are the number of label rows and the positions of the label columns, where the format declares them.
    """
    header, width = layout.header, len(layout.header)
    body = layout.body
    declared_rows = list(islice(body, margins[0])) if margins else []
    head = declared_rows + take_head(body)
    rows = [fit_to_header(split_cells(line.text, layout.delimiter), width, line, source) for line in head]
    if len(rows) == len(declared_rows):
        raise source.error("the table has a header and no rows. Check that it is the right file, and whole.")
    check_first_rows(rows, source)

    top, is_label = (margins[0], np.isin(range(width), margins[1])) if margins else _find_margins(header, rows)
    if source.id_column is not None:
        is_label[source.position(source.id_column, header)] = True
    labelled, numeric = np.flatnonzero(is_label).tolist(), np.flatnonzero(~is_label).tolist()
    if not numeric:
        raise source.error(
            f"no column holds numbers (the header is {listing(header)}). "
            "An expression file has one column of ids, and numbers beside it."
        )

    rows_read = MatrixRows(layout, labelled, numeric, source, declared_style(source.decimal, decimal))
    for line in chain(head[top:], body):
        rows_read.add(line)
        if not line.ended:
            source.guess(_UNENDED)
    values, unreadable = rows_read.finish(), rows_read.unreadable
    # A column of flags or remarks looks like one of numbers if its first rows are empty.
    blank = [i for i in unreadable if not margins and all(not is_word(row[numeric[i]]) for row in rows[top:])]
    if texts := [i for i in blank if np.isnan(values[:, i]).all()]:
        source.guess(f"{listing(header[numeric[i]] for i in texts)} held no numbers but text, and was not read.")
        kept = [i for i in range(len(numeric)) if i not in texts]
        values, numeric = values[:, kept], [numeric[i] for i in kept]
        unreadable = {new: unreadable[old] for new, old in enumerate(kept) if old in unreadable}

    row_table = Table(source, [header[i] for i in labelled], rows_read.labels)
    column_table = Table(
        source,
        ["", *(row[0] for row in rows[:top])],
        [[row[i] for i in numeric] for row in (header, *rows[:top])],
    )
    if top and not margins:
        source.guess(f"{listing(column_table.names[1:])} below the header held text, and so gave labels, not values.")
        distinct = [len(set(cells)) for cells in column_table.columns]
        if distinct[0] < len(numeric) / 2 and len(numeric) in distinct:  # the groups stand above the samples' names
            column_table = replace(column_table, names=[header[0], *column_table.names[1:]])
            column_table = column_table.with_first(distinct.index(len(numeric)))
            row_table = replace(row_table, names=[column_table.names[0], *row_table.names[1:]])
    return Matrix(values, with_ids_first(row_table), column_table, unreadable=unreadable)


def with_ids_first(labels: Table) -> Table:
    """The ids are the first column, unless that is empty or only numbers the rows."""
    source = labels.source
    if source.id_column is not None:
        return labels.with_first(source.position(source.id_column, labels.names))
    filled = [position for position, column in enumerate(labels.columns) if any(column)] or [0]
    position = filled[0]
    if _numbers_the_rows(labels.names[position], labels.columns[position]):
        distinct = (other for other in filled[1:] if len(set(labels.columns[other])) > len(labels) / 2)
        position = next(distinct, position)
    if position:
        source.guess(
            f"the ids were taken from {quote(labels.names[position])}. The file's `id_column` chooses another."
        )
    return labels.with_first(position)


def _numbers_the_rows(name: str, cells: list[str]) -> bool:
    """R's and pandas' row names, which keep their gaps when rows are taken out."""
    if letters(name) not in ("", "x", "unnamed0", "index", "row", "no") or not all(map(_ROW_NUMBER.fullmatch, cells)):
        return False
    return max(map(int, cells)) < 10 * len(cells)


def _find_margins(header: list[str], rows: list[list[str]]) -> tuple[int, np.ndarray]:
    """How many rows at the top hold labels, and which columns do."""
    cells = [cell for row in rows for cell in row]
    words = parse_cells(cells, NumberStyle())[1]
    for position in np.flatnonzero(words):  # the decimal mark is not known yet
        words[position] = is_word(cells[position])
    words = words.reshape(len(rows), -1)
    filled = np.array([bool(cell) for cell in cells]).reshape(words.shape)

    numeric_below = ~words[-1]
    numeric_below[0] = False
    top = 0
    while numeric_below.sum() > 1 and words[top, numeric_below].mean() > 0.8:
        top += 1
    words, filled = words[top:], filled[top:]

    is_label = words.sum(axis=0) > filled.sum(axis=0) / 2
    is_label |= [is_label_column(name) for name in header]
    # The ids may be numbers, and may stand after empty columns; but where they stand last, the first is data.
    first = int(filled.any(axis=0).argmax())
    leading = [row[first] for row in rows[top:]]
    is_measured = len(set(leading)) < len(leading) or not all(map(str.isdigit, leading))
    is_label[: first + (0 if is_measured and is_label[-1] and header[first] else 1)] = True
    is_label |= ~filled.any(axis=0) & np.array([not name for name in header])
    return top, is_label
