"""Which samples the settings ask for, and with what weight."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column, as_list
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.support.names import quote, suggestion


def apply_subset(clinical: Clinical, subset: Mapping[Any, Any]) -> None:
    samples = clinical.samples
    # Labels first: a range then needs numbers only where it matters.
    conditions = sorted(subset.items(), key=lambda item: isinstance(item[1], Mapping))
    for name, condition in conditions:
        with samples.log.attempt():
            clinical.choose_rows(name, partial(meets, condition=condition))
    for name, condition in conditions:
        with samples.log.attempt():
            column = clinical.column(name)
            inside = meets(column, condition)
            if not isinstance(condition, Mapping):
                _check_labels(column, condition, any_found=bool(inside.any()))
            if not (inside & samples.kept).any():
                raise column.error(
                    f"leaves no sample in the `subset`: those still in have {column.tally(samples.kept)}. "
                    "Widen the subset."
                )
            samples.drop(~inside & column.missing, f"outside the subset: no {column.name}")
            samples.drop(~inside, f"outside the subset by {column.name}", subset_by=column.name)


def meets(column: Column, condition: Any) -> np.ndarray:
    if not isinstance(condition, Mapping):
        return np.logical_or.reduce([column.matching(value) for value in as_list(condition)])
    values = column.numbers("Correct the file, or give the `subset` as a list of values.")
    return (values >= condition.get("min", -np.inf)) & (values <= condition.get("max", np.inf))


def _check_labels(column: Column, labels: Any, any_found: bool) -> None:
    for value in as_list(labels):
        if not column.matching(value).any():
            hint = suggestion(str(value), column.levels(~column.missing))
            text = f"has no value {quote(value)} for the `subset`. {hint}"
            if not any_found:
                raise column.error(text)
            column.warn(text)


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
    samples.drop(weights == 0, "a weight of zero", expected=True)
    return weights
