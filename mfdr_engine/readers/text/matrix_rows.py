"""The rows of a text matrix, converted a block at a time into one buffer that grows in place."""

import re

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.text.cells import cell_pattern, fit_to_header, split_cells, unquote
from mfdr_engine.readers.text.layout import TextLayout
from mfdr_engine.readers.text.lines import NumberedLine
from mfdr_engine.readers.text.numbers import (
    INNER_DELIMITER,
    AmbiguousNumber,
    NumberStyle,
    detect_style,
    parse_cells,
    parse_plain,
)
from mfdr_engine.support.names import quote

_BLOCK_CHARACTERS = 2**17  # the temporaries of larger blocks go back to the system each time, at a cost in page faults
_CELLS_FOR_STYLE = 10_000
BYTES_PER_VALUE = 8
"""Two copies in float32: as read, and with the samples in rows."""


class MatrixRows:
    """`labelled` and `numeric` are the positions of the two kinds of column."""

    def __init__(
        self, layout: TextLayout, labelled: list[int], numeric: list[int], source: Source, style: NumberStyle | None
    ) -> None:
        self.labels: list[list[str]] = [[] for _ in labelled]
        self.unreadable: dict[int, str] = {}
        self._header, self._delimiter = layout.header, layout.delimiter
        self._labelled, self._numeric, self._source, self._style = labelled, numeric, source, style
        # Where the labels all come first, the numbers need never become Python strings.
        self._leading = None
        if labelled[-1] < numeric[0] and len(labelled) < 100:
            self._leading = re.compile(f"({cell_pattern(self._delimiter)}){re.escape(self._delimiter)}" * len(labelled))
        self._buffer = bytearray()
        self._dtype = "float64"
        self._lines: list[NumberedLine] = []
        self._texts: list[str] = []
        self._characters = 0

    def add(self, line: NumberedLine) -> None:
        match = self._leading.match(line.text) if self._leading else None
        if match and '"' not in (text := line.text[match.end() :]):
            labels = [unquote(cell) for cell in match.groups()]
        else:
            labels, text = self._cut(line)
        for column, label in zip(self.labels, labels, strict=True):
            column.append(label)
        self._lines.append(line)
        self._texts.append(text)
        self._characters += len(text) + 1
        if self._characters > _BLOCK_CHARACTERS:
            self._convert()

    def finish(self) -> np.ndarray:
        if self._lines:
            self._convert()
        if self._style and self._style.decimal == "," and not self._source.decimal:
            self._source.guess("numbers were read with a decimal comma.")
        return np.frombuffer(self._buffer, self._dtype).reshape(-1, len(self._numeric))

    def _cut(self, line: NumberedLine) -> tuple[list[str], str]:
        cells = fit_to_header(split_cells(line.text, self._delimiter), len(self._header), line, self._source)
        numbers = [cells[i].replace(self._delimiter, INNER_DELIMITER) for i in self._numeric]
        return [cells[i] for i in self._labelled], self._delimiter.join(numbers)

    def _convert(self) -> None:
        rows, width = len(self.labels[0]), len(self._numeric)
        limits.check_matrix_size(self._source, rows, width, BYTES_PER_VALUE)
        values = self._parse()
        with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and is refused as that
            dtype = limits.float_type(rows * width)
            if dtype != self._dtype:
                self._buffer = bytearray(np.frombuffer(self._buffer, self._dtype).astype(dtype).data)
                self._dtype = dtype
            self._buffer += values.astype(dtype, copy=False).data
        self._lines, self._texts, self._characters = [], [], 0

    def _parse(self) -> np.ndarray:
        delimiter, width = self._delimiter, len(self._numeric)
        marks = {".", ",", INNER_DELIMITER} - {delimiter}
        if self._style is None and any(mark in text for text in self._texts for mark in marks):
            self._style = self._find_style()
        style = self._style or NumberStyle()
        if (values := parse_plain(self._texts, width, delimiter, style.decimal)) is not None:
            return values
        for row, text in enumerate(self._texts):
            if text.count(delimiter) != width - 1:  # an error, unless the surplus cells are empty
                self._texts[row] = self._cut(self._lines[row])[1]
        cells = self._cells(self._texts)
        values, bad = parse_cells(cells, style)
        for position in np.flatnonzero(bad).tolist():
            row, column = divmod(position, width)
            if column not in self.unreadable:
                label, name = self.labels[0][row - len(self._lines)], self._header[self._numeric[column]]
                complaint = (
                    f"{quote(cells[position].strip())} (row {quote(label)}, column {quote(name)}) is "
                    "not a number. Correct it, write NA, or set the file's `decimal` if its marks were misread."
                )
                self.unreadable[column] = str(self._source.error(complaint, self._lines[row].number))
        return values

    def _cells(self, texts: list[str]) -> list[str]:
        return "\n".join(texts).replace(self._delimiter, "\n").replace(INNER_DELIMITER, self._delimiter).split("\n")

    def _find_style(self) -> NumberStyle | None:
        def among(texts: list[str]) -> NumberStyle | None:
            return detect_style([cell.strip() for cell in self._cells(texts)])

        try:
            return among(self._texts[: _CELLS_FOR_STYLE // len(self._numeric) + 1]) or among(self._texts)
        except AmbiguousNumber as doubt:
            raise self._source.error(str(doubt)) from None
