"""Samples that two cohorts share, found by their values."""

from typing import NamedTuple

import numpy as np

from mfdr_engine.support.threads import serial_blas

MIN_FEATURES = 50
# Similarity is the correlation over standardized features, which leaves out what all samples have in common.
COPY = 0.98
_ALIKE, _LEAD = 0.5, 0.25  # a second assay reaches the first, and is this far ahead of the next closest sample
_MAX_BLUR = 0.1
_ROWS_AT_ONCE = 256


class Closest(NamedTuple):
    """For each new sample, the known one that is most like it."""

    row: np.ndarray
    similarity: np.ndarray
    lead: np.ndarray  # over the next closest
    blur: float  # how much similarity a copy may lose, since small cohorts standardize it differently

    @property
    def is_copy(self) -> np.ndarray:
        return (self.similarity > COPY) | (self.stands_out & (self.similarity > COPY - self.blur))

    @property
    def stands_out(self) -> np.ndarray:
        return (self.similarity > _ALIKE) & (self.lead > _LEAD)


def closest_samples(known: np.ndarray, new: np.ndarray) -> Closest:
    """Both hold the same features in columns. A copy is found also if rounded, or rescaled feature by feature."""
    found = np.zeros((3, len(new)))
    usable = np.isfinite(new).all(axis=0) & (np.ptp(known, axis=0) > 0)
    if usable.sum() >= MIN_FEATURES:
        known, new = (values[:, usable].astype(np.float32) for values in (known, new))
        profiles = _profiles(known, known)
        # Where even the known samples resemble each other that closely, a match shows nothing.
        profiles[_closest(profiles, profiles, rank=3)[1] > COPY] = 0
        on_its_scale, on_own_scale = (_closest(_profiles(new, reference), profiles) for reference in (known, new))
        found = np.where(on_its_scale[1] > COPY, on_its_scale, on_own_scale)
    return Closest(found[0].astype(np.intp), found[1], found[2], min(_MAX_BLUR, 1.5 / len(known) + 1.5 / len(new)))


def _profiles(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Rows of length one, after each feature is standardized as in `reference`."""
    spread = reference.std(axis=0)
    rows = (values - reference.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(norms > 0, norms, np.inf)


def _closest(rows: np.ndarray, others: np.ndarray, rank: int = 1) -> np.ndarray:
    """Three rows: which of the others is the closest, or the one of this rank; its similarity; and its lead."""
    parts = []
    with serial_blas():
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            similarities, each = part @ others.T, np.arange(len(part))
            for _ in range(rank):
                nearest = similarities.argmax(axis=1)
                best = similarities[each, nearest]
                similarities[each, nearest] = -1
            parts.append([nearest, best, best - similarities.max(axis=1)])
    return np.concatenate(parts, axis=1)
