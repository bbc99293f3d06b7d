"""Fetching an input from an http(s) URL."""

import bz2
import gzip
import hashlib
import http.client
import logging
import lzma
import re
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.settings.urls import public_name
from mfdr_engine.support.artifacts import atomic
from mfdr_engine.support.memory import TooLittleMemory

_WAITS = (1.0, 4.0, 15.0)
_MAX_WAIT = 600
_TIMEOUT = 60.0
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)
_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*)?<(!doctype\s+html|html|head|body|error)\b", re.I | re.S
)
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

logger = logging.getLogger(__name__)


class _Interrupted(Exception):
    """A failure that may not happen again."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


def download(url: str, path: str | Path, checksum: str | None = None) -> None:
    """Save the URL's bytes as `path`, whole or not at all. `checksum` is such as `sha256:HEX`."""
    name = public_name(url)
    with atomic(Path(path)) as partial:
        for wait in (*_WAITS, None):
            try:
                if coding := _fetch(url, partial, name):
                    _undo_coding(partial, coding, checksum, name)
                break
            except _Interrupted as cause:
                if wait is None:
                    raise InputError(
                        f"{name}: the download failed {len(_WAITS) + 1} times ({cause}). "
                        "Try again later, or download the file yourself and give its path."
                    ) from None
                if cause.retry_after > _MAX_WAIT:
                    raise InputError(
                        f"{name}: the server answered {cause}, and asks for a wait of "
                        f"{cause.retry_after / 60:,.0f} minutes. Try again after that."
                    ) from None
                wait = max(wait, cause.retry_after)
                logger.warning("%s: %s; trying again in %.0f s", name, cause, wait)
                time.sleep(wait)
        if checksum:
            verify_checksum(partial, checksum, name)


def verify_checksum(path: Path, checksum: str, name: str) -> None:
    algorithm, _, expected = checksum.lower().partition(":")
    if algorithm not in ("sha256", "sha1", "md5"):
        raise InputError(f"{name}: write its checksum as sha256:HEX, sha1:HEX or md5:HEX.")
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False)).hexdigest()
    if found != expected:
        raise InputError(
            f"{name}: its checksum is {algorithm}:{found}, not {checksum}. "
            "The file has changed or is damaged; if the change is expected, update `checksum`."
        )


@contextmanager
def naming_copies(copies: Sequence[Path]) -> Iterator[None]:
    """A server may have sent something else than the data, which only the reading shows."""
    try:
        yield
    except InputError as error:
        if not copies or isinstance(error, TooLittleMemory):
            raise
        names = " and ".join(map(str, copies))
        raise InputError(f"{error}\nIf the download was at fault, delete {names} to have it fetched again.") from None


def _fetch(url: str, path: Path, name: str) -> str:
    """Returns the content coding that the server applied although it was asked for none."""
    import requests
    import urllib3

    try:
        with requests.get(url, stream=True, timeout=_TIMEOUT, headers={"Accept-Encoding": "identity"}) as response:
            status = f"HTTP {response.status_code} {http.client.responses.get(response.status_code, '')}".strip()
            if response.status_code in _WORTH_RETRYING:
                raise _Interrupted(status, _retry_after(response.headers.get("Retry-After", "")))
            if response.status_code != 200:
                raise InputError(f"{name}: the server answered {status}. Check the URL, and that the file is public.")
            declared = response.headers.get("Content-Length", "")
            size = int(declared) if declared.isdecimal() else None
            _check_size(size or 0, name)
            with path.open("wb") as file:
                # Undecoded, so that a .gz file keeps the checksum that its publisher gives.
                for chunk in response.raw.stream(2**20, decode_content=False):
                    file.write(chunk)
                    _check_size(file.tell(), name)
                if size is not None and file.tell() < size:
                    raise _Interrupted("the connection closed early")
            _check_content(path, size is not None or response.raw.chunked, name)
            return response.headers.get("Content-Encoding", "").lower().replace("identity", "").strip(", ")
    except requests.exceptions.SSLError:
        raise InputError(f"{name}: no trusted TLS connection could be made. Check the URL and your proxy.") from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise _Interrupted(f"no answer in {_TIMEOUT:.0f} s") from None
    except requests.ConnectionError:
        raise _Interrupted("no connection") from None
    except (requests.RequestException, urllib3.exceptions.LocationValueError, UnicodeError) as error:
        raise InputError(f"{name}: it cannot be fetched ({type(error).__name__}). Check the URL.") from None
    except urllib3.exceptions.HTTPError:
        raise _Interrupted("the connection closed early") from None


def _undo_coding(path: Path, coding: str, checksum: str | None, name: str) -> None:
    """Some servers call a .gz file's own compression a coding. Its checksum, or else its name, shows which is meant."""
    import urllib3

    with suppress(InputError):
        if checksum:
            return verify_checksum(path, checksum, name)
    decoded = path.with_name(f"{path.name}.decoded")
    try:
        with path.open("rb") as sent, decoded.open("wb") as file:
            body = urllib3.HTTPResponse(sent, {"Content-Encoding": coding}, preload_content=False)
            for chunk in body.stream(2**16, decode_content=True):
                file.write(chunk)
                _check_size(file.tell(), name)
        _check_content(decoded, True, name)
        with decoded.open("rb") as file:
            is_still_compressed = file.read(2) == b"\x1f\x8b"
        if checksum or is_still_compressed or not name.lower().endswith("gz"):
            decoded.replace(path)
    except urllib3.exceptions.DecodeError:
        pass  # the header was wrong, and the bytes are the file
    finally:
        decoded.unlink(missing_ok=True)


def _retry_after(header: str) -> float:
    """In seconds, from a number of them or from a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    with suppress(InvalidHeader, ValueError, OverflowError):
        return Retry().parse_retry_after(header)
    return 0


def _check_content(path: Path, length_known: bool, name: str) -> None:
    """Servers send error pages as successes, and one that states no length can stop anywhere unnoticed."""
    with path.open("rb") as file:
        start = file.read(1024)
    if not start or _WEB_PAGE.match(start):
        raise _Interrupted(f"the server sent {'a web page' if start else 'nothing'} in place of the file")
    opener = next((opener for magic, opener in _COMPRESSED.items() if start.startswith(magic)), None)
    if opener:
        try:
            with opener(path) as unpacked:
                # The readers refuse what unpacks to more.
                unpacked.seek(min(limits.MAX_BYTES, limits.MAX_EXPANSION * path.stat().st_size + 2**24))
        except (EOFError, OSError, zlib.error, lzma.LZMAError):
            raise _Interrupted("the compressed file is incomplete or damaged") from None
    elif start.startswith(b"PK\x03\x04"):
        if not zipfile.is_zipfile(path):
            raise _Interrupted("the archive is incomplete")
    elif not length_known:
        logger.warning("%s: the server stated no length. Give a `checksum`, to be sure that the file is whole.", name)


def _check_size(size: int, name: str) -> None:
    if size > limits.MAX_BYTES:
        raise InputError(f"{name}: the file is beyond the limit of {limits.MAX_BYTES >> 30} GiB. Check the URL.")
