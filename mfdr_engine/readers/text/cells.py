"""Lines to cells.

The csv module is not used, because one stray quote in a gene's description makes it swallow the rows that follow.
Here a quote counts only when it encloses a whole cell.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain

from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.text.lines import NumberedLine
from mfdr_engine.support.names import counted, quote

_QUOTED = r'"(?:[^"]++|"")*+"'
_MAX_LINES_IN_A_CELL = 100


def cell_pattern(delimiter: str) -> str:
    """A regular expression, without groups, for one cell as it is written."""
    mark = re.escape(delimiter)
    return rf"(?> *{_QUOTED} *(?={mark}|$)|[^{mark}]*)"


def split_cells(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    return [unquote(cell) for cell in _cells(delimiter).findall(delimiter + text)]


def fit_to_header(cells: list[str], width: int, line: NumberedLine, source: Source) -> list[str]:
    """The row without any empty cells beyond the header's width."""
    if len(cells) < width or any(cells[width:]):
        remedy = "Quote any cell that holds the delimiter." if len(cells) > width else "Is the file cut short?"
        raise source.error(
            f"row {quote(cells[0])} has {counted(len(cells), 'cell')} where the header has {width:,}. "
            f"{remedy} Correct or remove the row.",
            line.number,
        )
    return cells[:width]


def unquote(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > 2 and cell.startswith('="') and cell.endswith('"'):  # how exports stop Excel from making numbers
        cell = cell[1:]
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def spaces_to_tabs(line: NumberedLine) -> NumberedLine:
    cells = re.findall(rf"{_QUOTED}(?!\S)|\S+", line.text) if '"' in line.text else line.text.split()
    return line._replace(text="\t".join(cells))


def records(lines: Iterator[NumberedLine], delimiter: str, source: Source) -> Iterator[NumberedLine]:
    """The lines that hold something, with those that a quoted cell spans joined by a space."""
    filler = delimiter + ' \t"\xa0'
    previous = ""
    ahead: NumberedLine | None = None
    while line := ahead or next(lines, None):
        ahead = None
        if _ends_in_open_quote(line.text, delimiter) and (ahead := next(lines, None)):
            # If this line and the next are whole rows, the quote is a stray one.
            marks = len(split_cells(previous, delimiter)) - 1
            if not marks or min(line.text.count(delimiter), ahead.text.count(delimiter)) < marks:
                line, ahead = _join(line, chain([ahead], lines), delimiter, source), None
        if line.text.strip(filler):
            previous = line.text
            yield line


def _join(first: NumberedLine, rest: Iterator[NumberedLine], delimiter: str, source: Source) -> NumberedLine:
    text = first.text
    for count, line in enumerate(rest):
        text = f"{text} {line.text}"
        if '"' in line.text and not _ends_in_open_quote(text, delimiter):
            return NumberedLine(first.number, text, line.ended)
        if count == _MAX_LINES_IN_A_CELL:
            break
    raise source.error("a quotation mark opens a cell and is never closed. Close or remove it.", first.number)


def _ends_in_open_quote(text: str, delimiter: str) -> bool:
    if '"' not in text or text.count('"') % 2 == 0 or text.startswith("#"):
        return False
    return _open_quote(delimiter).match(text) is not None


@cache
def _cells(delimiter: str) -> re.Pattern[str]:
    return re.compile(f"{re.escape(delimiter)}({cell_pattern(delimiter)})")


@cache
def _open_quote(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf'(?:{cell_pattern(delimiter)}{re.escape(delimiter)})*? *"(?:[^"]++|"")*+$')
