"""What a reader is given and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from mfdr_engine.errors import InputError
from mfdr_engine.support.memory import memory_limit
from mfdr_engine.support.names import find_name, suggestion

if TYPE_CHECKING:  # the Snakefile reaches this module, and should start quickly
    import numpy as np


@dataclass(frozen=True)
class Source:
    """A file, the user's options for it, and the (level, text) notes that reading it gave rise to."""

    path: Path
    name: str
    id_column: str | None = None
    sheet: str | int | None = None
    layer: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    object: str | None = None
    assay: str | int | None = None
    notes: list[tuple[str, str]] = field(default_factory=list)
    catalog: "Source | None" = None
    """The file in which SAS keeps this one's value labels."""

    @cached_property
    def available_memory(self) -> float:
        """Measured once, since the part of a file that has been read counts in its need."""
        return memory_limit()

    def error(self, text: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {text}")

    def guess(self, text: str) -> None:
        self.notes.append(("guess", f"{self.name}: {text}"))

    def warn(self, text: str) -> None:
        self.notes.append(("warning", f"{self.name}: {text}"))

    def position(self, wanted: str, names: Sequence[str]) -> int:
        """Where the column that an option names stands."""
        return self.choose(wanted, names, "column")

    def choose(self, wanted: str | int, names: Sequence[str], kind: str) -> int:
        """The position of the sheet, assay or column that an option gives by its name, or by its number from 1."""
        if found := find_name(str(wanted), names):
            return found[0]
        if isinstance(wanted, int) and 1 <= wanted <= len(names):
            return wanted - 1
        raise self.error(f"there is no {kind} {wanted!r}. {suggestion(str(wanted), names)}")


@dataclass(frozen=True)
class Declared:
    """What a typed format says of a column, beyond its values."""

    levels: tuple[str, ...] | None = None
    """A factor's, in their order."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The value label of each code, in the order of the codes."""
    title: str = ""
    absent_labels: str = ""
    """The name of a set of value labels that the column refers to, and the file lacks."""


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text. Nothing is converted yet, since only the settings say what a column is for."""

    source: Source
    names: list[str]
    columns: list[list[str]]
    positional: bool = False
    """The rows have no ids, and follow the order of the expression file."""
    declared: Mapping[str, Declared] = field(default_factory=dict)
    """By the column's name."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """In a matrix's labels, the ids of controls and the like, each with the reason."""
    flagged: Mapping[str, str] = field(default_factory=dict)
    """The ids of samples that failed an instrument's quality check, each with the `subset` that leaves it out."""
    complaints: Mapping[tuple[str | None, str], str] = field(default_factory=dict)
    """By a column's name (None for all) and a sample's id: an error that matters only if both are used."""

    def __len__(self) -> int:
        return len(self.columns[0])

    def with_first(self, position: int) -> "Table":
        order = [position, *(i for i in range(len(self.names)) if i != position)]
        return replace(self, names=[self.names[i] for i in order], columns=[self.columns[i] for i in order])


@dataclass(frozen=True)
class Matrix:
    """Numbers as they lie in the file, NaN where missing. The first column of each table of labels holds the ids."""

    values: "np.ndarray"
    row_labels: Table
    column_labels: Table
    samples_in: str | None = None
    """rows or columns, where the format fixes it."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """For each column with a cell that is no number, the complaint. It matters only if the column is used."""
