"""Which form a matrix takes."""

from typing import Any

import numpy as np

from mfdr_engine.matrix.dense import DenseMatrix
from mfdr_engine.matrix.protocol import FeatureMatrix


def as_feature_matrix(values: Any) -> FeatureMatrix:
    """`values` are numbers in two dimensions."""
    return values if isinstance(values, FeatureMatrix) else DenseMatrix(np.asarray(values))
