"""Text to numbers: decimal marks, thousands separators and the spellings of missing."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfdr_engine.readers.text.cells import unquote
from mfdr_engine.readers.text.lines import without_invisible
from mfdr_engine.support.names import quote

MISSING = frozenset({
    "", "na", "n/a", "n.a.", "nan", "<na>", "null", "\\n", ".", "?", "-", "--", "---", "'--", "\u2013", "\u2014",
    "missing", "unknown", "unk", "not available", "not applicable", "not reported", "not evaluated", "not known",
    "[not available]", "[not applicable]", "[not reported]", "[not evaluated]", "[unknown]", "[discrepancy]",
    "[pending]", "#n/a", "#na", "#null!", "#div/0!", "#value!", "#num!", "#ref!",
})  # fmt: skip
# Among labels these can mean something: "treatment: none", "ND" for newly diagnosed.
_MISSING_NUMBERS = pa.array(sorted(MISSING | {"none", "nd", "n.d.", "-nan"}))
_COMMON_MISSING = pa.array(["", "NA", "null", "NaN", "nan", "N/A", "NULL", "#N/A"])
_EITHER_WAY = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_BREAKS = re.compile(r"[\t\r\n]+")
INNER_DELIMITER = "\0"
"""Stands for the delimiter inside a quoted cell, as in "7,5". No text that gets this far holds one."""


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    grouped: bool = False
    """Whether the other of point and comma separates thousands. Never assumed: it would turn 7.125 into 7125."""


class AmbiguousNumber(Exception):
    """A number such as 1,234, with nothing beside it to tell a decimal mark from a thousands separator."""

    def __init__(self, example: str) -> None:
        super().__init__(
            f"in {quote(example)} the mark could be a decimal mark or a thousands separator. "
            'Give the file as {path: ..., decimal: "."} or with decimal: ",".'
        )


def declared_style(decimal: str | None, fixed_by_format: str | None) -> NumberStyle | None:
    if decimal:
        return NumberStyle(decimal, grouped=True)
    return NumberStyle(fixed_by_format) if fixed_by_format else None


def style_of(cells: Sequence[str], decimal: str | None) -> NumberStyle:
    """The style that the file's `decimal` option names, or else that of the cells. Raises AmbiguousNumber."""
    return declared_style(decimal, None) or detect_style(cells) or NumberStyle()


def detect_style(cells: Sequence[str]) -> NumberStyle | None:
    """How these cells write numbers; None if they hold no point or comma."""
    texts = pa.array(cells, pa.string())

    def matching(pattern: str) -> pa.Array:
        return texts.filter(pc.match_substring_regex(texts, f"^[-+\u2212]?(?:{pattern})$"))

    marked = matching(r"[\d '\x{a0}\x{202f}]*[.,][\d.,]*\d([eE][-+]?\d+)?")
    if not len(marked):
        return None
    has_small_integers = len(matching(r"[1-9]\d{0,2}")) > 0
    texts = marked
    either_way = matching(r"[1-9]\d{0,2}[.,]\d{3}")
    votes, grouped = {}, {}
    for decimal, other in (".,", ",."):
        plain = len(matching(rf"[\d '\x{{a0}}\x{{202f}}]*[{decimal}]\d+([eE][-+]?\d+)?"))
        doubtful = len(matching(rf"[1-9]\d{{0,2}}[{decimal}]\d{{3}}"))
        grouped[decimal] = len(matching(rf"[1-9]\d{{0,2}}([{other}]\d{{3}})+([{other}]\d{{3}}|[{decimal}]\d+)"))
        votes[decimal] = plain - doubtful + grouped[decimal]
    if any(votes.values()):
        decimal = max(votes, key=lambda mark: votes[mark])
        return NumberStyle(decimal, grouped[decimal] > 0)
    doubtful_cells = either_way.to_pylist()
    # Points to three places throughout are ordinary rounding. Beside bare integers they may be 1.234 for 1234.
    if doubtful_cells and (has_small_integers or any("," in cell for cell in doubtful_cells)):
        raise AmbiguousNumber(doubtful_cells[0])
    return NumberStyle() if doubtful_cells else None


