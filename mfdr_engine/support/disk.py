"""A full disk, told apart from other reasons why a file cannot be written."""

import errno
import os
import tempfile
from pathlib import Path

from mfdr_engine.errors import InputError

FULL_DISK = "The disk is full, or your quota is used up. Make room, then run again."

_CODES = (errno.ENOSPC, errno.EDQUOT)


def says_full_disk(message: str) -> bool:
    return any(os.strerror(code) in message for code in _CODES)


def is_full_disk(error: BaseException | None) -> bool:
    """By the words of the error or its causes, since HDF5 and Arrow raise their own kinds."""
    return error is not None and (says_full_disk(str(error)) or is_full_disk(error.__cause__))


def cannot_write(path: Path, error: OSError) -> InputError:
    remedy = FULL_DISK if is_full_disk(error) else "Check the folder's permissions and free space, then run again."
    return InputError(f"Could not write {path}: {error.strerror or error}. {remedy}")


def write_failure(folder: Path, size: int) -> OSError | None:
    """Why a file of this many bytes cannot be written there, if it cannot. Only trying shows a quota."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(size))
    except OSError as error:
        return error
    return None
