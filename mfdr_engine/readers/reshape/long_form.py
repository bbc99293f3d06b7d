"""Tables with a row for each feature and sample, pivoted to a matrix."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Table
from mfdr_engine.readers.mistakes import is_maf, maf_error
from mfdr_engine.readers.text.numbers import (
    MISSING,
    AmbiguousNumber,
    NumberStyle,
    declared_style,
    detect_style,
    parse_cells,
)
from mfdr_engine.support.names import fold, listing, quote

_Entries = list[tuple[np.ndarray, np.ndarray, np.ndarray]]
_VISIT = re.compile(r"visit|time|day|week|cycle|measure|unit|plate|batch|run|rep", re.IGNORECASE)
_FEW_DISPUTES = 10


class _Index:
    """Numbers the features or the samples as they come, and keeps what the other columns say of each."""

    def __init__(self, column: int, others: Iterable[int]) -> None:
        self.numbers: dict[str, int] = {}
        self.column = column
        self.descriptions: dict[int, dict[str, str]] = {other: {} for other in others}
        # For each other column, the ids whose rows disagree in it, with two of their values.
        self.disputes: dict[int, dict[str, tuple[str, str]]] = {other: {} for other in self.descriptions}

    def add(self, part: Table) -> np.ndarray:
        ids, numbers = part.columns[self.column], self.numbers
        if (declared := part.declared.get(part.names[self.column])) and declared.labels.keys() >= set(ids):
            ids = [declared.labels[code] for code in ids]  # Stata's `encode` numbers the names as it likes
        positions = np.array([numbers.setdefault(key, len(numbers)) for key in ids], np.int32)
        for other, known in list(self.descriptions.items()):
            disputes, allowed = self.disputes[other], max(len(numbers) // 2, _FEW_DISPUTES)
            for key, cell in dict.fromkeys(zip(ids, part.columns[other], strict=True)):
                first = known.setdefault(key, cell)
                if first == cell or key in disputes or cell.lower() in MISSING:
                    continue
                if first.lower() in MISSING:
                    known[key] = cell
                elif fold(first) != fold(cell):
                    disputes[key] = first, cell
                    if len(disputes) > allowed:  # it describes something else
                        del self.descriptions[other]
                        break
        return positions

    def labels(self, part: Table, columns: Iterable[int], left_out: Mapping[str, str]) -> Table:
        names, texts = [part.names[self.column]], [list(self.numbers)]
        for column in columns:
            disputes = self.disputes[column]
            names.append(part.names[column])
            texts.append(["" if key in disputes else cell for key, cell in self.descriptions[column].items()])
        return Table(part.source, names, texts, declared=part.declared, left_out=left_out)


def pivot(parts: Iterable[Table], columns: Mapping[str, str | int]) -> Matrix:
    """`columns` names the `feature`, `sample` and `value` columns.

    What is wrong with a sample's rows goes into its labels' `complaints`, since a control may well be run twice.
    """
    entries: _Entries = []
    complaints: dict[tuple[str | None, str], str] = {}
    left_out: dict[str, str] = {}
    flagged: dict[str, str] = {}
    for part in parts:
        source = part.source
        if not entries:
            first, style = part, declared_style(source.decimal, None)
            feature, sample, value = long_columns(part, columns)
            others = [column for column in range(len(part.names)) if column not in (feature, sample, value)]
            features, samples = _Index(feature, others), _Index(sample, others)
        try:
            style = style or detect_style(part.columns[value])
        except AmbiguousNumber as doubt:
            raise source.error(str(doubt)) from None
        numbers, words = parse_cells(part.columns[value], style or NumberStyle())
        left_out |= part.left_out
        flagged |= part.flagged
        for row in np.flatnonzero(words).tolist():
            cell, gene, name = (part.columns[column][row] for column in (value, feature, sample))
            if (None, name) not in complaints and gene not in left_out:
                complaints[None, name] = (
                    f"{quote(cell)} (feature {quote(gene)}, sample {quote(name)}) is not a number. Correct it, or "
                    "write NA."
                )
        entries.append((samples.add(part), features.add(part), numbers))
        limits.check_long_size(source, sum(len(entry[2]) for entry in entries))
        limits.check_matrix_size(source, len(samples.numbers), len(features.numbers), 9)
    if style and style.decimal == "," and not source.decimal:
        source.guess("numbers were read with a decimal comma.")

    of_features = [column for column in features.descriptions if not features.disputes[column]]
    of_samples = [c for c in samples.descriptions if len(samples.disputes[c]) <= len(samples.numbers) / 2]
    labels = samples.labels(first, of_samples, left_out), features.labels(first, of_features, left_out)
    values, repeats = _fill(entries, *labels)
    complaints |= _disputes(samples, first.names)
    varying = [column for column in others if samples.disputes[column] and column not in of_features]
    for name, gene in repeats.items():
        complaints[None, name] = _repeat_complaint(name, gene, samples, varying, first.names)
    return Matrix(values, replace(labels[0], flagged=flagged, complaints=complaints), labels[1], samples_in="rows")


def long_columns(table: Table, columns: Mapping[str, str | int]) -> list[int]:
    source = table.source
    if is_maf(table.names):
        raise maf_error(source)
    positions = [source.choose(columns[key], table.names, "column") for key in ("feature", "sample", "value")]
    if len(set(positions)) < 3:
        raise source.error("`long` names one column twice. Give `feature`, `sample` and `value` each its own.")
    return positions


def _fill(entries: _Entries, samples: Table, features: Table) -> tuple[np.ndarray, dict[str, str]]:
    """The matrix, and for each sample with a repeated pair, one such feature."""
    shape = len(samples), len(features)
    values = np.full(shape, np.nan, limits.float_type(shape[0] * shape[1]))
    filled = np.zeros(shape, dtype=bool)
    repeats: dict[str, str] = {}
    used_samples, used_features = (
        np.array([bool(name) and name not in side.left_out for name in side.columns[0]]) for side in (samples, features)
    )
    for rows, columns, numbers in entries:
        repeated = np.ones(len(rows), dtype=bool)
        repeated[np.unique(np.ravel_multi_index((rows, columns), shape), return_index=True)[1]] = False
        repeated = (repeated | filled[rows, columns]) & used_features[columns]
        own, first = np.unique(rows[repeated], return_index=True)
        for row, column in zip(own.tolist(), columns[repeated][first].tolist(), strict=True):
            repeats.setdefault(samples.columns[0][row], features.columns[0][column])
        with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and is refused as that
            values[rows, columns], filled[rows, columns] = numbers, True
    n_pairs = int(used_samples.sum()) * int(used_features.sum())
    if absent := n_pairs - np.count_nonzero(filled[np.ix_(used_samples, used_features)]):
        samples.source.warn(
            f"{absent:,} of its {n_pairs:,} pairs of feature and sample have no row, and were taken as missing. "
            "If they mean zero, set `impute: zero` and `filters: {max_missing: 1}`."
        )
    return values, repeats


def _disputes(samples: _Index, names: list[str]) -> dict[tuple[str | None, str], str]:
    return {
        (names[column], name): (
            f"the rows of sample {quote(name)} disagree in {quote(names[column])}: they have both {quote(one)} and "
            f"{quote(other)}. A clinical column must have one value for each sample."
        )
        for column, disputes in samples.disputes.items()
        for name, (one, other) in disputes.items()
    }


def _repeat_complaint(sample: str, feature: str, samples: _Index, varying: list[int], names: list[str]) -> str:
    opening = f"feature {quote(feature)} has several rows for sample {quote(sample)}."
    own = [column for column in varying if sample in samples.disputes[column] or column not in samples.descriptions]
    if not (own := sorted((column for column in own if names[column]), key=lambda c: not _VISIT.search(names[c]))):
        return f"{opening} Keep one measure and one visit for each sample, and name columns whose ids are unique."
    disputes = samples.disputes[own[0]]
    value = disputes.get(sample, next(iter(disputes.values())))[0]
    return (
        f"{opening} Its rows differ in {listing(names[column] for column in own)}. Choose among them, as in "
        f"subset: {{{quote(names[own[0]])}: {quote(value)}}}; or give each visit a sample id of its own, with "
        "`patient` and `samples: all`."
    )
