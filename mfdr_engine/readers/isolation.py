"""Reading a file once in a process that may die, for the libraries whose failures cannot be caught.

HDF5 trusts a file's structure: a run of zeros among the strings, as a failed copy leaves, makes it loop for ever inside
compiled code. calamine holds a sheet as a full rectangle, and ends the process if it cannot allocate that. ReadStat
trusts the sizes and offsets that a file declares.
"""

import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

# Processor time, so that a slow disk or a busy machine does not count.
_SECONDS_PER_NODE = 2.0
_SECONDS_PER_STRING = 2e-5
_SECONDS_PER_CELL = 2e-5
_SECONDS_PER_BYTE = 1e-7
_MAX_SECONDS = 200.0
_MAX_DEPTH = 5


def hdf5_survives(path: Path) -> bool:
    return _survives("hdf5", path)


def workbook_fits(path: Path, max_bytes: int) -> bool:
    return _survives("workbook", path, str(max_bytes))


def statistical_file_survives(path: Path, reader: str, max_cells: int) -> bool:
    return _survives("statistical", path, reader, str(max_cells))


def _survives(kind: str, path: Path, *arguments: str) -> bool:
    """Errors that the library reports are left for the real reading to meet."""
    # -P keeps this folder's modules from hiding the standard library's.
    command = [sys.executable, "-P", __file__, kind, str(path.absolute()), *arguments]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode >= 0


def _try_hdf5(path: str) -> None:
    import h5py

    _allow(_SECONDS_PER_NODE)
    with h5py.File(path, "r", locking=False) as file:
        for part in ("obs", "var", "X", "raw", "layers", "raw.X", "raw.var"):
            _visit(file, part, 0)
        if isinstance(file.get("obs"), h5py.Dataset):  # old files keep their categories there
            _visit(file, "uns", _MAX_DEPTH - 1)
    _allow(0)


def _allow(seconds: float) -> None:
    signal.setitimer(signal.ITIMER_PROF, min(seconds, _MAX_SECONDS))


def _visit(parent: Any, name: str, depth: int) -> None:
    _allow(_SECONDS_PER_NODE)
    with suppress(Exception):
        node = parent[name]
        for key in node.attrs:
            with suppress(Exception):
                node.attrs[key]
        if hasattr(node, "keys"):
            for child in list(node) if depth < _MAX_DEPTH else []:
                _visit(node, child, depth + 1)
        elif node.dtype.hasobject:
            _allow(_SECONDS_PER_NODE + _SECONDS_PER_STRING * node.size)
            node[()]


def _try_workbook(path: str, max_bytes: str) -> None:
    from python_calamine import CalamineWorkbook

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):  # macOS may refuse
        resource.setrlimit(resource.RLIMIT_AS, (int(max_bytes), int(max_bytes)))
    with open(path, "rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    for position in range(len(workbook.sheet_names)):
        try:
            workbook.get_sheet_by_index(position)
        except Exception as error:
            if "limit exceeded" in str(error):  # calamine's own refusal of the very largest sheets
                os.abort()


def _try_statistical(path: str, reader: str, max_cells: str) -> None:
    import pyreadstat

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    read, seconds = getattr(pyreadstat, reader), _SECONDS_PER_NODE + _SECONDS_PER_BYTE * os.path.getsize(path)
    _allow(seconds)
    if reader == "read_sas7bcat":
        read(path, output_format="dict")
    else:
        # Any bytes are valid Latin-1, so that the trial does not end early at a matter of encoding.
        options = {"output_format": "dict", "encoding": "latin1", "disable_datetime_conversion": True}
        about = read(path, metadataonly=True, **options)[1]
        cells = (about.number_rows or 0) * about.number_columns
        if cells <= int(max_cells):
            _allow(seconds + _SECONDS_PER_CELL * (cells or os.path.getsize(path)))
            read(path, row_limit=0 if cells else int(max_cells) // about.number_columns + 1, **options)
    _allow(0)


if __name__ == "__main__":
    trials: dict[str, Any] = {"hdf5": _try_hdf5, "workbook": _try_workbook, "statistical": _try_statistical}
    trials[sys.argv[1]](*sys.argv[2:])
