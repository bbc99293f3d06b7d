"""A recipe inside an AnnData, from which `fit_path` hands it on to its models.

AnnData keeps `uns` whatever is done to `X`, so a few sums show whether the recipe still describes the values. They are
in `obsm` and `varm`, which are cut along with the matrix.
"""

from typing import Any

import numpy as np

from mfdr_engine.matrix.protocol import FeatureMatrix
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.step import Refusal

RECIPE_KEY, SUMS_KEY = "recipe", "recipe_check"
SUMMED = 128
CHANGED = Refusal(
    "This model holds no recipe, as the cohort's values were changed, or cut by both samples and features, between "
    "reading and fitting. Fit the cohort as it was read, or prepare the new samples yourself and give them to predict."
)


def check_sums(matrix: FeatureMatrix) -> tuple[np.ndarray, np.ndarray]:
    """A column for `obsm` and one for `varm`: each sample's sum over some features, and each feature's likewise."""
    rows = _spaced(matrix.shape[0])
    per_feature = np.concatenate([matrix.values(span, rows).sum(axis=0) for span in matrix.spans()])
    return sample_sums(matrix), per_feature[:, None]


def sample_sums(matrix: FeatureMatrix) -> np.ndarray:
    return matrix.values(_spaced(matrix.shape[1])).sum(axis=1)[:, None]


def _spaced(size: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, SUMMED)).astype(np.intp)


def uns_of(X: Any) -> Any:
    """Empty unless X is an AnnData: a DataFrame could have a column of that name."""
    return getattr(X, "uns", {}) if hasattr(X, "var_names") else {}


def recipe_of(X: Any, matrix: FeatureMatrix) -> Recipe:
    """`matrix` holds the values of the user's `X`. Without a cohort's recipe, they are analysed as they were given."""
    uns = uns_of(X)
    if RECIPE_KEY not in uns or SUMS_KEY not in X.obsm or SUMS_KEY not in X.varm:
        # A stored cohort has a description, also from before there were recipes.
        return Recipe.from_json(None) if {"description", "format_version"} <= uns.keys() else Recipe()
    for now, then in zip(check_sums(matrix), (X.obsm[SUMS_KEY], X.varm[SUMS_KEY]), strict=True):
        if np.allclose(now, then, rtol=1e-6, atol=1e-6 * np.abs(then).max()):
            return Recipe.from_json(uns[RECIPE_KEY])
    return Recipe(steps=(CHANGED,))
