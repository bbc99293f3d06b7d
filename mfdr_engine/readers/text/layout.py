"""Finding the delimiter and the header of a text table, below whatever titles and comments it has."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.text.cells import records, spaces_to_tabs, split_cells
from mfdr_engine.readers.text.lines import NumberedLine
from mfdr_engine.readers.text.numbers import could_be_number, is_word
from mfdr_engine.support.names import counted, letters, quote

_HEAD_LINES = 60
_HEAD_CHARACTERS = 300_000
_MIN_HEAD_LINES = 6
_MAX_COMMENTS = 1000


@dataclass(frozen=True)
class TextLayout:
    delimiter: str
    header: list[str]
    body: Iterator[NumberedLine]
    header_line: NumberedLine | None = None


def find_layout(lines: Iterator[NumberedLine], source: Source, delimiter: str | None = None) -> TextLayout:
    if delimiter is None:
        head = take_head(lines)
        delimiter = _find_delimiter([line.text for line in head if not _is_comment(line.text)])
        lines = chain(head, lines)
    if delimiter == " ":
        delimiter, lines = "\t", map(spaces_to_tabs, lines)
    lines = records(lines, delimiter, source)
    head = take_head(lines)
    rows = [split_cells(line.text, delimiter) for line in head]
    plain = [i for i, line in enumerate(head) if not _is_comment(line.text)]
    if not plain:
        raise source.error("the file holds no table. Check that it is the right file, and whole.")

    start = plain[_header_position([rows[i] for i in plain])]
    below = [rows[i] for i in plain if i > start]
    if _is_commented_header(rows[:start], rows[start], below):
        start, below = start - 1, [rows[start], *below]
        rows[start][0] = rows[start][0].lstrip("# ")
    if titles := [head[i].text for i in plain if i < start]:
        source.guess(
            f"line {head[start].number} was taken as the header, skipping {counted(len(titles), 'title line')} "
            f"({quote(titles[0].strip(delimiter))})."
        )
    header = _complete_header(rows[start], below, source)
    body = _without_remarks(chain(head[start + 1 :], lines), delimiter, len(header), source)
    return TextLayout(delimiter, header, body, head[start])


def take_head(lines: Iterator[NumberedLine]) -> list[NumberedLine]:
    """Enough lines to judge a table by, and few of them if they are long."""
    head: list[NumberedLine] = []
    count = size = 0
    for line in lines:
        head.append(line)
        if len(head) > _MAX_COMMENTS or not _is_comment(line.text):
            count, size = count + 1, size + len(line.text)
        if count >= _HEAD_LINES or (count >= _MIN_HEAD_LINES and size > _HEAD_CHARACTERS):
            break
    return head


def _is_comment(text: str) -> bool:
    return text.startswith(("#", '"#')) and not text.startswith("#N/A")


def _without_remarks(
    lines: Iterator[NumberedLine], delimiter: str, width: int, source: Source
) -> Iterator[NumberedLine]:
    """Skips comments and footnotes. A full row is data, even if its id begins with #."""
    for line in lines:
        if _is_comment(line.text) and line.text.rstrip(delimiter).count(delimiter) < width / 2:
            continue
        if delimiter not in line.text and sum(map(str.isalpha, words := line.text.split())) > max(len(words) / 2, 1):
            source.guess(f"line {line.number} was skipped as a footnote ({quote(line.text)}).")
            continue
        yield line


def _find_delimiter(texts: list[str]) -> str:
    if texts and (declared := re.fullmatch(r'"?sep=([,;|\t])"?', texts[0].strip(" "))):
        return declared[1]
    texts = [re.sub(r'"[^"]*"', "q", text) for text in texts]

    def present(mark: str) -> bool:
        return sum(mark in text for text in texts) > len(texts) / 2

    def steadiness(mark: str) -> tuple[int, int]:
        counts = [text.count(mark) for text in texts]
        usual = Counter(count for count in counts if count).most_common(1)[0][0]
        short_header = counts[0] == usual - 1 > 0
        return counts.count(usual) + short_header, usual

    if present("\t"):
        return "\t"
    # Ids such as `TP53|7157` in a space-separated file are no reason to split at the bar.
    candidates = [mark for mark in ";,|" if present(mark)]
    if not candidates:
        return " " if present(" ") else "\t"
    best = max(candidates, key=lambda mark: (steadiness(mark)[0], mark == ";", steadiness(mark)[1]))
    if best == "|" and present(" ") and steadiness(" ") > steadiness("|"):
        return " "
    return best


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _extent(row: list[str]) -> int:
    """The width without the empty cells at the end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return end


def _header_position(rows: list[list[str]]) -> int:
    fullest = max(map(_filled, rows))
    position = next(i for i, row in enumerate(rows) if _filled(row) > fullest / 2 or (fullest == 2 and row[0] == ""))
    # A title with a comma in it, or a row of group names, can stand above a fuller row of column names.
    while (
        position + 2 < len(rows)
        and _filled(rows[position]) < _filled(rows[position + 1])
        and _names_columns(rows[position + 1], rows[position + 2 :])
    ):
        position += 1
    # R's header for a single column is one word, like a title.
    if (
        fullest == 2
        and position > 0
        and len(rows[position - 1]) == 1
        and _is_data(rows[position], rows[position + 1 :])
    ):
        position -= 1
    return position


def _names_columns(row: list[str], below: list[list[str]]) -> bool:
    """All different words, some of them above numbers."""
    cells = [cell for cell in row if cell]
    if len(set(cells)) < len(cells) or not all(map(is_word, cells)):
        return False
    return any(
        cell and all(i < len(other) and not is_word(other[i]) for other in below) and could_be_number(below[-1][i])
        for i, cell in enumerate(row)
    )


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """It holds a number, or a value that recurs further down its column."""
    return any(
        could_be_number(cell) or any(other[i : i + 1] == [cell] for other in below)
        for i, cell in enumerate(row)
        if cell
    )


def _is_commented_header(above: list[list[str]], row: list[str], below: list[list[str]]) -> bool:
    """A header such as `#gene`, but not the last of cBioPortal's rows of column descriptions."""
    if not above or not above[-1][0].startswith("#"):
        return False
    return len(above[-1]) == len(row) and _filled(above[-1]) >= max(_filled(row), 2) and _is_data(row, below)


def _complete_header(header: list[str], below: list[list[str]], source: Source) -> list[str]:
    """R leaves out the name of the id column, and spreadsheets add empty columns."""
    longer = sum(len(row) == len(header) + 1 for row in below)
    if longer > len(below) / 2 and any(_extent(row) > len(header) for row in below):
        second = [row[1] for row in below if len(row) > 1]
        if letters(header[0]) in ("id", "sample", "sampleid") and len(set(second)) < len(second) / 2:
            raise source.error(
                f"the rows have one cell more than the header, but {quote(header[0])} does not fit the second column. "
                "Name every column, and quote any cell that holds the delimiter."
            )
        source.guess("the header is one name short, as R writes it, so the first column was taken to have none.")
        return ["", *header]
    if longer == len(below) > 0:
        source.guess("each row ends in one delimiter more than the header; that empty last column was ignored.")
    return header[: _extent(header)] if all(_extent(row) <= _extent(header) for row in below) else header
