"""Fitting a dataset's recipe on its own samples. Nothing here sees the outcome, or the mFDR would be void."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.preprocessing import normalization
from mfdr_engine.preprocessing.features import FilterAndImpute, Log2, MergeRepeats, numbered
from mfdr_engine.preprocessing.normalization import MatchQuantiles, RequireProfile
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.scale_checks import check_scale, warn_of_missing_codes
from mfdr_engine.preprocessing.training import Training
from mfdr_engine.support.names import counted, listing

Settings = Mapping[str, Any]

FEATURES_FOR_COMPOSITION = 30_000


def fit_recipe(training: Training, settings: Settings) -> Recipe:
    """Afterwards `training.X` holds the preprocessed values of the features that are kept."""
    transform, normalize, filters = settings["transform"], settings.get("normalize", "none"), settings["filters"]
    names = training.features.copy()
    names[training.kept] = raw_features = numbered(pd.Index(names[training.kept])).to_numpy()
    warn_of_missing_codes(training)
    if check_scale(training, transform, normalize):
        training.library_sizes = normalization.library_sizes(training.X, training.kept)
    # Which of its rows stands for an id is decided on the values as they were given.
    repeats = _fit_repeats(training, names, settings["repeated_features"], filters["max_missing"])
    _normalize(training, names, normalize, per_million=transform == "log_cpm")
    _merge_repeats(training, names, repeats)
    if transform != "none":
        training.steps.append(log := Log2())
        log.overwrite(training.X)
    _filter_and_impute(training, filters, settings["impute"])
    training.X = _compacted(training.X, training.kept)
    return Recipe(raw_features, tuple(training.steps))


def _normalize(training: Training, names: np.ndarray, method: str, per_million: bool) -> None:
    X, kept, sizes = training.X, training.kept, training.library_sizes
    if method == "none" and sizes is not None and sizes.all():
        training.composition = _composition(X, kept, sizes, per_million)
    if method == "none" and not per_million:
        return
    method = "library" if method == "none" else method
    unusable = normalization.is_flat(X, kept) if method == "quantile" else sizes == 0
    if np.any(unusable):
        lack = "no counts" if sizes is not None and not sizes[unusable].any() else "one value throughout"
        raise InputError(
            f"sample {listing(training.samples[unusable])} has {lack}, so no {normalization.NAMES[method]}. Remove it."
        )
    training.steps.append(RequireProfile.fit(method, X, kept, names))
    if method == "quantile":
        training.steps.append(quantiles := MatchQuantiles.fit(X, kept))
        quantiles.overwrite(X, kept)
        if not per_million:
            return
        method = "library"
    scaling, multipliers = normalization.fit_scaling(method, per_million, X, kept, training.samples, names)
    training.steps.append(scaling)
    X *= multipliers[:, None].astype(X.dtype)


def _composition(X: np.ndarray, kept: np.ndarray, sizes: np.ndarray, per_million: bool) -> np.ndarray:
    """The log2 of what TMM would still divide each sample by. Evenly spaced features are enough to tell."""
    expressed = np.flatnonzero(kept & (np.fmax.reduce(X, axis=0) > 0))
    used = np.zeros(kept.size, dtype=bool)
    used[expressed[:: 1 + expressed.size // FEATURES_FOR_COMPOSITION]] = True
    with np.errstate(divide="ignore", invalid="ignore"):
        reference = normalization.tmm_reference(X, used, normalization.library_sizes(X, used))
    samples = (sample[used].astype(float) for sample in X)
    depths = np.array([np.nansum(counts) * normalization.tmm_factor(counts, reference) for counts in samples])
    return np.log2(depths / sizes if per_million else depths)


def _fit_repeats(training: Training, names: np.ndarray, rule: str, max_missing: float) -> MergeRepeats:
    positions = np.flatnonzero(training.kept)
    positions = positions[pd.Index(training.features[positions]).duplicated(keep=False)]
    ids, chosen = training.features[positions], np.zeros(positions.size, dtype=bool)
    for members in _groups(ids) if rule == "highest_mean" else ():
        block = training.X[:, positions[members]].astype(float)
        seen = ~np.isnan(block)
        means = np.nansum(block, axis=0) / np.maximum(seen.sum(axis=0), 1)
        chosen[members[np.lexsort((-means, (~seen).mean(axis=0) > max_missing))[0]]] = True
    return MergeRepeats(rule, names[positions], ids, chosen if rule == "highest_mean" else names[positions] == ids)


def _merge_repeats(training: Training, names: np.ndarray, step: MergeRepeats) -> None:
    if not step.rows.size:
        return
    positions = np.flatnonzero(training.kept & pd.Index(names).isin(step.rows))
    done = {
        "highest_mean": "the row with the highest mean was kept",
        "keep": "all rows were kept, and numbered",
    }.get(step.rule, f"the rows were replaced by their {step.rule}")
    ids = dict.fromkeys(step.ids)
    training.guesses.append(
        f"{counted(len(ids), 'feature id')} stood in several rows ({listing(ids, 3)}); {done} (`repeated_features`)."
    )
    if step.rule == "keep":
        training.features = names
        return
    training.steps.append(step)
    for members in _groups(step.ids):
        columns, chosen = positions[members], step.chosen[members]
        training.X[:, columns[chosen.argmax()]] = step.merged(training.X[:, columns], chosen)
    training.drop(np.isin(np.arange(names.size), positions[~step.chosen]), f"repeated id: {done}")


def _groups(ids: np.ndarray) -> list[np.ndarray]:
    return list(pd.Series(ids).groupby(ids).indices.values())


def _filter_and_impute(training: Training, filters: Settings, rule: str) -> None:
    X = training.X
    gaps = _count(X, np.isnan)
    drop_incomplete(training, gaps, filters["max_missing"], "; if a gap means not detected, add `impute: minimum`")
    if (minimum := filters.get("min_expression")) is not None:
        share = filters["min_share"]
        rare = _count(X, lambda block: block >= minimum) / len(X) < share
        training.drop(rare, f"reaches {minimum:g} in under {100 * share:g}% of samples")
    fill = _impute(training, gaps, rule)
    training.drop(X.min(axis=0) == X.max(axis=0), "constant")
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
            ordered, seen = np.ascontiguousarray(X.take(some, axis=1).T), len(X) - gaps[some]
            ordered.sort(axis=1)  # NaN sorts last
            fill[some] = np.take_along_axis(ordered, np.column_stack([(seen - 1) // 2, seen // 2]), axis=1).mean(axis=1)
        elif rule == "minimum":
            fill[some] = np.fmin.reduce(X.take(some, axis=1), axis=0)
        incomplete = some[gaps[some] > 0]
        block = X[:, incomplete]
        per_sample += np.isnan(block).sum(axis=1)
        X[:, incomplete] = np.where(np.isnan(block), fill[incomplete], block)
    warn_of_empty_samples(training, per_sample)
    return fill


def warn_of_empty_samples(training: Training, gaps: np.ndarray) -> None:
    """`gaps` are each sample's, among the features that are still in."""
    if (mostly_gaps := gaps > training.kept.sum() / 2).any():
        names = listing(training.samples[mostly_gaps])
        training.warnings.append(f"over half the values of sample {names} are imputed. Consider removing it.")


def _compacted(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept columns, moved to the front of the same buffer. No row is overwritten before it has been read."""
    if kept.all():
        return X
    result = X.reshape(-1)[: len(X) * int(kept.sum())].reshape(len(X), int(kept.sum()))
    for rows in chunks(*X.shape):
        result[rows] = X[rows].compress(kept, axis=1)
    return result
