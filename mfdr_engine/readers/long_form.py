"""Tables with a row for each feature and sample, pivoted to a matrix. A MAF has a row for each mutation."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import TEXT, detect_format, read_table_in_parts
from mfdr_engine.readers.mistakes import is_maf, maf_error
from mfdr_engine.readers.text.lines import check_line_count, open_lines
from mfdr_engine.readers.text.numbers import AmbiguousNumber, NumberStyle, declared_style, detect_style, parse_cells
from mfdr_engine.support.names import fold, listing, quote, suggestion

PROTEIN_CHANGING = (
    "Missense_Mutation", "Nonsense_Mutation", "Nonstop_Mutation", "Frame_Shift_Del", "Frame_Shift_Ins", "In_Frame_Del",
    "In_Frame_Ins", "Splice_Site", "Translation_Start_Site",
)  # fmt: skip
_OTHER_VARIANTS = (
    "Silent", "Intron", "3'UTR", "5'UTR", "3'Flank", "5'Flank", "IGR", "RNA", "lincRNA", "Splice_Region",
    "Targeted_Region", "De_novo_Start_InFrame", "De_novo_Start_OutOfFrame",
)  # fmt: skip
_NO_GENE = ("", "Unknown", "NA", ".")


class _Index:
    """Numbers the features or the samples as they come, and keeps the columns that have one value for each."""

    def __init__(self, column: int, others: Iterable[int]) -> None:
        self.numbers: dict[str, int] = {}
        self._column = column
        self._descriptions: dict[int, dict[str, str]] = {other: {} for other in others}

    def add(self, part: Table) -> np.ndarray:
        ids, numbers = part.columns[self._column], self.numbers
        for other, known in list(self._descriptions.items()):
            if any(known.setdefault(key, cell) != cell for key, cell in zip(ids, part.columns[other], strict=True)):
                del self._descriptions[other]
        return np.array([numbers.setdefault(key, len(numbers)) for key in ids], np.int32)

    def labels(self, names: list[str], source: Source) -> Table:
        columns = [list(self.numbers), *(list(known.values()) for known in self._descriptions.values())]
        return Table(source, [names[column] for column in (self._column, *self._descriptions)], columns)


def read_long(source: Source, columns: Mapping[str, str | int]) -> Matrix:
    """`columns` names the `feature`, `sample` and `value` columns."""
    style, length = declared_style(source.decimal, None), 0
    entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for part in read_table_in_parts(source):
        if not entries:
            feature, sample, value = _long_columns(part, columns)
            others = [column for column in range(len(part.names)) if column not in (feature, sample, value)]
            features, samples = _Index(feature, others), _Index(sample, others)
        try:
            style = style or detect_style(part.columns[value])
        except AmbiguousNumber as doubt:
            raise source.error(str(doubt)) from None
        numbers, words = parse_cells(part.columns[value], style or NumberStyle())
        if words.any():
            cell, gene, name = (quote(part.columns[column][words.argmax()]) for column in (value, feature, sample))
            raise source.error(f"{cell} (feature {gene}, sample {name}) is not a number. Correct it, or write NA.")
        entries.append((samples.add(part), features.add(part), numbers))
        length += len(part)
        shape = len(samples.numbers), len(features.numbers)
        limits.check_long_size(source, length)
        limits.check_matrix_size(source, *shape, 9)
        if length > shape[0] * shape[1]:  # a pair is repeated, and the pivot will name it
            break
    if style and style.decimal == "," and not source.decimal:
        source.guess("numbers were read with a decimal comma.")
    return _pivot(entries, samples.labels(part.names, source), features.labels(part.names, source))


def _long_columns(table: Table, columns: Mapping[str, str | int]) -> list[int]:
    source = table.source
    if is_maf(table.names):
        raise maf_error(source)
    positions = [source.choose(columns[key], table.names, "column") for key in ("feature", "sample", "value")]
    if len(set(positions)) < 3:
        raise source.error("`long` names one column twice. Give `feature`, `sample` and `value` each its own.")
    return positions


def _pivot(entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]], samples: Table, features: Table) -> Matrix:
    shape = len(samples), len(features)
    values = np.full(shape, np.nan, limits.float_type(shape[0] * shape[1]))
    filled = np.zeros(shape, dtype=bool)
    for rows, columns, numbers in entries:
        cells = np.ravel_multi_index((rows, columns), shape)
        repeated = np.ones(len(cells), dtype=bool)
        repeated[np.unique(cells, return_index=True)[1]] = False
        if (repeated := repeated | filled[rows, columns]).any():
            first = repeated.argmax()
            raise _repeat_error(features.columns[0][columns[first]], samples.columns[0][rows[first]], samples.source)
        with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and is refused as that
            values[rows, columns], filled[rows, columns] = numbers, True
    if absent := filled.size - np.count_nonzero(filled):
        samples.source.warn(
            f"{absent:,} of its {filled.size:,} pairs of feature and sample have no row, and were taken as missing. "
            "If they mean zero, set `impute: zero` and `filters: {max_missing: 1}`."
        )
    return Matrix(values, samples, features, samples_in="rows")


def _repeat_error(feature: str, sample: str, source: Source) -> InputError:
    return source.error(
        f"feature {quote(feature)} has several rows for sample {quote(sample)}. Keep one measure and one visit for "
        "each sample, and name columns whose ids are unique."
    )


def read_maf(source: Source, variants: Sequence[str] | None = None) -> Matrix:
    """1 where a sample has a variant of the given classes in a gene, and 0 elsewhere.

    The samples are those with a row of any class, and those on cBioPortal's `#sequenced_samples:` line.
    """
    counted = set(map(fold, variants or PROTEIN_CHANGING))
    samples: dict[str, int] = {}
    if detect_format(source) is TEXT:
        check_line_count(source, lambda rows: limits.check_maf_size(source, rows))
        samples = {name: number for number, name in enumerate(_declared_samples(source))}
    genes: dict[str, int] = {}
    mutated: set[tuple[int, int]] = set()
    classes: Counter[str] = Counter()
    for part in read_table_in_parts(source):
        names = ("Hugo_Symbol", "Tumor_Sample_Barcode", "Variant_Classification")
        symbols, barcodes, kinds = (part.columns[source.position(name, part.names)] for name in names)
        wanted = {kind for kind in set(kinds) if fold(kind) in counted}
        for gene, sample, kind in zip(symbols, barcodes, kinds, strict=True):
            if sample == names[1]:  # files that were joined repeat their header
                continue
            classes[kind] += 1
            row = samples.setdefault(sample, len(samples))
            if kind in wanted and gene not in _NO_GENE:
                mutated.add((row, genes.setdefault(gene, len(genes))))
        limits.check_maf_size(source, classes.total())
        limits.check_matrix_size(source, len(samples), len(genes), 8)
    _report_classes(classes, variants, source)
    if not mutated:
        raise source.error(f"none of its variants counts. Set `variants` to some of {listing(classes, 12)}.")
    values = np.zeros((len(samples), len(genes)), limits.float_type(len(samples) * len(genes)))
    values[tuple(np.array(list(mutated)).T)] = 1
    return Matrix(values, Table(source, [""], [list(samples)]), Table(source, [""], [list(genes)]), samples_in="rows")


def with_unmutated(matrix: Matrix, samples: Sequence[str]) -> Matrix:
    """A MAF's matrix with a row of zeros for each of these further samples."""
    labels = replace(matrix.row_labels, columns=[[*matrix.row_labels.columns[0], *samples]])
    limits.check_matrix_size(labels.source, len(labels), matrix.values.shape[1], 8)
    return replace(matrix, values=np.pad(matrix.values, ((0, len(samples)), (0, 0))), row_labels=labels)


