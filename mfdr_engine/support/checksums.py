"""Digests of settings and of the user's files. Snakemake goes by modification times, which a copy can set back."""

import hashlib
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mfdr_engine.errors import InputError
from mfdr_engine.support.artifacts import read_json, write_json

_KNOWN_CHECKSUMS = Path(".snakemake/mfdr-checksums")
# A file changed this recently could change again within one tick of a coarse file-system clock.
_SETTLED_SECONDS = 2


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def file_checksum(path: str | Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_checksums(paths: Iterable[str], remembered_as: str) -> dict[str, str | None]:
    """Each file's SHA-256, or None if it cannot be read.

    A file is read again only if it has changed, by its ctime too, which unlike the mtime cannot be set back.
    """
    memo = _KNOWN_CHECKSUMS / f"{digest(remembered_as)}.json"
    known, settled = {}, {}
    with suppress(InputError, KeyError):
        known = read_json(memo)["files"]
    checksums: dict[str, str | None] = dict.fromkeys(paths)
    for path in checksums:
        with suppress(OSError):
            status, now = os.stat(path), time.time()
            state = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
            known_state, known_checksum = known.get(path, (None, None))
            checksums[path] = known_checksum if known_state == state else file_checksum(path)
            if now - status.st_ctime > _SETTLED_SECONDS:
                settled[path] = [state, checksums[path]]
    if settled != known:
        with suppress(InputError):
            write_json({"files": settled}, memo)
    return checksums
