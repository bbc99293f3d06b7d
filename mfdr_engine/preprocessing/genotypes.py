"""The recipe for genotypes: filters on call rate and allele frequency, and the mean for a missing call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.array_view import ArrayView
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.preprocessing.features import FilterAndImpute, RequireAlleleCounts, numbered
from mfdr_engine.preprocessing.filters import drop_incomplete, keep_most_variable, warn_of_empty_samples
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.training import Training

# The keys that have no meaning for genotypes, with their defaults.
_FOR_EXPRESSION = {"normalize": "none", "transform": "none", "impute": "median", "min_expression": None}
_VARIANTS_FOR_CALL_RATES = 2000


def fit_genotype_recipe(training: Training, genotypes: PackedGenotypes, settings: Mapping[str, Any]) -> Recipe:
    """The genotypes are overwritten."""
    filters, n = settings["filters"], genotypes.shape[0]
    if given := [
        key for key, default in _FOR_EXPRESSION.items() if {**settings, **filters}.get(key, default) != default
    ]:
        raise InputError(
            f"`{given[0]}` is not for genotypes, which are counts of an allele, with the mean for a missing call. "
            "Remove it."
        )
    training.features = numbered(pd.Index(training.features)).to_numpy()
    raw_features = training.features[training.kept]
    counts = genotypes.counts(np.arange(n))
    called, gaps = counts[:, :3], counts[:, 3]
    means = called @ np.arange(3) / np.maximum(n - gaps, 1)
    drop_incomplete(training, gaps, filters["max_missing"])
    training.drop(np.count_nonzero(called, axis=1) < 2, "constant")
    if least := filters.get("min_allele_frequency"):
        rarer = np.minimum(called @ np.arange(3), called @ np.arange(3)[::-1]) / np.maximum(2 * (n - gaps), 1)
        training.drop(rarer < least, f"the rarer allele's frequency is under {least:g}")
    if (count := filters.get("top_variance")) is not None and training.kept.sum() > count:
        keep_most_variable(training, (called @ np.arange(3) ** 2 - (n - gaps) * means**2)[training.kept], count)

    kept = genotypes.take(np.flatnonzero(training.kept), in_place=True)
    judged = kept.values(slice(None, None, 1 + kept.shape[1] // _VARIANTS_FOR_CALL_RATES))
    warn_of_empty_samples(training, np.isnan(judged).sum(axis=1), judged.shape[1])
    training.n_imputed = int(gaps[training.kept].sum())
    training.X = ArrayView(PackedGenotypes(kept.codes, n, means[training.kept])).as_array_type()
    fill = FilterAndImpute(training.features[training.kept], means[training.kept])
    return Recipe(raw_features, (RequireAlleleCounts(), fill))
