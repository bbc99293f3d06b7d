"""Fitting a dataset's recipe on its own samples. Nothing here sees the outcome, or the mFDR would be void."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.array_view import column_extremes, compact_form
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.matrix.sparse import SparseMatrix
from mfdr_engine.preprocessing import normalization
from mfdr_engine.preprocessing.features import Log2, MergeRepeats, numbered
from mfdr_engine.preprocessing.filters import filter_and_impute
from mfdr_engine.preprocessing.genotypes import fit_genotype_recipe
from mfdr_engine.preprocessing.normalization import MatchQuantiles, RequireProfile
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.scale_checks import check_scale, warn_of_missing_codes
from mfdr_engine.preprocessing.training import Training
from mfdr_engine.support.names import counted, listing

Settings = Mapping[str, Any]

FEATURES_FOR_COMPOSITION = 30_000


def fit_recipe(training: Training, settings: Settings) -> Recipe:
    """Afterwards `training.X` holds the preprocessed values of the features that are kept."""
    if isinstance(genotypes := compact_form(training.X), PackedGenotypes):
        return fit_genotype_recipe(training, genotypes, settings)
    if _fills_zeros(training, settings):
        training.make_dense()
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
        training.change_values(log.overwrite)
    filter_and_impute(training, filters, settings["impute"])
    training.compact()
    return Recipe(raw_features, tuple(training.steps))


def _fills_zeros(training: Training, settings: Settings) -> bool:
    """Whether the matrix is sparse, and a step must write where it has no entries or change which it has."""
    if not isinstance(matrix := compact_form(training.X), SparseMatrix):
        return False
    merges = settings["repeated_features"] in ("mean", "sum") and pd.Index(training.features).has_duplicates
    return merges or settings.get("normalize") == "quantile" or bool(np.isnan(matrix.stored.data).any())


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
    training.multiply_rows(multipliers)


def _composition(X: np.ndarray, kept: np.ndarray, sizes: np.ndarray, per_million: bool) -> np.ndarray:
    """The log2 of what TMM would still divide each sample by. Evenly spaced features are enough to tell."""
    expressed = np.flatnonzero(kept & (column_extremes(X)[1] > 0))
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
    for members in _groups(step.ids) if step.rule != "highest_mean" else ():
        columns, chosen = positions[members], step.chosen[members]
        training.X[:, columns[chosen.argmax()]] = step.merged(training.X[:, columns], chosen)
    training.drop(np.isin(np.arange(names.size), positions[~step.chosen]), f"repeated id: {done}")


def _groups(ids: np.ndarray) -> list[np.ndarray]:
    return list(pd.Series(ids).groupby(ids).indices.values())
