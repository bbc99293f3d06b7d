"""The covariates of a clinical table: their types, their gaps and their coding."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.clinical.columns import Column, label_key
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.log import Axis
from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.coding import MAX_CODES, MAX_LEVELS, Coding, CovariateCoding, natural_order, spline_knots
from mfdr_engine.readers.containers import Declared
from mfdr_engine.readers.text.numbers import could_be_number, typed_as_text
from mfdr_engine.support.names import counted, fold, listing, quote, suggestion

_MANY_LOST = 0.1
_BOUND = re.compile(r"[<>\u2264\u2265]=? ?-?[\d.,]+|[\d.,]+ or (older|more|above|less)")


@dataclass(frozen=True)
class Covariate:
    column: Column
    options: Mapping[str, Any]
    values: np.ndarray
    """Floats, or labels."""
    missing: np.ndarray

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind == "f"


@dataclass(frozen=True)
class Coded:
    design: pd.DataFrame
    uncoded: pd.DataFrame
    coding: list[dict[str, Any]]
    constant: dict[str, float | str]
    """The covariates that were left out, each with the value that all samples have."""


def read_covariate(clinical: Clinical, given: Any) -> Covariate:
    options = given if isinstance(given, Mapping) else {"column": given}
    column = _recoded(clinical.column(options["column"]), options)
    if not (column.samples.kept & ~column.missing).any() and len(column.samples):
        raise column.error("has no value for any of the samples. Remove it from the covariates.")
    # A reference level is only asked of categories.
    kind = options.get("type") or ("categorical" if "reference" in options else _declared_type(column, options))
    kind = kind or _guess_type(column)
    if kind == "categorical":
        if options.get("spline"):
            raise column.error(
                "is categorical, and a spline needs numbers. Remove `spline`, or `recode` its values as numbers."
            )
        return Covariate(column, options, column.labels, column.missing)
    if "reference" in options or options.get("missing") == "unknown":
        raise column.error(
            "is numeric, so it has no `reference` or `unknown` level. Use `missing: impute`, or `type: categorical`."
        )
    values = column.numbers(_recode_advice(column))
    return Covariate(column, options, values, np.isnan(values))


def drop_incomplete(covariates: list[Covariate], samples: Axis) -> None:
    before = len(samples)
    lost = {
        covariate.column.name: samples.drop(covariate.missing, f"no {covariate.column.name}")
        for covariate in covariates
        if covariate.options.get("missing", "drop") == "drop"
    }
    if sum(lost.values()) > _MANY_LOST * before:
        causes = ", ".join(f"{name}: {count:,}" for name, count in lost.items() if count)
        samples.log.warn(
            f"{sum(lost.values()):,} of {before:,} samples were left out for a missing covariate ({causes}). To keep "
            "them, give it as {column: ..., missing: impute} or with missing: unknown."
        )


def code_covariates(covariates: list[Covariate], samples: Axis) -> Coded:
    """For the samples that remain, so that a level which left with its samples gets no column."""
    design: dict[str, np.ndarray] = {}
    uncoded, coding, constant = {}, [], {}
    for covariate in covariates:
        column, values = covariate.column, _filled(covariate, samples.kept)
        if len(set(values)) == 1:
            column.source.warn(f"the covariate {quote(column.name)} is {quote(values[0])} for all samples: left out.")
            constant[column.name] = values.tolist()[0]
            continue
        coded = _learn_coding(covariate, values)
        terms = dict(zip(coded.columns, coded.code(pd.Series(values)).T, strict=True))
        (entry,) = Coding((coded,)).to_json()
        if coded.levels:
            entry["levels"] = {level: int((values == level).sum()) for level in coded.levels}
        if clash := terms.keys() & design.keys():
            raise column.error(f"gives the covariate {listing(clash)} a second time. List it once, or rename a column.")
        design |= terms
        uncoded[column.name] = values
        coding.append(entry | {"n_filled": int(covariate.missing[samples.kept].sum())})
    index = pd.Index(samples.ids[samples.kept], name="sample")
    return Coded(pd.DataFrame(design, index=index, dtype=float), pd.DataFrame(uncoded, index=index), coding, constant)


def _learn_coding(covariate: Covariate, values: np.ndarray) -> CovariateCoding:
    name = covariate.column.name
    if not covariate.is_numeric:
        levels = in_order(covariate.column, set(values))
        return CovariateCoding(
            name, tuple(levels), _reference(covariate, levels), is_batch="batch" in covariate.options
        )
    try:
        return CovariateCoding(name, knots=spline_knots(values) if covariate.options.get("spline") else ())
    except InputError as error:
        raise covariate.column.error(str(error)) from None


def in_order(column: Column, levels: Iterable[str]) -> list[str]:
    """As the file declares them, and otherwise so that T2 comes before T10."""
    place = {key: position for position, key in enumerate(column.declared_levels or ())}
    return sorted(levels, key=lambda level: (place.get(label_key(level), len(place)), natural_order(level)))


def _recoded(column: Column, options: Mapping[str, Any]) -> Column:
    """Numbers in the place of value labels or levels are taken at their face, and other labels keep their order."""
    if not (recode := options.get("recode")):
        return column
    order = column.declared_levels
    if options.get("type") == "numeric" or any(could_be_number(typed_as_text(new)) for new in recode.values()):
        order = None
    cells = np.where(column.missing, column.texts, column.cells) if order is None else column.texts.copy()
    uses_comma = column.source.decimal == "," or any(re.fullmatch(r"-?\d+,\d{1,2}", cell) for cell in cells)
    for old, new in recode.items():
        # YAML reads a bare `yes` as a boolean, and as a key that arrives here as text.
        found = column.equal_to({"true": True, "false": False}.get(old, old))
        if not found.any():
            hint = suggestion(str(old), column.levels(~column.missing))
            column.source.warn(f"column {quote(column.name)} has no value {quote(old)} to recode. {hint}")
        is_decimal = uses_comma and isinstance(new, str) and re.fullmatch(r"-?\d+\.\d+", new)
        cells[found] = typed_as_text(float(new) if is_decimal else new, "," if uses_comma else ".")
    new_level = dict(zip(column.keys, cells, strict=True))
    levels = None if order is None else tuple(new_level[key] for key in order if key in new_level)
    return replace(column, cells=cells, declared=Declared(levels))


def _recode_advice(column: Column) -> str:
    words = column.levels(column.parsed()[1] & column.samples.kept) or [">89"]
    return (
        f"Give it as {{column: {quote(column.name)}, recode: {{{quote(words[0])}: NUMBER}}}} (null for missing), "
        "or with type: categorical."
    )


def _declared_type(column: Column, options: Mapping[str, Any]) -> str | None:
    """A factor is categorical, unless it is a measurement that R or anndata took for one, as they do with any text."""
    if column.declared_levels is None:
        return None
    levels = column.levels(column.samples.kept & ~column.missing)
    if options.get("spline") or len(levels) > max(len(column.samples) / 3, MAX_CODES):
        return None
    if len(levels) <= MAX_LEVELS or sum(map(could_be_number, levels)) <= MAX_CODES:
        return "categorical"
    column.warn(
        f"is stored as categories, but has {len(levels):,} different numbers, and was taken as a number. "
        "Give it `type: numeric` or `type: categorical` to settle it."
    )
    return None


def _guess_type(column: Column) -> str:
    kept = column.samples.kept
    values, is_word = column.parsed()
    numbers, words = np.unique(values[kept & ~np.isnan(values)]), column.levels(kept & is_word)
    if not words and numbers.size:
        if 2 < numbers.size <= MAX_CODES and (numbers == np.round(numbers)).all():
            codes = ", ".join(f"{number:g}" for number in numbers)
            column.source.guess(
                f"the covariate {quote(column.name)}, with the values {codes}, was taken "
                "as a number. If these are codes, give it `type: categorical`."
            )
        return "numeric"
    are_counts = numbers.size > 0 and all(fold(word) in ("none", "zero", "nil") for word in words)
    if are_counts or numbers.size > MAX_CODES or (numbers.size > 2 and any(map(_BOUND.fullmatch, words))):
        return "numeric"  # which then refuses the words, and says how to recode them
    levels = column.levels(kept & ~column.missing)
    if len(levels) > min(MAX_LEVELS, max(len(column.samples) / 3, MAX_CODES)):
        column.refuse_dates("Give the days since a fixed day instead, or `type: categorical` if the dates are batches.")
        raise column.error(
            f"has {len(levels):,} different values ({listing(levels)}), too many to be taken for categories. "
            "Write them as plain numbers, group them with `recode`, or insist with `type: categorical`."
        )
    if numbers.size:
        column.source.guess(f"the covariate {quote(column.name)} mixes numbers and text, and was taken as categories.")
    return "categorical"


def _filled(covariate: Covariate, kept: np.ndarray) -> np.ndarray:
    column, values, missing = covariate.column, covariate.values[kept], covariate.missing[kept]
    if missing.all():
        raise column.error("has no value for any of the samples that remain. Remove it from the covariates.")
    if missing.any():
        fill: Any = "unknown"
        if covariate.is_numeric:
            fill = float(np.median(values[~missing]))
        elif covariate.options["missing"] == "impute":
            fill = Counter(sorted(values[~missing])).most_common(1)[0][0]
        values[missing] = fill
        column.source.guess(
            f"{counted(int(missing.sum()), 'gap')} in {quote(column.name)} became {quote(typed_as_text(fill))}."
        )
    return values


def _reference(covariate: Covariate, levels: list[str]) -> str:
    if "reference" not in covariate.options:
        return next(level for level in levels if level != "unknown")
    wanted, column = covariate.options["reference"], covariate.column
    spellings = {str(wanted), *column.labels[column.equal_to(wanted)]}
    if found := [level for level in levels if level in spellings]:
        return found[0]
    raise column.error(
        f"has no level {quote(wanted)} among the samples, for `reference`. {suggestion(str(wanted), levels)}"
    )
