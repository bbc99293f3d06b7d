"""Which samples the settings ask for, and with what weight."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical import Clinical
from mfdr_engine.cohort.columns import Column, as_list
from mfdr_engine.readers.names import quote, suggestion

ZERO_WEIGHT = "a weight of zero"


def apply_subset(clinical: Clinical, subset: Mapping[Any, Any]) -> None:
    samples = clinical.samples
    # Labels first: a range then needs numbers only where it matters.
    for name, condition in sorted(subset.items(), key=lambda item: isinstance(item[1], Mapping)):
        with samples.log.attempt():
            column = clinical.column(name)
            inside = _in_range(column, condition) if isinstance(condition, Mapping) else _among(column, condition)
            if not (inside & samples.kept).any():
                raise column.error(
                    f"leaves no sample in the `subset`: those still in have {column.tally(samples.kept)}. "
                    "Widen the subset."
                )
            samples.drop(~inside & column.missing, f"outside the subset: no {column.name}")
            samples.drop(~inside, f"outside the subset by {column.name}")


def _in_range(column: Column, limits: Mapping[str, float]) -> np.ndarray:
    values = column.numbers("Correct the file, or give the `subset` as a list of values.")
    return (values >= limits.get("min", -np.inf)) & (values <= limits.get("max", np.inf))


def _among(column: Column, condition: Any) -> np.ndarray:
    matches = [(value, column.matching(value)) for value in as_list(condition)]
    inside = np.logical_or.reduce([found for _, found in matches])
    for value, found in matches:
        if not found.any():
            hint = suggestion(str(value), column.levels(~column.missing))
            text = f"has no value {quote(value)} for the `subset`. {hint}"
            if not inside.any():
                raise column.error(text)
            column.source.warn(f"column {quote(column.name)} {text}")
    return inside


def read_weights(column: Column) -> np.ndarray:
    """A weight for each sample that is still in. Those with a weight of zero are dropped."""
    samples, weights = column.samples, column.numbers("Correct those weights.")
    if (missing := samples.kept & np.isnan(weights)).any():
        raise column.error(
            f"lacks a weight: it has {column.example(missing)}. Fill it in; a weight of 0 leaves the sample out."
        )
    if (negative := samples.kept & (weights < 0)).any():
        raise column.error(
            f"has a negative weight: {column.example(negative)}. A sampling weight is the number of people that a "
            "sample stands for. Correct it."
        )
    if len(samples) and not weights[samples.kept].any():
        raise column.error("gives every sample a weight of zero. Check the column, or remove `weights`.")
    samples.drop(weights == 0, ZERO_WEIGHT)
    return weights
