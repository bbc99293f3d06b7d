"""A cohort's features: the rows that are none are set aside, and the recipe is fitted on the others."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfdr_engine.cohort.expression import Expression, kept_values
from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.fitting import fit_recipe
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.training import Training
from mfdr_engine.support.names import listing

# The tallies that HTSeq and STAR write among the genes.
_TALLIES = (
    "__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique",
    "no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique",
    "N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous",
)  # fmt: skip
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_DATE = re.compile(r"\d\d?-(Mar|Sep|Oct|Dec|Feb|Nov|Apr)(-\d+)?|(Mar|Sep|Oct|Dec)-\d\d|\d{4}-\d\d-\d\d")


def preprocess_features(expression: Expression, settings: Mapping[str, Any]) -> tuple[Recipe, Training]:
    """What the recipe drops and notes goes to the cohort's log."""
    samples, features, source = expression.samples, expression.features, expression.source
    _drop_non_features(expression)
    training = Training(kept_values(expression), samples.ids[samples.kept], features.ids, features.kept)
    try:
        recipe = fit_recipe(training, settings) if len(features) else Recipe()
    except InputError as error:
        raise source.error(str(error)) from None
    features.ids = training.features
    for which, reason in training.drops:
        features.drop(which, reason)
    for text in training.guesses:
        source.guess(text)
    for text in training.warnings:
        source.warn(text)
    if not len(features):
        raise source.error(f"no feature is left.{features.log.losses('feature')} Check `filters`.")
    return recipe, training


def _drop_non_features(expression: Expression) -> None:
    features = expression.features
    ids = pd.Index(features.ids)
    features.drop(ids.isin(["", "NA"]), "no id")
    features.drop(ids.isin(_TALLIES), "a tally of unassigned reads")
    features.drop(ids.isin([case(name) for name in _TOTALS for case in (str, str.title, str.upper)]), "a total")
    if dates := list(filter(_DATE.fullmatch, features.ids)):
        expression.source.warn(
            f"the feature ids {listing(dates)} look like gene symbols that a spreadsheet turned into dates. "
            "Restore them from the original file: two genes can become one date."
        )