def _declared_samples(source: Source) -> list[str]:
    with open_lines(source) as lines:
        comments = [line.text for line in takewhile(lambda line: line.text.startswith("#"), lines)]
    declared = (match[1] for text in comments if (match := re.match(r"(?i)#\s*sequenced_samples:(.*)", text)))
    return list(dict.fromkeys(" ".join(declared).split()))


def _report_classes(classes: Counter[str], variants: Sequence[str] | None, source: Source) -> None:
    known = {fold(name): name for name in (*PROTEIN_CHANGING, *_OTHER_VARIANTS)}
    for name in variants or ():
        if fold(name) not in {*known, *map(fold, classes)}:
            raise source.error(
                f"`variants`: there is no class {name!r}. {suggestion(name, [*classes, *known.values()])}"
            )
    counted = set(map(fold, variants or PROTEIN_CHANGING))
    for verb, is_counted in (("counted as mutations", True), ("not counted", False)):
        if tally := [
            f"{name} ({count:,})" for name, count in classes.most_common(20) if (fold(name) in counted) == is_counted
        ]:
            source.guess(f"these variants were {verb}: {', '.join(tally)}.")
    if not variants and (unknown := [name for name in classes if fold(name) not in known]):
        source.warn(f"the variant classes {listing(unknown)} are not known, and were not counted. Set `variants`.")
