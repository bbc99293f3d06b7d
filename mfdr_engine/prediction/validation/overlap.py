"""Samples that two cohorts share under different ids, found by their values."""

import numpy as np

from mfdr_engine.cohort.between.same_samples import closest_samples
from mfdr_engine.prediction.new_samples import Labelled

MAX_FEATURES = 1000


def repeated_profiles(training: Labelled, new: Labelled) -> np.ndarray:
    """Whether each new sample is a copy of a training sample."""
    return closest_samples(*_common_columns(training, new)).is_copy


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
