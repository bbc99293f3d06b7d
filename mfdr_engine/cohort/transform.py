"""The scale of the expression values."""

import numpy as np

from mfdr_engine.cohort.expression import Expression, blocks
from mfdr_engine.support.names import listing

DESCRIPTIONS = {"none": "none", "log2": "log2(x + 1)", "log_cpm": "log2(counts per million + 1)"}
_MAX_LOG = 30
_VALUES_TO_JUDGE_BY = 200_000
_ROUND_NUMBERS = [
    *(int(digit * length) for digit in "6789" for length in range(2, 10)),
    *(10**power - step for power in range(2, 10) for step in (0, 2, 3, 0.1, 0.01)),
    *(digit * 10.0**power for digit in range(1, 10) for power in range(2, 31)),
    *(9, 9.99, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31),
]
_MISSING_CODES = [sign * number for number in _ROUND_NUMBERS for sign in (-1, 1)]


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


def warn_of_missing_codes(X: np.ndarray, expression: Expression) -> None:
    """Such as -999, or 0 among logged intensities: a round number that lies far from all the other values."""
    kept = expression.features.kept
    ends = [np.fmin.reduce(X, axis=0)[kept], np.fmax.reduce(X, axis=0)[kept]]
    values = np.unique(np.concatenate([_some_values(X, kept), *ends]))
    values = values[~np.isnan(values)]
    # Among a few values, 0 and -1 are calls such as a lost copy.
    is_code = np.isin(values, np.array([*_MISSING_CODES, *((0, -1) if len(values) > 10 else ())], dtype=X.dtype))
    if len(others := values[~is_code]) < 2:
        return
    low, high, codes = others[0], others[-1], values[is_code]
    is_far = (codes < low - (high - low)) | (codes > high + (high - low))
    # log2(x + 0.5) makes -1 of a zero, so alone that is a code only among unlogged values.
    is_far |= (low >= 0) & (codes < (0 if high > _MAX_LOG else -1))
    if is_far.any():
        expression.source.warn(
            f"it holds {' and '.join(f'{code:g}' for code in codes[is_far])}, far from all other values ({low:.4g} to "
            f"{high:.4g}), and that was taken as a number. If it stands for missing, write NA there."
        )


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
