"""Which features stay, and what fills their gaps."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.array_view import column_extremes
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.preprocessing.features import FilterAndImpute
from mfdr_engine.preprocessing.training import Training
from mfdr_engine.support.names import listing


def filter_and_impute(training: Training, filters: Mapping[str, Any], rule: str) -> None:
    if "min_allele_frequency" in filters:
        raise InputError("`min_allele_frequency` is for genotypes in a PLINK file. Remove it.")
    X = training.X
    gaps = _count(X, np.isnan)
    drop_incomplete(training, gaps, filters["max_missing"], "; if a gap means not detected, add `impute: minimum`")
    if (minimum := filters.get("min_expression")) is not None:
        share = filters["min_share"]
        rare = _count(X, lambda block: block >= minimum) / len(X) < share
        training.drop(rare, f"reaches {minimum:g} in under {100 * share:g}% of samples")
    fill = _impute(training, gaps, rule)
    training.drop(np.equal(*column_extremes(X)), "constant")
    if (count := filters.get("top_variance")) is not None and training.kept.sum() > count:
        columns = np.flatnonzero(training.kept)
        parts = [X[:, columns[part]].var(axis=0, dtype=float) for part in chunks(len(columns), len(X))]
        keep_most_variable(training, np.concatenate(parts), count)
    training.n_imputed = int(gaps[training.kept].sum())
    training.steps.append(FilterAndImpute(training.features[training.kept], fill[training.kept]))


def drop_incomplete(training: Training, gaps: np.ndarray, max_missing: float, advice: str = "") -> None:
    n = len(training.samples)
    training.drop(gaps == n, "no values")
    before = training.kept.sum()
    lost = training.drop(gaps / n > max_missing, f"missing in over {max_missing:.0%} of samples")
    if lost > before / 4:
        training.warnings.append(
            f"{lost:,} of {before:,} features were left out for their missing values. `filters: {{max_missing: ...}}` "
            f"sets the limit{advice}."
        )


def keep_most_variable(training: Training, variances: np.ndarray, count: int) -> None:
    """`variances` are those of the features that are still in."""
    quiet = np.zeros(training.kept.size, dtype=bool)
    quiet[np.flatnonzero(training.kept)[np.argsort(-variances, kind="stable")[count:]]] = True
    training.drop(quiet, f"not among the {count:,} most variable")


def _count(X: np.ndarray, test: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    counts = np.zeros(X.shape[1], dtype=np.int64)
    for rows in chunks(*X.shape):
        counts += test(X[rows]).sum(axis=0, dtype=np.int32)
    return counts


def _impute(training: Training, gaps: np.ndarray, rule: str) -> np.ndarray:
    """Returns what fills a gap in each feature, also where only a new sample will have one."""
    X, columns = training.X, np.flatnonzero(training.kept)
    fill, per_sample = np.zeros(X.shape[1], X.dtype), np.zeros(len(X), dtype=np.int64)
    for part in chunks(len(columns), len(X)):
        some = columns[part]
        if rule == "median":
            ordered, seen = np.ascontiguousarray(X[:, some].T), len(X) - gaps[some]
            ordered.sort(axis=1)  # NaN sorts last
            fill[some] = np.take_along_axis(ordered, np.column_stack([(seen - 1) // 2, seen // 2]), axis=1).mean(axis=1)
        elif rule == "minimum":
            fill[some] = np.fmin.reduce(X[:, some], axis=0)
        if (incomplete := some[gaps[some] > 0]).size:
            block = X[:, incomplete]
            per_sample += np.isnan(block).sum(axis=1)
            X[:, incomplete] = np.where(np.isnan(block), fill[incomplete], block)
    warn_of_empty_samples(training, per_sample, columns.size)
    return fill


def warn_of_empty_samples(training: Training, gaps: np.ndarray, n_features: int) -> None:
    """`gaps` are each sample's, among that many features."""
    if (mostly_gaps := gaps > n_features / 2).any():
        names = listing(training.samples[mostly_gaps])
        training.warnings.append(f"over half the values of sample {names} are imputed. Consider removing it.")
