"""Locks that the operating system releases when their process dies, so that none is ever left stale."""

import fcntl
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import IO

from mfdr_engine.errors import InputError
from mfdr_engine.support.disk import FULL_DISK, is_full_disk

_MOUNTS = Path("/proc/self/mounts")
_NODE_LOCAL = {"localflock", "nolock", "local_lock=flock", "local_lock=all"}  # options of Lustre and NFS


class Busy(InputError):
    """Another run holds the lock."""

    def __init__(self, folder: Path) -> None:
        super().__init__(f"Another run is at work in {folder}. Nothing was done; try again when it ends.")


def lock(path: Path, wait: bool) -> IO[str]:
    """Open the file for appending and hold it until it is closed, as far as its file system has locks."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = open(path, "a+", encoding="utf-8", errors="replace")  # noqa: SIM115
    except OSError as error:
        remedy = FULL_DISK if is_full_disk(error) else "Check the path and permissions."
        raise InputError(f"Cannot write in {path.parent}: {error.strerror}. {remedy}") from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        raise Busy(path.parent) from None
    except OSError:
        pass  # `excludes_others` tells
    return file


def excludes_others(path: Path) -> bool:
    """Whether the lock that this process holds keeps others out, also those on other machines."""
    with open(path, "a") as second, suppress(OSError):
        try:
            fcntl.flock(second, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return _NODE_LOCAL.isdisjoint(_mount_options(path))
    return False


def _mount_options(path: Path) -> list[str]:
    mounts = {}
    with suppress(OSError):
        for _, escaped, _, options, *_ in map(str.split, os.fsdecode(_MOUNTS.read_bytes()).splitlines()):
            mounts[Path(re.sub(r"\\(\d{3})", lambda octal: chr(int(octal[1], 8)), escaped))] = options.split(",")
    return next((mounts[folder] for folder in path.resolve().parents if folder in mounts), [])
