"""Which form a matrix takes."""

from typing import Any

import numpy as np
from scipy import sparse

from mfdr_engine.matrix.dense import DenseMatrix
from mfdr_engine.matrix.protocol import FeatureMatrix
from mfdr_engine.matrix.sparse import SparseMatrix


def as_feature_matrix(values: Any) -> FeatureMatrix:
    """`values` are numbers in two dimensions."""
    if isinstance(values, FeatureMatrix):
        return values
    return SparseMatrix(values) if sparse.issparse(values) else DenseMatrix(np.asarray(values))


def mapped(dataset: Any) -> np.ndarray:
    """An HDF5 dataset as a read-only array that all processes share. One that is compressed or in chunks is read."""
    file, offset = dataset.file, dataset.id.get_offset()
    if offset is None or file.driver != "sec2" or file.userblock_size or dataset.dtype.kind not in "fiu":
        return dataset[()]
    return np.asarray(np.memmap(file.filename, dataset.dtype, mode="r", offset=offset, shape=dataset.shape))


def annotated_values(data: Any) -> Any:
    """An AnnData's X. One that is still on disk is mapped if it is dense, and stays sparse if it is that."""
    X = data.X
    if hasattr(X, "to_memory"):
        return X.to_memory()
    if not hasattr(X, "id") or not hasattr(X, "file"):
        return X
    return mapped(X) if X.file.mode == "r" else X[()]  # a fit must not change when the file does
