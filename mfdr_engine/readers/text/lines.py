"""Bytes to numbered lines: the one place that knows of encodings and line endings."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.stream import open_bytes, read_start
from mfdr_engine.support.names import quote

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Byte by byte, since a file that was pasted together can be UTF-8 elsewhere.
_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_LONG_LINE = 2**20
_SAMPLE_BYTES = 2**20
_LARGE_FILE_BYTES = 2**25
_HIGH_EXPANSION = 8


class NumberedLine(NamedTuple):
    number: int
    text: str
    ended: bool = True
    """False for a last line without a line ending, which is how a file that was cut short ends."""


@contextmanager
def open_lines(source: Source, max_lines: int | None = None) -> Iterator[Iterator[NumberedLine]]:
    """The lines that are not blank, without their endings."""
    with open_bytes(source) as stream:
        encoding = encoding_of(stream.peek(4096)[:4096], source)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with io.TextIOWrapper(stream, encoding, errors, newline=None) as text:
            yield _lines(text, source, max_lines or limits.MAX_LINES)


def check_line_count(source: Source, check: Callable[[int], None], max_lines: int | None = None) -> None:
    """Counts a large file's lines ahead of the parsing, so that one beyond the limits is refused in seconds.

    Unpacking an ordinary compressed file twice would be slow, so its rows are only checked as they come.
    """
    size = read_start(source, _SAMPLE_BYTES)[1]
    if size < _LARGE_FILE_BYTES or 1 < size / source.path.stat().st_size < _HIGH_EXPANSION:
        return
    count, max_lines = 0, max_lines or limits.MAX_LINES
    with open_bytes(source) as stream:
        while chunk := stream.read(2**22):
            count += chunk.count(b"\n") or chunk.count(b"\r")
            if count > max_lines:
                raise _too_many_lines(source, max_lines)
            check(count)


def without_invisible(text: str) -> str:
    return text if text.isascii() else _INVISIBLE.sub("", text)


def encoding_of(start: bytes, source: Source) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if source.encoding:
        try:
            b"a".decode(source.encoding, "replace")
        except (LookupError, UnicodeError):
            raise source.error(f"{source.encoding!r} is not an encoding. Try cp1252, cp1251 or shift_jis.") from None
        return codecs.lookup(source.encoding).name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _too_many_lines(source: Source, max_lines: int) -> InputError:
    return source.error(f"the file is beyond the limit of {max_lines:,} lines. Check that it is the right file.")


def _lines(text: io.TextIOWrapper, source: Source, max_lines: int) -> Iterator[NumberedLine]:
    number, guessed = 0, False
    while True:
        try:
            line = text.readline(limits.MAX_LINE)
        except UnicodeError:
            raise source.error(
                f"the text is not valid {text.encoding}. Save the file again as UTF-8, or set its `encoding`."
            ) from None
        if not line:
            return
        number += 1
        if number > max_lines:
            raise _too_many_lines(source, max_lines)
        if line.isspace():
            continue
        if len(line) == limits.MAX_LINE:
            raise source.error(
                f"the line is beyond the limit of {limits.MAX_LINE:,} characters. Check the file.", number
            )
        if len(line) > _LONG_LINE:
            limits.check_matrix_size(source, 1, max(map(line.count, "\t,;|")) or line.count(" ") // 4)
        if "\0" in line:
            raise source.error("this is binary data, not text. Check that it is the right file, and whole.", number)
        if not line.isascii():
            if undecoded := _UNDECODED.search(line):
                line = line.translate(_AS_WINDOWS)
                if not guessed:
                    guessed = True
                    example = quote(line[max(undecoded.start() - 10, 0) : undecoded.end() + 10].strip())
                    source.guess(
                        f"not UTF-8, so read as Windows-1252 (line {number}: {example}). "
                        "If that looks wrong, set the file's `encoding`."
                    )
            line = without_invisible(line)
        if line.endswith("\n"):
            yield NumberedLine(number, line[:-1])
        elif line := line.rstrip("\x1a"):  # DOS's end-of-file mark
            yield NumberedLine(number, line, ended=False)
