"""Whether the training values are on the scale that the settings take them to be."""

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.array_view import column_extremes
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.preprocessing.training import Training

_MAX_LOG = 30
_VALUES_TO_JUDGE_BY = 200_000
_ROUND_NUMBERS = [
    *(int(digit * length) for digit in "6789" for length in range(2, 10)),
    *(10**power - step for power in range(2, 10) for step in (0, 2, 3, 0.1, 0.01)),
    *(digit * 10.0**power for digit in range(1, 10) for power in range(2, 31)),
    *(9, 9.99, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31),
]
_MISSING_CODES = [sign * number for number in _ROUND_NUMBERS for sign in (-1, 1)]


def check_scale(training: Training, transform: str, normalize: str) -> bool:
    """Returns whether the values are read counts, by the settings or by their look."""
    X, kept = training.X, training.kept
    typical = _some_values(X, kept)
    kind = _raw_kind(typical)
    if transform == "none" and kind:
        counts = "normalize: tmm` with `transform: log_cpm" if normalize == "none" else "transform: log_cpm"
        advice = f"{counts}` (for read counts) or `transform: log2" if kind == "counts" else "transform: log2"
        training.warnings.append(
            f"the values look like raw {kind} (median {np.median(typical):,.4g}, up to {typical.max():,.0f}), so a "
            f"few extreme samples can decide the result. Consider `{advice}`."
        )
    for_counts = [f"`normalize: {normalize}`"] if normalize in ("tmm", "median_ratio") else []
    for_counts += ["`transform: log_cpm`"] if transform == "log_cpm" else []
    if transform == "none" and not for_counts:
        return kind == "counts"

    remove = " and ".join(for_counts + (["`transform: log2`"] if transform == "log2" else []))
    highest = np.fmax.reduce(column_extremes(X)[1][kept], initial=-np.inf)
    negatives = sum(int(((X[rows] < 0) & kept).sum()) for rows in chunks(*X.shape))
    if negatives and (for_counts or highest < _MAX_LOG):
        raise InputError(
            f"{negatives:,} values are negative, so they are not counts, and are probably logs already. "
            f"Remove {remove}."
        )
    if negatives:
        training.warnings.append(f"{negatives:,} negative intensities were raised to zero before the log was taken.")
    if highest < _MAX_LOG and (typical != np.round(typical)).any():
        training.warnings.append(
            f"no value exceeds {highest:.3g}, so they may be logs already. If so, remove {remove}."
        )
    return bool(for_counts) or (kind == "counts" and not negatives)


def warn_of_missing_codes(training: Training) -> None:
    """Such as -999, or 0 among logged intensities: a round number that lies far from all the other values."""
    X, kept = training.X, training.kept
    ends = [end[kept] for end in column_extremes(X)]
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
        training.warnings.append(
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
