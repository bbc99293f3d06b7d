"""A clinical column, lined up with the samples, and read as labels or as numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.dates import is_date, number_format
from mfdr_engine.cohort.clinical.units import split_unit
from mfdr_engine.cohort.log import Axis
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Declared, Source
from mfdr_engine.readers.text.numbers import (
    MISSING,
    AmbiguousNumber,
    could_be_number,
    parse_cells,
    style_of,
)
from mfdr_engine.readers.typed_columns import means_no_answer
from mfdr_engine.support.names import fold, listing, quote

TRUE, FALSE = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_CODES_FOR_MISSING = (-9999, -999, -99, -9, 99, 999, 9999, -99999, 99999)
_ZERO_OR_MISSING = ("none", "nd", "n.d.")
_MAX_DOSES = 5  # so few numbers with a unit are labels, such as 10 mg and 20 mg, unless numbers are asked for
_YAML_BOOLEANS = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def label_key(text: str) -> str:
    """The same for labels that differ only in case, in spacing, or as 1 and 1.0 do."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", fold(text))


def as_list(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    source: Source
    cells: np.ndarray
    """Text, one cell for each sample of the expression file."""
    samples: Axis
    declared: Declared = field(default_factory=Declared)

    @cached_property
    def texts(self) -> np.ndarray:
        """The cells, with each code that has a value label replaced by that."""
        return np.array([self.declared.labels.get(cell, cell) for cell in self.cells], dtype=object)

    @cached_property
    def keys(self) -> np.ndarray:
        return np.array([label_key(text) for text in self.texts], dtype=object)

    @cached_property
    def declared_levels(self) -> list[str] | None:
        """The keys of its categories in their order, if the file declares that it has such."""
        labels, levels = self.declared.labels, self.declared.levels
        if labels and all(cell in labels for cell in self.cells[~self.missing]):
            levels = tuple(labels.values())
        return None if levels is None else list(dict.fromkeys(map(label_key, levels)))

    @cached_property
    def missing(self) -> np.ndarray:
        spellings = MISSING - {"-", "\u2013"} if any(key.startswith("+") for key in self.keys) else MISSING
        return np.array([key in spellings for key in self.keys])

    @cached_property
    def blank(self) -> np.ndarray:
        """Missing, in a column where "none" can mean nothing else."""
        return self.missing | self.having(_ZERO_OR_MISSING)

    @cached_property
    def holds_dates(self) -> bool:
        filled = self.cells[~self.blank]
        return sum(map(is_date, filled)) > len(filled) / 2

    @cached_property
    def unit(self) -> str:
        """The unit that stands beside every number but zero; empty if there is none, or several."""
        pairs = [split_unit(cell) for cell in self.cells[~self.blank]]
        units = {unit for number, unit in pairs if unit or (could_be_number(number) and number.strip("0.,"))}
        return units.pop() if len(units) == 1 and sum(bool(unit) for _, unit in pairs) > len(pairs) / 2 else ""

    @cached_property
    def labels(self) -> np.ndarray:
        """Each cell in the commonest spelling of its label."""
        spelling: dict[str, str] = {}
        for (key, cell), _ in sorted(Counter(zip(self.keys, self.texts, strict=True)).items(), key=_commonest_first):
            spelling.setdefault(key, cell)
        return np.array([spelling[key] for key in self.keys], dtype=object)

    def error(self, text: str) -> InputError:
        return self.source.error(f"column {quote(self.name)} {text}")

    def warn(self, text: str) -> None:
        self.source.warn(f"column {quote(self.name)} {text}")

    def refuse_dates(self, remedy: str) -> None:
        if self.holds_dates and (filled := self.samples.kept & ~self.blank).any():
            raise self.error(f"holds dates, such as {quote(self.cells[filled][0])}, where numbers are needed. {remedy}")

    def warn_of_dated_numbers(self, values: np.ndarray, remedy: str, is_duration: bool = False) -> None:
        if kind := number_format(values[self.samples.kept], self.name, is_duration):
            self.warn(f"looks like dates ({kind}), and was taken as plain numbers. {remedy}")

    def levels(self, among: np.ndarray) -> list[str]:
        return sorted(set(self.labels[among]), key=fold)

    def tally(self, among: np.ndarray) -> str:
        counts = Counter(self.labels[among]).most_common()
        more = f" and {len(counts) - 8} more" if len(counts) > 8 else ""
        return ", ".join(f"{quote(label)} ({count})" for label, count in counts[:8]) + more if counts else "no value"

    def example(self, among: np.ndarray) -> str:
        first, others = int(among.argmax()), int(among.sum()) - 1
        more = f" and {others:,} more" if others else ""
        return f"{quote(self.cells[first])} for sample {quote(self.samples.ids[first])}{more}"

    def having(self, keys: Iterable[str]) -> np.ndarray:
        wanted = set(keys)
        return np.array([key in wanted for key in self.keys])

    def equal_to(self, value: Any) -> np.ndarray:
        """Where the column holds a value from the settings, which may be a value label or its code."""
        found = self._reads_as(value)
        if found.any() or not self.declared.labels:
            return found
        return Column(self.name, self.source, self.cells, self.samples).equal_to(value)

    def _reads_as(self, value: Any) -> np.ndarray:
        if isinstance(value, bool):
            return self.having(TRUE if value else FALSE)
        found = self.having([label_key(str(value))])
        if isinstance(value, int | float):
            with suppress(AmbiguousNumber):
                found |= parse_cells(list(self.cells), style_of(list(self.cells), self.source.decimal))[0] == value
        elif not found.any() and fold(value) in _YAML_BOOLEANS:
            return self.equal_to(_YAML_BOOLEANS[fold(value)])
        elif not found.any() and re.fullmatch(r"[-+]?(0|[1-9]\d*)?\.\d+(e[-+]?\d+)?", fold(value)):
            return self.equal_to(float(value))
        return found

    def matching(self, value: Any) -> np.ndarray:
        """As `equal_to`, with `*` for any text, unless a label is spelt so itself, as HLA-A*02 is."""
        equal = self.equal_to(value)
        if equal.any() or "*" not in str(value):
            return equal
        pattern = re.sub(r"[?\[]", r"[\g<0>]", fold(value))
        return np.array([fnmatchcase(key, pattern) for key in self.keys]) & ~self.missing

    def parsed(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, NaN where there is none, and which cells hold something else."""
        values, words = self._parse(without_unit=len(set(self.keys[~self.blank])) > _MAX_DOSES)
        return values, words | self._none_among_counts(values)

    def numbers(
        self, remedy: str = "Correct the file, or leave those cells empty.", *, none_is_missing: bool = False
    ) -> np.ndarray:
        """Only the samples that are still in must have a finite number or none."""
        kept = self.samples.kept
        self.refuse_dates("Give the days since a fixed day instead.")
        values, words = self._parse(without_unit=True)
        if (bad := (words | np.isinf(values)) & kept).any():
            others = f" (in all: {listing(self.levels(bad))})" if len(self.levels(bad)) > 1 else ""
            if not self.unit and any(split_unit(cell)[1] for cell in self.cells[bad]):
                remedy = "Write the same unit beside every number (also in a `recode`), or beside none."
            raise self.error(f"must hold finite numbers, but has {self.example(bad)}{others}. {remedy}")
        known = values[kept & np.isfinite(values)]
        if not none_is_missing:
            if (doubtful := self._none_among_counts(values) & kept).any():
                raise self.error(f"has {self.example(doubtful)}, which could mean zero or missing. {remedy}")
            if (doubtful := self.having(_ZERO_OR_MISSING) & kept).any() and (known >= 0).all():
                self.warn(f"has {self.tally(doubtful)}, which was taken for missing. If it means zero, write 0.")
        self._warn_of_codes(known)
        return values

    def _parse(self, without_unit: bool) -> tuple[np.ndarray, np.ndarray]:
        unanswered = self.having(map(label_key, filter(means_no_answer, self.declared.labels.values())))
        cells = list(np.where(self.missing | unanswered, "", self.cells))
        if without_unit and self.unit:
            cells = [split_unit(cell)[0] for cell in cells]
            self.source.guess(f"column {quote(self.name)} was read as numbers, without their unit {quote(self.unit)}.")
        try:
            style = style_of(cells, self.source.decimal)
        except AmbiguousNumber as doubt:
            raise self.error(f"is unclear: {doubt}") from None
        if style.decimal == "," and not self.source.decimal:
            self.source.guess(f"column {quote(self.name)} was read with a decimal comma.")
        return parse_cells(cells, style)

    def _none_among_counts(self, values: np.ndarray) -> np.ndarray:
        known = values[np.isfinite(values)]
        are_counts = known.size > 0 and 0 <= known.min() <= 2 and (known == np.round(known)).all()
        return self.having(["none"]) & are_counts

    def _warn_of_codes(self, values: np.ndarray) -> None:
        is_code = np.isin(values, _CODES_FOR_MISSING)
        if is_code.any() and len(others := np.unique(values[~is_code])) > 1:
            for code in np.unique(values[is_code]):
                if (code < 0 <= others[0]) or abs(code) > 3 * np.abs(others).max():
                    self.warn(
                        f"holds {code:g}, far from its other values, and that was taken as a number. If it stands for "
                        "missing, leave those cells empty."
                    )


def _commonest_first(item: tuple[tuple[str, str], int]) -> tuple[int, str]:
    (_, cell), count = item
    return -count, cell
