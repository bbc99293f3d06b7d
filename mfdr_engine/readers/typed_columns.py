"""The one way from a typed format's column, with all that the file declares of it, to a column of a `Table`."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Declared, Source, Table
from mfdr_engine.readers.text.numbers import MISSING, could_be_number, typed_as_text, typed_column
from mfdr_engine.support.names import fold

_FEW_LEVELS = 5
_NO_ANSWER = re.compile(
    r"missing|unknown|refused|declined|do(n.?| no)t know|no (answer|data)|"
    r"not (applicable|asked|assessed|available|done|measured|recorded|stated)"
)


@dataclass(frozen=True)
class TypedColumn:
    name: str
    values: Sequence[Any]
    """None or NaN where missing. A factor has its levels here, and a column with value labels its codes."""
    levels: Sequence[Any] | None = None
    labels: Mapping[Any, Any] = field(default_factory=dict)
    missing: Sequence[tuple[Any, Any]] = ()
    """The lowest and the highest of each range of codes that stand for missing."""
    title: str = ""
    absent_labels: str = ""


def as_table(columns: Iterable[TypedColumn], source: Source) -> Table:
    names: list[str] = []
    texts: list[list[str]] = []
    declared: dict[str, Declared] = {}
    for column in columns:
        limits.check_table_size(source, len(column.values), len(names) + 1)
        cells, said = _as_text(column, source.decimal)
        names.append(column.name.strip())
        texts.append(cells)
        if said != Declared():
            declared.setdefault(names[-1], said)
    return Table(source, names, texts, declared=declared)


def _as_text(column: TypedColumn, decimal: str | None) -> tuple[list[str], Declared]:
    values, levels = _without_missing_codes(column), column.levels
    labels = {code: text for code, label in column.labels.items() if (text := typed_as_text(label))}
    if labels:
        codes = {value for value in values if typed_as_text(value)}
        labels = {code: labels[code] for code in sorted(codes & labels.keys())}
        if len(labels) < len(codes):  # measurements, of which a few are codes
            gaps = {code for code, label in labels.items() if means_no_answer(label)}
            values = [None if value in gaps else value for value in values]
        elif len(labels) > max(len(values) / 2, _FEW_LEVELS) or any(map(_is_another_number, labels.items())):
            # As Stata's `encode` makes of ids, or of "0" and "1". The codes then mean nothing.
            values, levels, labels = [labels.get(value) for value in values], list(labels.values()), {}
    cells = typed_column(values, decimal)
    cell_of = dict(zip(values, cells, strict=True)) if labels or levels else {}
    return cells, Declared(
        None if levels is None else tuple(cell_of[level] for level in levels if level in cell_of),
        {cell_of[code]: label for code, label in labels.items() if code in cell_of},
        column.title,
        column.absent_labels,
    )


def means_no_answer(label: str) -> bool:
    return fold(label) in MISSING or bool(_NO_ANSWER.search(fold(label)))


def _is_another_number(pair: tuple[Any, str]) -> bool:
    return could_be_number(pair[1]) and pair[1] != typed_as_text(pair[0])


def _without_missing_codes(column: TypedColumn) -> Sequence[Any]:
    if not column.missing:
        return column.values

    def is_missing(value: Any) -> bool:
        ranges = (ends for ends in column.missing if isinstance(ends[0], str) == isinstance(value, str))
        return any(low <= value <= high for low, high in ranges)

    return [None if isinstance(value, str | int | float) and is_missing(value) else value for value in column.values]
