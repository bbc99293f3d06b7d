"""A link from the working directory to the installed rules. A node that shares no files makes its own."""

import os
from contextlib import suppress
from pathlib import Path

from mfdr_engine.support.installation import PROJECT

_LINK = Path(".snakemake/mfdr-workflow")


def link() -> Path:
    _LINK.parent.mkdir(exist_ok=True)
    if _LINK.is_symlink() and Path(os.readlink(_LINK)) != PROJECT:
        _LINK.unlink(missing_ok=True)
    with suppress(FileExistsError):
        _LINK.symlink_to(PROJECT)
    return _LINK


if __name__ == "__main__":
    link()
