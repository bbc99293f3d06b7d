"""AnnData files. The matrix is read with h5py, so that only the chosen layer is loaded, and only once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import h5py
import numpy as np
import pandas as pd

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.isolation import hdf5_survives
from mfdr_engine.readers.mistakes import describe_hdf5
from mfdr_engine.readers.size import matrix_shape, open_hdf5
from mfdr_engine.readers.stream import plain_file
from mfdr_engine.readers.typed_columns import TypedColumn, as_table
from mfdr_engine.support.names import listing, suggestion

_VALUES_AT_A_TIME = 1_000_000
_RAW_KEYS = ("raw/X", "raw.X")


def read_table(source: Source) -> Table:
    with _open(source) as file:
        return _labels(file, "obs", source)


def read_matrix(source: Source) -> Matrix:
    with _open(source) as file:
        key = _matrix_key(file, source)
        node = file[key]
        values = _dense(node, source) if isinstance(node, h5py.Dataset) else _from_sparse(node, source)
        samples = _labels(file, "obs", source)
        features = _labels(file, key[:-1] + "var" if key in _RAW_KEYS else "var", source)
    if values.shape != (len(samples), len(features)):
        raise source.error("the matrix and its obs and var tables differ in size. Write the file again.")
    if source.id_column is not None:
        features = features.with_first(source.position(source.id_column, features.names))
    return Matrix(values, samples, features, samples_in="rows")


@contextmanager
def _open(source: Source) -> Iterator[h5py.File]:
    with plain_file(source) as path, open_hdf5(path) as file:
        if not hdf5_survives(path):
            raise source.error("the HDF5 file is damaged. Download or save it again.")
        if "obs" not in file or "var" not in file or "mod" in file:
            raise source.error(describe_hdf5(file))
        yield file


def _matrix_key(file: h5py.File, source: Source) -> str:
    layers = [(name, f"layers/{name}") for name in file.get("layers", ())]
    keys = {name: key for name, key in [("X", "X"), *(("raw", key) for key in _RAW_KEYS), *layers] if key in file}
    wanted = source.layer or "X"
    if wanted not in keys:
        raise source.error(f"there is no matrix {wanted!r}; set the file's `layer`. {suggestion(wanted, keys)}")
    if source.layer is None and len(keys) > 1:
        source.guess(f"X was read. The file's `layer` chooses {listing(name for name in keys if name != 'X')} instead.")
    return keys[wanted]


def _allocate(shape: tuple[int, ...], stored: np.dtype, source: Source) -> np.ndarray:
    if len(shape) != 2 or stored.kind not in "fiub" or min(shape) < 1:
        raise source.error("the matrix is empty, or is not a table of numbers. Write the file again.")
    if stored.kind == "f":
        dtype = np.dtype(np.float64 if stored.itemsize > 4 else np.float32)
    else:
        dtype = np.dtype(limits.float_type(shape[0] * shape[1]))
    limits.check_matrix_size(source, shape[0], shape[1], dtype.itemsize)
    return np.empty(shape, dtype)


def _dense(dataset: h5py.Dataset, source: Source) -> np.ndarray:
    values = _allocate(dataset.shape, dataset.dtype, source)
    if dataset.dtype.kind == "b":  # an enumeration to HDF5, which does not convert it
        values[:] = dataset[()]
    else:
        dataset.read_direct(values)
    return values


def _from_sparse(group: h5py.Group, source: Source) -> np.ndarray:
    from scipy.sparse import csr_array

    attributes, shape = group.attrs, matrix_shape(group)
    by_column = "csc" in str(attributes.get("encoding-type", attributes.get("h5sparse_format")))
    if (
        len(shape) == 2
        and group["data"].dtype.kind in "fiub"
        and limits.stays_sparse(shape[0] * shape[1], group["data"].size)
    ):
        return _kept_sparse(group, shape, by_column, source)
    values = _allocate(shape[::-1] if by_column else shape, group["data"].dtype, source)
    pointers = group["indptr"][: len(values) + 1]
    step = max(_VALUES_AT_A_TIME // values.shape[1], 1)
    for start in range(0, len(values), step):
        block, bounds = values[start : start + step], pointers[start : start + step + 1]
        stored = slice(int(bounds[0]), int(bounds[-1]))
        if not 0 <= stored.stop - stored.start <= 2 * block.size:
            raise source.error("the sparse matrix is damaged. Download or save it again.")
        data = group["data"][stored].astype(values.dtype)
        sparse = csr_array((data, group["indices"][stored], bounds - bounds[0]), shape=block.shape)
        sparse.check_format(full_check=True)  # toarray trusts the indices
        block[:] = sparse.toarray()
    return values.T if by_column else values


def _kept_sparse(group: h5py.Group, shape: tuple[int, ...], by_column: bool, source: Source) -> np.ndarray:
    from scipy.sparse import csc_array, csr_array

    from mfdr_engine.matrix.sparse import sparse_view

    if max(shape) > limits.MAX_SIDE:
        limits.check_matrix_size(source, *shape)
    limits.check_memory(source, limits.BYTES_PER_SPARSE_ENTRY * group["data"].size)
    data, stored = group["data"][()], group["data"].size
    data = data if data.dtype == np.float64 else data.astype(np.float32)
    parts = data, group["indices"][:stored], group["indptr"][: shape[by_column] + 1]
    matrix = (csc_array if by_column else csr_array)(parts, shape=shape)
    matrix.check_format(full_check=True)
    return sparse_view(matrix)


def _labels(file: h5py.File, key: str, source: Source) -> Table:
    # The encodings of these tables have changed with anndata's releases, and it reads them all.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from anndata.io import read_elem

        node = file[key]
        if isinstance(node, h5py.Dataset):
            limits.check_table_size(source, node.size, len(node.dtype))
            frame = _legacy_frame(node[()], file)
        else:
            lengths = [part.size for part in node.values() if isinstance(part, h5py.Dataset)]
            limits.check_table_size(source, max(lengths, default=0), len(node))
            frame = read_elem(node)
    columns = [(frame.index.name or "", frame.index), *frame.items()]
    return as_table((_typed(str(name), column) for name, column in columns), source)


def _typed(name: str, column: pd.Series | pd.Index) -> TypedColumn:
    values = [None if absent else value for value, absent in zip(column.array, column.isna(), strict=True)]
    return TypedColumn(name, values, list(column.dtype.categories) if column.dtype == "category" else None)


def _legacy_frame(records: np.ndarray, file: h5py.File) -> pd.DataFrame:
    """Before anndata 0.7, a table was one array of records, with the labels of its categories kept in `uns`."""
    index, *names = records.dtype.names or ()
    frame = pd.DataFrame(index=pd.Index(records[index], name=None if index == "index" else index))
    for name in names:
        values = records[name]
        if values.dtype.kind in "iu" and (stored := file.get(f"uns/{name}_categories")) is not None:
            categories = np.atleast_1d(stored[()])
            # A column of obs and one of var may share the name, and then only one's labels were kept.
            if values.max() < len(categories):
                levels = list(dict.fromkeys(categories.tolist()))
                values = pd.Categorical(np.append(categories.astype(object), [None])[values], levels)  # -1 is missing
        if values.ndim == 1:
            frame[name] = values
    return frame
