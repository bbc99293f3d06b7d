"""Reading an h5ad file's structure and text once in a process that may die.

HDF5 trusts them: a run of zeros among the strings, as a failed copy leaves, makes it loop for ever inside compiled
code, where nothing can interrupt it.
"""

import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

# Processor time, so that a slow disk or a busy machine does not count.
_SECONDS_PER_NODE = 2.0
_SECONDS_PER_STRING = 2e-5
_MAX_SECONDS = 200.0
_MAX_DEPTH = 5


def survives_reading(path: Path) -> bool:
    """Errors that HDF5 reports are left for the real reading to meet."""
    # -P keeps this folder's numbers.py from hiding the standard library's.
    command = [sys.executable, "-P", __file__, str(path.absolute())]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode >= 0


def _allow(seconds: float) -> None:
    signal.setitimer(signal.ITIMER_PROF, min(seconds, _MAX_SECONDS))


def _visit(parent: Any, name: str, depth: int) -> None:
    _allow(_SECONDS_PER_NODE)
    with suppress(Exception):
        node = parent[name]
        for key in node.attrs:
            with suppress(Exception):
                node.attrs[key]
        if isinstance(node, h5py.Group):
            for child in list(node) if depth < _MAX_DEPTH else []:
                _visit(node, child, depth + 1)
        elif node.dtype.hasobject:
            _allow(_SECONDS_PER_NODE + _SECONDS_PER_STRING * node.size)
            node[()]


if __name__ == "__main__":
    _allow(_SECONDS_PER_NODE)
    with h5py.File(sys.argv[1], "r", locking=False) as file:
        for part in ("obs", "var", "X", "raw", "layers", "raw.X", "raw.var"):
            _visit(file, part, 0)
        if isinstance(file.get("obs"), h5py.Dataset):  # old files keep their categories there
            _visit(file, "uns", _MAX_DEPTH - 1)
    _allow(0)
