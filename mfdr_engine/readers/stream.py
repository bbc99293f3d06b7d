"""A file's bytes, decompressed if need be, within the limits."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.paths import why_not_a_file

_COMPRESSIONS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


@contextmanager
def open_bytes(source: Source) -> Iterator["io.BufferedReader[Any]"]:
    with _open_file(source) as file:
        opener = _decompressor(file)
        if opener is None:
            yield file
            return
        with opener(file) as expanded, io.BufferedReader(_BoundedStream(source, file, expanded), 2**18) as stream:
            yield stream


@contextmanager
def plain_file(source: Source) -> Iterator[Path]:
    """A path to the uncompressed content, for the formats that are read by seeking."""
    if not is_compressed(source):
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="mfdr-") as folder:
        path = Path(folder) / "expanded"
        with open_bytes(source) as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy, 2**20)
        yield path


def is_compressed(source: Source) -> bool:
    with _open_file(source) as file:
        return _decompressor(file) is not None


def read_start(source: Source, size: int) -> tuple[bytes, float]:
    """The first bytes of the content, and an estimate of its whole size."""
    with _open_file(source) as file:
        total, opener = source.path.stat().st_size, _decompressor(file)
        if opener is None:
            return file.read(size), total
        with opener(file) as expanded, io.BufferedReader(_BoundedStream(source, file, expanded)) as stream:
            start = stream.read(size)
            return start, len(start) * total / file.tell()


def _open_file(source: Source) -> io.BufferedReader:
    path = source.path
    try:
        if not path.is_file():
            raise source.error(why_not_a_file(path))
        if path.stat().st_size > limits.MAX_BYTES:
            raise source.error(f"the file is beyond the limit of {limits.MAX_BYTES >> 30} GiB. Keep fewer features.")
        return path.open("rb")
    except OSError as error:
        raise source.error(f"cannot be opened ({error.strerror}). Check the path and its permissions.") from None


def _decompressor(file: io.BufferedReader) -> Callable[[BinaryIO], Any] | None:
    start = file.peek(16)
    return next((opener for magic, opener in _COMPRESSIONS.items() if re.match(magic, start)), None)


class _BoundedStream(io.RawIOBase):
    """Compares what has come out with what has gone in, so that a bomb is stopped within its first megabytes."""

    def __init__(self, source: Source, compressed: BinaryIO, expanded: BinaryIO) -> None:
        self._source, self._compressed, self._expanded = source, compressed, expanded
        self._total = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._expanded.read(len(buffer))
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise self._source.error(
                f"the compressed file is cut short or damaged ({error}). Download or copy it again."
            ) from None
        self._total += len(data)
        limits.check_expansion(self._source, self._compressed.tell(), self._total)
        buffer[: len(data)] = data
        return len(data)
