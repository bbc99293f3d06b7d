"""The scale of the expression values."""

import numpy as np

from mfdr_engine.cohort.expression import Expression, blocks
from mfdr_engine.readers.names import listing

DESCRIPTIONS = {"none": "none", "log2": "log2(x + 1)", "log_cpm": "log2(counts per million + 1)"}
_MAX_LOG = 30
_VALUES_TO_JUDGE_BY = 200_000


def library_sizes(X: np.ndarray, expression: Expression) -> np.ndarray:
    """Each sample's total over all features, before any filter."""
    kept = expression.features.kept
    sizes = np.concatenate([np.nansum(X[rows], axis=1, dtype=float, where=kept) for rows in blocks(*X.shape)])
    if (empty := sizes == 0).any():
        names = expression.samples.ids[expression.samples.kept][empty]
        raise expression.source.error(f"sample {listing(names)} has no counts, so no counts per million. Remove it.")
    return sizes


def apply_transform(X: np.ndarray, transform: str, sizes: np.ndarray | None, expression: Expression) -> None:
    """In place. `sizes` are the library sizes, for log_cpm."""
    source, kept = expression.source, expression.features.kept
    typical = _some_values(X, kept)
    if transform == "none":
        if kind := _raw_kind(typical):
            advice = "log_cpm` (for read counts) or `transform: log2" if kind == "counts" else "log2"
            source.warn(
                f"the values look like raw {kind} (median {np.median(typical):,.4g}, up to {typical.max():,.0f}), so a "
                f"few extreme samples can decide the result. Consider `transform: {advice}`."
            )
        return

    highest = np.fmax.reduce(np.fmax.reduce(X, axis=0)[kept], initial=-np.inf)
    negatives = sum(int(((X[rows] < 0) & kept).sum()) for rows in blocks(*X.shape))
    if negatives and (transform == "log_cpm" or highest < _MAX_LOG):
        raise source.error(
            f"{negatives:,} values are negative, so they are not counts, and are probably logs already. "
            f"Remove `transform: {transform}`."
        )
    if negatives:
        source.warn(f"{negatives:,} negative intensities were raised to zero before the log was taken.")
    if highest < _MAX_LOG and (typical != np.round(typical)).any():
        source.warn(f"no value exceeds {highest:.3g}, so they may be logs already. If so, remove `transform`.")
    for rows in blocks(*X.shape):
        block = X[rows]
        np.maximum(block, 0, out=block)
        if sizes is not None:
            block *= (1e6 / sizes[rows, None]).astype(X.dtype)
        block += 1
        np.log2(block, out=block)


def _some_values(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    columns = np.flatnonzero(kept)
    values = X[:, columns[:: max(len(X) * len(columns) // _VALUES_TO_JUDGE_BY, 1)]]
    return values[~np.isnan(values)].astype(float)


def _raw_kind(values: np.ndarray) -> str | None:
    """Raw values are large, and have a long tail to the right."""
    if not values.size:
        return None
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    if high < 2 * _MAX_LOG or high - middle < 3 * (middle - low):
        return None
    return "counts" if low >= 0 and (values == np.round(values)).all() else "intensities"
