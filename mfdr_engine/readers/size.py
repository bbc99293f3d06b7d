"""A quick estimate of how many values a file will give, for the workflow's memory requests. It loads no NumPy."""

import math
import os
from pathlib import Path
from typing import Any

from mfdr_engine.readers.containers import Source
from mfdr_engine.readers.stream import read_start

_SAMPLE_BYTES = 2**17
_MUTATED_GENES = 20_000
_MUTATIONS_PER_SAMPLE = 20
_MAX_SEQUENCED_SAMPLES = 10_000


def estimated_values(path: str | Path, one_per_line: bool = False) -> int:
    """The size of the dense matrix. 0 if the file cannot be read, which the job that reads it will explain."""
    try:
        start, size = read_start(Source(Path(path), str(path)), _SAMPLE_BYTES)
        if start.startswith(b"\x89HDF") and size == os.path.getsize(path):
            return _declared_in_h5ad(path)
        if start.startswith(b"PAR1") and size == os.path.getsize(path):
            import pyarrow.parquet as pq

            metadata = pq.read_metadata(path)
            return metadata.num_rows * metadata.num_columns
        if start.startswith(b"\x6c\x1b\x01"):  # genotypes stay packed, so they count as the values that fill as much
            return int(size / 4)
        if b"\0" in start[:100]:  # a workbook or R data, at four bytes or more for each value
            return int(size / 4)
        scale = size / len(start)
        lines = scale * (start.count(b"\n") or start.count(b"\r"))
        if b"Tumor_Sample_Barcode" in start:
            return int(min(lines, _MUTATED_GENES) * min(lines / _MUTATIONS_PER_SAMPLE, _MAX_SEQUENCED_SAMPLES))
        # The start may be all header or remarks, which have fewer cells to a byte.
        return int(lines if one_per_line else max(scale * max(map(start.count, b"\t,;")), size / 8))
    except Exception:
        return 0


def _declared_in_h5ad(path: str | Path) -> int:
    """The largest of its matrices. No text is read, since damaged text can make HDF5 hang."""
    with open_hdf5(path) as file:
        keys = ["X", "raw/X", "raw.X", *(f"layers/{name}" for name in file.get("layers", ()))]
        return max(math.prod(matrix_shape(file[key])) for key in keys if key in file)


def open_hdf5(path: str | Path) -> Any:
    """Some cluster file systems have no locks, and a file that is only read needs none."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # it is open in this process already, and HDF5 wants all its handles alike


def matrix_shape(node: Any) -> tuple[int, ...]:
    """Of a dense or sparse matrix in an h5ad file."""
    if hasattr(node, "shape"):
        return node.shape
    return tuple(int(size) for size in node.attrs.get("shape", node.attrs.get("h5sparse_shape", ())))
