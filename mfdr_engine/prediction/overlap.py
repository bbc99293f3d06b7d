"""Samples that two cohorts share under different ids, found by their values."""

import numpy as np

from mfdr_engine.prediction.new_samples import Labelled
from mfdr_engine.support.threads import serial_blas

MAX_FEATURES, MIN_FEATURES = 1000, 50
SAME_PROFILE = 0.98  # a correlation over standardized features, which leaves out what all samples have in common
ROWS_AT_ONCE = 256


def repeated_profiles(training: Labelled, new: Labelled) -> np.ndarray:
    """Whether each new sample is a copy of a training sample, also if rounded or rescaled feature by feature."""
    repeated = np.zeros(len(new.samples), dtype=bool)
    old_values, new_values = _common_columns(training, new)
    usable = np.isfinite(new_values).all(axis=0) & (np.ptp(old_values, axis=0) > 0)
    if usable.sum() < MIN_FEATURES:
        return repeated
    old_values, new_values = old_values[:, usable], new_values[:, usable]
    old = _profiles(old_values, old_values)
    # Where even the training samples resemble each other that closely, a match shows nothing.
    distinctive = old[_matches(old, old) <= 2]
    for reference in (old_values, new_values):
        repeated |= _matches(_profiles(new_values, reference), distinctive) > 0
    return repeated


def _common_columns(training: Labelled, new: Labelled) -> tuple[np.ndarray, np.ndarray]:
    if training.features is None or new.features is None:
        width = training.values.shape[1]
        there = here = np.arange(min(width, MAX_FEATURES) if width == new.values.shape[1] else 0)
    else:
        unique = np.flatnonzero(~new.features.duplicated())
        positions = new.features[unique].get_indexer(training.features)
        there = np.flatnonzero(positions >= 0)[:MAX_FEATURES]
        here = unique[positions[there]]
    return training.columns(there), new.columns(here)


def _profiles(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Rows of length one, after each feature is standardized as in `reference`."""
    spread = reference.std(axis=0)
    rows = (values - reference.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(norms > 0, norms, np.inf)


def _matches(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    with serial_blas():
        parts = np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE))
        return np.concatenate([(part @ others.T > SAME_PROFILE).sum(axis=1) for part in parts])
