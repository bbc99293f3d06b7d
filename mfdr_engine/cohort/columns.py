"""A clinical column, lined up with the samples, and read as labels or as numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from mfdr_engine.cohort.log import Axis
from mfdr_engine.errors import InputError
from mfdr_engine.readers.model import Source
from mfdr_engine.readers.names import fold, listing, quote
from mfdr_engine.readers.numbers import MISSING, AmbiguousNumber, NumberStyle, declared_style, detect_style, parse_cells

TRUE, FALSE = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_CODES_FOR_MISSING = (-9999, -999, -99, -9, 99, 999, 9999)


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
    decimal: str | None = None

    @cached_property
    def keys(self) -> np.ndarray:
        return np.array([label_key(cell) for cell in self.cells], dtype=object)

    @cached_property
    def missing(self) -> np.ndarray:
        spellings = MISSING - {"-", "\u2013"} if any(key.startswith("+") for key in self.keys) else MISSING
        return np.array([key in spellings for key in self.keys])

    @cached_property
    def labels(self) -> np.ndarray:
        """Each cell in the commonest spelling of its label."""
        spelling: dict[str, str] = {}
        for (key, cell), _ in sorted(Counter(zip(self.keys, self.cells, strict=True)).items(), key=_commonest_first):
            spelling.setdefault(key, cell)
        return np.array([spelling[key] for key in self.keys], dtype=object)

    def error(self, text: str) -> InputError:
        return self.source.error(f"column {quote(self.name)} {text}")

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
        """Where the column holds a value from the settings. YAML has by now made a boolean of a bare `yes`."""
        if isinstance(value, bool):
            return self.having(TRUE if value else FALSE)
        if isinstance(value, int | float):
            return self.having([label_key(str(value))]) | (
                parse_cells(list(self.cells), self._lenient_style())[0] == value
            )
        return self.having([label_key(value)])

    def matching(self, value: Any) -> np.ndarray:
        """As `equal_to`, with `*` for any text, unless a label is spelt so itself, as HLA-A*02 is."""
        equal = self.equal_to(value)
        if equal.any() or "*" not in str(value):
            return equal
        pattern = re.sub(r"[?\[]", r"[\g<0>]", fold(value))
        return np.array([fnmatchcase(key, pattern) for key in self.keys]) & ~self.missing

    def parsed(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, NaN where there is none, and which cells hold something else."""
        try:
            style = self._style()
        except AmbiguousNumber as doubt:
            raise self.error(f"is unclear: {doubt}") from None
        if style.decimal == "," and not self.source.decimal:
            self.source.guess(f"column {quote(self.name)} was read with a decimal comma.")
        return parse_cells(list(self.cells), style)

    def numbers(self, remedy: str = "Correct the file, or leave those cells empty.") -> np.ndarray:
        """Only the samples that are still in must have a finite number or none."""
        values, words = self.parsed()
        if (bad := (words | np.isinf(values)) & self.samples.kept).any():
            others = f" (in all: {listing(self.levels(bad))})" if len(self.levels(bad)) > 1 else ""
            raise self.error(f"must hold finite numbers, but has {self.example(bad)}{others}. {remedy}")
        self._warn_of_codes(values[self.samples.kept & np.isfinite(values)])
        return values

    def _warn_of_codes(self, values: np.ndarray) -> None:
        is_code = np.isin(values, _CODES_FOR_MISSING)
        if is_code.any() and len(others := np.unique(values[~is_code])) > 1:
            for code in np.unique(values[is_code]):
                if (code < 0 <= others[0]) or abs(code) > 3 * np.abs(others).max():
                    self.source.warn(
                        f"column {quote(self.name)} holds {code:g}, far from its other values, and that was taken as a "
                        "number. If it stands for missing, leave those cells empty."
                    )

    def _style(self) -> NumberStyle:
        cells, declared = list(self.cells), declared_style(self.source.decimal, self.decimal)
        # A format fixes how its numbers are written, but not those that somebody typed into it as text.
        if declared and (self.source.decimal or not any("," in cell for cell in cells)):
            return declared
        return detect_style(cells) or NumberStyle()

    def _lenient_style(self) -> NumberStyle:
        try:
            return self._style()
        except AmbiguousNumber:
            return NumberStyle()


def _commonest_first(item: tuple[tuple[str, str], int]) -> tuple[int, str]:
    (_, cell), count = item
    return -count, cell
