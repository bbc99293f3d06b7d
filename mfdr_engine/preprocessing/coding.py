"""Covariates as the columns of a model: numbers as they are, categories as indicators, curves as splines.

A coding is learnt once, from the training samples, and applied unchanged to any others. formulaic's transforms are
called directly and no formula is ever written, so no name or category can be run as code.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError, listed

KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)  # Harrell's choice for four knots
MAX_CODES = 5  # more different numbers than this are measurements, not codes such as stage 1, 2, 3a
MAX_LEVELS = 20  # text with more is taken for categories only on request
_MISSING_TEXT = ("", "na", "nan", "n/a")


@dataclass(frozen=True)
class CovariateCoding:
    """How one covariate becomes columns."""

    name: str
    levels: tuple[str, ...] = ()  # of a categorical covariate, the reference among them
    reference: str | None = None
    knots: tuple[float, ...] = ()  # of a spline
    times: tuple[str, ...] = ()  # the covariates with which it also enters as a product
    is_batch: bool = False  # then a new sample may well be from none of the known levels

    @property
    def kind(self) -> Literal["numeric", "categorical", "spline"]:
        return "categorical" if self.levels else "spline" if self.knots else "numeric"

    @property
    def columns(self) -> list[str]:
        """Their names. A spline's coefficients are its values at the later knots less that at the first."""
        if self.levels:
            return [f"{self.name}_{level}" for level in self.levels if level != self.reference]
        return [f"{self.name}_spline{k}" for k in range(1, len(self.knots))] or [self.name]

    def code(self, values: pd.Series) -> np.ndarray:
        """Samples x `columns`. An error names a sample by its label in `values`."""
        if self.levels:
            return self._indicators(values)
        numbers = _as_numbers(self.name, values)
        return _spline_basis(numbers, self.knots) if self.knots else numbers[:, None]

    def unseen(self, values: pd.Series) -> np.ndarray:
        """Which samples are in none of the categories."""
        return ~np.isin(_as_labels(values), self.levels) if self.levels else np.zeros(len(values), dtype=bool)

    def _indicators(self, values: pd.Series) -> np.ndarray:
        from formulaic.transforms import encode_contrasts

        _refuse_missing(self.name, values, values.isna().to_numpy())
        labels, unseen = _as_labels(values), self.unseen(values)
        if unseen.any():
            raise InputError(
                f"The covariate {self.name!r} is {labels[unseen][0]!r} for the sample {values.index[unseen][0]}, a "
                f"category that the model was not fitted on. Recode it as one of {listed(self.levels)}, or leave out "
                f"such samples ({unseen.sum():,} in all)."
            )
        full = encode_contrasts(pd.Series(labels), levels=self.levels, reduced_rank=False, output="numpy")
        return np.asarray(full, dtype=np.float64)[:, [level != self.reference for level in self.levels]]


@dataclass(frozen=True)
class Coding:
    """All the covariates of a model, in the order of their columns."""

    covariates: tuple[CovariateCoding, ...] = ()

    def __iter__(self) -> Iterator[CovariateCoding]:
        return iter(self.covariates)

    @property
    def columns(self) -> list[str]:
        return [*(column for covariate in self for column in covariate.columns), *self.products]

    @property
    def products(self) -> dict[str, tuple[str, str]]:
        """The last of the columns, each with the two that it is the product of."""
        by_name = {covariate.name: covariate for covariate in self}
        pairs = (pair for one in self for other in one.times for pair in product(one.columns, by_name[other].columns))
        return {":".join(pair): pair for pair in pairs}

    @property
    def batch_columns(self) -> list[str]:
        return [column for covariate in self if covariate.is_batch for column in covariate.columns]

    def multiply(self, columns: Mapping[Any, Any]) -> dict[str, Any]:
        """The products of those coded columns that are there."""
        pairs = self.products.items()
        return {name: columns[one] * columns[other] for name, (one, other) in pairs if {one, other} <= columns.keys()}

    def spans(self) -> list[tuple[CovariateCoding, slice]]:
        """Each covariate, and where its columns are among all."""
        ends = np.cumsum([len(covariate.columns) for covariate in self], dtype=int).tolist()
        return [(one, slice(end - len(one.columns), end)) for one, end in zip(self, ends, strict=True)]

    def to_json(self) -> list[dict[str, Any]]:
        entries = []
        for covariate in self:
            entry: dict[str, Any] = {"column": covariate.name, "type": "categorical" if covariate.levels else "numeric"}
            if covariate.levels:
                entry |= {"reference": covariate.reference, "levels": list(covariate.levels)}
            optional = {"knots": list(covariate.knots), "times": list(covariate.times), "batch": covariate.is_batch}
            entries.append(entry | {key: value for key, value in optional.items() if value})
        return entries

    @classmethod
    def from_json(cls, entries: Iterable[Mapping[str, Any]]) -> "Coding":
        """From `to_json`, or from a cohort's `info["coding"]`, which adds counts."""
        return cls(
            tuple(
                CovariateCoding(
                    one["column"],
                    tuple(one.get("levels", ())),
                    one.get("reference"),
                    tuple(one.get("knots", ())),
                    tuple(one.get("times", ())),
                    bool(one.get("batch")),
                )
                for one in entries
            )
        )