def parse_cells(cells: Sequence[str] | pa.Array, style: NumberStyle) -> tuple[np.ndarray, np.ndarray]:
    """The values, NaN where there is none, and a mask of the cells that are neither numbers nor missing."""
    texts = pc.utf8_lower(pc.utf8_trim_whitespace(pa.array(cells, pa.string())))
    missing = pc.is_in(texts, _MISSING_NUMBERS)
    texts = pc.replace_substring(texts, "\u2212", "-")

    separator = "[ '\u2019\xa0\u202f" + (".,".replace(style.decimal, "") if style.grouped else "") + "]"
    mark = re.escape(style.decimal)
    is_grouped = pc.match_substring_regex(texts, rf"^[-+]?[1-9]\d{{0,2}}({separator}\d{{3}})+({mark}\d*)?$")
    if pc.any(is_grouped).as_py():
        texts = pc.if_else(is_grouped, pc.replace_substring_regex(texts, separator, ""), texts)

    is_number = pc.match_substring_regex(texts, rf"^[-+]?((\d+{mark}?\d*|{mark}\d+)(e[-+]?\d+)?|inf|infinity)$")
    numbers = pc.if_else(is_number, pc.replace_substring(texts, ",", "."), "nan")
    values = pc.cast(numbers, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    return values, ~pc.or_(is_number, missing).to_numpy(zero_copy_only=False)


def parse_plain(rows: list[str], width: int, delimiter: str, decimal: str) -> np.ndarray | None:
    """Rows of ordinary numbers, quickly; None if a row has another width, or a cell needs `parse_cells`.

    Arrow sees the cells as one long column, so the cost does not depend on whether the matrix is wide or tall.
    """
    data = "\n".join([*rows, ""]).encode()
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    if len(ends) != len(rows) * width or (codes[ends[width - 1 :: width]] != ord("\n")).any():
        return None
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends - np.arange(len(ends))
    marks = bytes.maketrans(f",.{INNER_DELIMITER}".encode(), b".!." if delimiter == "," else b".!!")
    packed = data.translate(marks if decimal == "," else None, f"{delimiter}\n".encode())
    buffers = [pa.py_buffer(offsets), pa.py_buffer(packed)]
    cells = pa.StringArray.from_buffers(len(ends), *buffers)
    is_number = codes[ends - 1] - ord("0") < 10  # so far as its last character shows
    if not is_number.all():
        if not pc.all(pc.is_in(cells.filter(~is_number), _COMMON_MISSING)).as_py():
            return None
        cells = pa.StringArray.from_buffers(
            len(ends), *buffers, pa.py_buffer(np.packbits(is_number, bitorder="little"))
        )
    try:
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def could_be_number(cell: str) -> bool:
    """True for a number in any style."""
    return re.fullmatch(r"[-+\u2212]?[.,]?\d[\d.,'\u2019 \xa0\u202f]*([eE][-+]?\d+)?|[-+]?[iI]nf", cell) is not None


def is_word(cell: str) -> bool:
    """True for a cell that is neither a number nor a way of saying that there is none."""
    return not could_be_number(cell) and cell.lower() not in MISSING and cell.lower() != "none"


def typed_as_text(value: object, decimal: str | None = None) -> str:
    """A cell of a typed format as a text file would hold it. Whole numbers get no `.0`, since they may be ids."""
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float | np.floating | Decimal):
        if value != value:
            return ""
        is_whole = abs(float(value)) < 1e16 and value == int(value)
        return str(int(value)) if is_whole else str(value).replace(".", decimal or ".")
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else unquote(_BREAKS.sub(" ", without_invisible(str(value)).replace("\0", "")))


def number_as_text(value: object, decimal: str | None = None) -> str:
    """As `typed_as_text`, but 1.234 becomes 1.2340, which no parser takes for a thousand and more."""
    text = typed_as_text(value, decimal)
    return text + "0" if not isinstance(value, str | bytes) and _EITHER_WAY.fullmatch(text) else text


def typed_column(values: Sequence[object], decimal: str | None) -> list[str]:
    """A typed column as text, in which the numbers keep their value and the text means what it would in a CSV."""
    mark = decimal or decimal_mark_in_text(values)
    cells = [typed_as_text(value, mark) for value in values]
    if not decimal and any(map(_EITHER_WAY.fullmatch, cells)):
        try:
            detect_style(cells)
        except AmbiguousNumber:  # only then, since the numbers may be ids
            return [number_as_text(value, mark) for value in values]
    return cells


def decimal_mark_in_text(values: Iterable[object]) -> str | None:
    """The mark of the numbers that were entered as text: a point if in doubt, and None if there are none."""
    marked = [typed_as_text(text) for text in values if isinstance(text, str) and ("," in text or "." in text)]
    if not (marked := list(filter(could_be_number, marked))):
        return None
    try:
        return style_of(marked, None).decimal
    except AmbiguousNumber:
        return "."