def code_covariates(table: pd.DataFrame, splines: Iterable[str] | str | None = None) -> tuple[np.ndarray, Coding]:
    """The coded matrix, with a row per sample, and its coding. `splines` names the columns whose effect may be curved.

    Text and pandas categories become indicators. The reference is the first category that occurs: in the order of the
    dtype if it has one, and else in that of the alphabet.
    """
    names = [str(name) for name in table.columns]
    curved = [] if splines is None else [splines] if isinstance(splines, str) else [str(name) for name in splines]
    if absent := [name for name in curved if name not in names]:
        raise InputError(f"splines names {absent[0]!r}, which is no covariate. Choose from: {listed(names) or 'none'}.")
    columns = [table.iloc[:, position] for position in range(len(names))]
    coding = Coding(tuple(_learn(name, values, name in curved) for name, values in zip(names, columns, strict=True)))
    made = [column for covariate in coding if covariate.kind != "numeric" for column in covariate.columns]
    if clashes := [column for column in made if coding.columns.count(column) > 1]:
        raise InputError(f"Two covariates give a column named {clashes[0]!r}. Rename or remove one.")
    parts = [covariate.code(values) for covariate, values in zip(coding, columns, strict=True)]
    return np.hstack([np.empty((len(table), 0)), *parts]), coding


def spline_knots(values: np.ndarray) -> tuple[float, ...]:
    """The knots of a natural cubic spline. An error's text follows the name of the covariate."""
    distinct, knots = np.unique(values), np.quantile(values, KNOT_QUANTILES)
    if distinct.size < knots.size:
        raise InputError(
            f"has only {distinct.size} different values, and a spline needs at least {knots.size}. Give it as a "
            "categorical covariate, which allows any shape, or without the spline."
        )
    # A knot between two values that differ by rounding is as good as tied.
    tied = np.diff(knots) <= 1e-8 * np.ptp(knots)
    if tied.any():
        value = knots[tied.argmax()]
        raise InputError(
            f"is {value:g} for {np.isclose(values, value).mean():.0%} of the samples, so that two knots of its spline "
            "coincide. Group its values into categories, or give it without the spline."
        )
    return tuple(knots.tolist())


def level_text(level: object) -> str:
    """A category as text, the same for 2 and 2.0."""
    return f"{level:.15g}" if isinstance(level, float | np.floating) else str(level)


def natural_order(level: str) -> list[str]:
    """A key for sorting, by which level 2 comes before level 10."""
    parts = re.split(r"(\d+)", " ".join(unicodedata.normalize("NFKC", level).casefold().split()))
    return [part.zfill(20) if part.isdigit() else part for part in parts] + [level]


def _learn(name: str, values: pd.Series, curved: bool) -> CovariateCoding:
    levels = _levels(name, values)
    if levels and curved:
        raise InputError(f"The covariate {name!r} is categorical, and a spline needs numbers. Take it out of splines.")
    if len(levels) == 1:
        raise InputError(f"The covariate {name!r} has the same value for every sample. Remove it from the covariates.")
    if not curved:
        return CovariateCoding(name, tuple(levels), levels[0] if levels else None)
    numbers = _as_numbers(name, values)
    try:
        return CovariateCoding(name, knots=spline_knots(numbers))
    except InputError as error:
        raise InputError(f"The covariate {name!r} {error}") from None


def _levels(name: str, values: pd.Series) -> list[str]:
    """The categories that occur, in order; none for numbers."""
    _refuse_missing(name, values, values.isna().to_numpy())
    if isinstance(values.dtype, pd.CategoricalDtype):
        return list(dict.fromkeys(map(level_text, values.cat.remove_unused_categories().cat.categories)))
    if values.dtype.kind not in "OSU":
        return []
    labels = _as_labels(values)
    _refuse_missing(name, values, np.array([label.strip().lower() in _MISSING_TEXT for label in labels], dtype=bool))
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.notna().all():
        return []
    levels = sorted(set(labels), key=natural_order)
    if numbers.nunique() > MAX_CODES:
        raise InputError(
            f"The covariate {name!r} mixes numbers with text ({listed(sorted(set(labels[numbers.isna()])))}). Replace "
            'the text by numbers, or use .astype("category") if all are categories.'
        )
    if len(levels) > min(MAX_LEVELS, max(len(values) / 3, MAX_CODES)):
        raise InputError(
            f"The covariate {name!r} has {len(levels):,} different values ({listed(levels)}), too many to be taken for "
            'categories. Write them as plain numbers, group them, or insist with .astype("category").'
        )
    return levels


def _as_labels(values: pd.Series) -> np.ndarray:
    return np.array([level_text(value) for value in values], dtype=object)


def _as_numbers(name: str, values: pd.Series) -> np.ndarray:
    try:
        if values.dtype.kind in "mMc":
            raise TypeError(f"its type is {values.dtype}")
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The covariate {name!r} must hold numbers ({error}). Convert it to plain numbers.") from None
    _refuse_missing(name, values, ~np.isfinite(numbers))
    return numbers


def _refuse_missing(name: str, values: pd.Series, missing: np.ndarray) -> None:
    if missing.any():
        where = "in row" if isinstance(values.index, pd.RangeIndex) else "for the sample"
        raise InputError(
            f"The covariate {name!r} is missing or infinite {where} {values.index[missing.argmax()]}. Fill it in, or "
            "leave that sample out."
        )


def _spline_basis(numbers: np.ndarray, knots: tuple[float, ...]) -> np.ndarray:
    """Straight beyond the outer knots. The basis sums to one, so its first column is left to the intercept."""
    from formulaic.transforms import natural_cubic_spline

    basis = natural_cubic_spline(numbers, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1], _state={})
    return np.column_stack(list(basis.values())[1:])
