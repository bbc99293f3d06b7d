"""A file for each sample, as salmon, STAR, StringTie, nCounter and others write them, merged into a matrix."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import RCC, TEXT, reading
from mfdr_engine.readers.feature_ids import id_position
from mfdr_engine.readers.formats.delimited import table_from
from mfdr_engine.readers.formats.rcc import read_lane
from mfdr_engine.readers.mistakes import is_maf
from mfdr_engine.readers.stream import open_bytes
from mfdr_engine.readers.text.cells import split_cells
from mfdr_engine.readers.text.layout import TextLayout, find_layout, take_head
from mfdr_engine.readers.text.lines import NumberedLine, check_line_count, open_lines
from mfdr_engine.readers.text.numbers import AmbiguousNumber, is_word, parse_cells, style_of
from mfdr_engine.support.names import counted, fold, is_label_column, letters, listing, quote

_STAR_COLUMNS = ["gene_id", "unstranded", "stranded_first", "stranded_second"]
_MAX_QUICK_BYTES = 2**26
_MAX_NOTES = 3


@dataclass(frozen=True)
class _Columns:
    """Where a file's rows begin, and which of its columns hold what."""

    layout: TextLayout
    first_line: int
    ids: int
    value: int
    labels: list[int]


@dataclass(frozen=True)
class _Sample:
    features: Table
    values: np.ndarray
    decimal: str
    ended: bool
    starts: list[str] | None = None
    """Where each row's locus begins, which tells the rows of a repeated gene apart."""
    about: Mapping[str, str] = field(default_factory=dict)
    """What the file says of the sample."""


def read_sample_files(source: Source, samples: Mapping[str, str], value_column: str | int | None) -> Matrix:
    """`samples` gives the sample of each path. `source` stands for the whole set, and holds the files' options."""
    files = [replace(source, path=Path(path), name=path, notes=[]) for path in samples]
    measure, first = _read_carefully(files[0], value_column)
    if position := id_position(first.features):
        files = [replace(file, id_column=first.features.names[position]) for file in files]
        measure, first = _read_carefully(files[0], value_column)
    ids = pa.array(first.features.columns[0], pa.string())
    dtype = limits.float_type(len(files) * len(ids))
    limits.check_matrix_size(source, len(files), len(ids), np.dtype(dtype).itemsize)
    values, measures = np.empty((len(files), len(ids)), dtype), []
    about: dict[str, list[str]] = {name: [] for name in first.about}
    rows_of, uneven = _rows_of_each(first), set[str]()
    is_plain = first.decimal == "." and not about and (first.starts is None or len(rows_of) == len(ids))
    for row, file in enumerate(files):
        quick = _read_quickly(file, value_column, ids) if is_plain else None
        if quick is None:
            measure, sample = _read_carefully(file, value_column)
            quick = measure, _aligned(sample, first, rows_of, uneven)
            for name, cells in about.items():
                cells.append(sample.about.get(name, ""))
        measures.append(quick[0])
        with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and is refused as that
            values[row] = quick[1]
    _report(source, files, measures)
    labels = Table(source, ["", *about], [list(samples.values()), *about.values()])
    matrix = Matrix(values, labels, replace(first.features, source=source), samples_in="rows")
    return _summed(matrix, {name: rows_of[name] for name in sorted(uneven)}) if uneven else matrix


def _summed(matrix: Matrix, loci: Mapping[str, list[int]]) -> Matrix:
    values, features = matrix.values, matrix.column_labels
    features.source.guess(
        f"the files differ in their number of rows for {listing(loci, 3)}, so each file's rows of these were summed."
    )
    kept = np.ones(len(features), dtype=bool)
    for own in loci.values():
        values[:, own[0]], kept[own[1:]] = values[:, own].sum(axis=1), False
    features = replace(features, columns=[list(compress(cells, kept)) for cells in features.columns])
    return replace(matrix, values=np.ascontiguousarray(values[:, kept]), column_labels=features)


def _report(source: Source, files: list[Source], measures: list[str]) -> None:
    """featureCounts names its column after the sample, so the names must either all agree or all differ."""
    usual, count = Counter(map(fold, measures)).most_common(1)[0]
    if 1 < count < len(files):
        file, measure = next(pair for pair in zip(files, measures, strict=True) if fold(pair[1]) != usual)
        raise file.error(f"it holds {quote(measure)} where other files hold {quote(usual)}. Give files of one kind.")
    source.guess(f"{counted(len(files), 'file')} matched, and the values were taken from {quote(measures[0])}.")
    # A remark on how the files were saved could be repeated for each, so only the first few are kept.
    for level in ("warning", "guess"):
        source.notes.extend([note for file in files for note in file.notes if note[0] == level][:_MAX_NOTES])


def _find_columns(lines: Iterator[NumberedLine], source: Source, value_column: str | int | None) -> _Columns:
    layout = find_layout(lines, source)
    header, head = layout.header, take_head(layout.body)
    if is_maf(header):
        raise source.error("this is a MAF. Join the samples' files into one with `cat`, and give that as `path`.")
    # HTSeq and STAR write no header.
    if layout.header_line and header[0] and not is_label_column(header[0]) and not is_word(header[-1]):
        head.insert(0, layout.header_line)
        is_star = header[0] == "N_unmapped" and len(header) == len(_STAR_COLUMNS)
        further = ["gene_name" if is_word(cell) else f"column {i + 1}" for i, cell in enumerate(header)]
        header = _STAR_COLUMNS if is_star else ["gene_id", *further[1:]]
    if not head:
        raise source.error("the table has a header and no rows. Check that it is the right file, and whole.")
    rows = [split_cells(line.text, layout.delimiter) for line in head]
    ids, value, labels = _column_roles(header, rows, source, value_column)
    return _Columns(replace(layout, header=header, body=chain(head, layout.body)), head[0].number, ids, value, labels)


def _column_roles(
    header: list[str], rows: list[list[str]], source: Source, value_column: str | int | None
) -> tuple[int, int, list[int]]:
    """The positions of the ids, of the values, and of the other text."""
    filled = [[row[column] for row in rows if any(row[column : column + 1])] for column in range(len(header))]
    texts = [i for i, cells in enumerate(filled) if sum(map(is_word, cells)) > len(cells) / 2]
    if source.id_column is not None:
        ids = source.position(source.id_column, header)
    else:  # a first column of numbers may only count the rows
        ids = texts[0] if texts and not is_label_column(header[0]) else 0
    if value_column is not None:
        measures = [source.choose(value_column, header, "column")]
    else:
        measures = [i for i, name in enumerate(header) if name and i not in texts and not is_label_column(name)]
    measures = [column for column in measures if column != ids]
    if len(measures) > 1:
        raise source.error(
            f"it holds several measures: {listing((header[i] for i in measures), 12)}. Choose one with "
            "`value_column`, beside `files`."
        )
    if not measures:
        raise source.error(
            f"no column beside the ids holds a measure (the header is {listing(header)}). "
            "Check `value_column`, and what `files` matches."
        )
    return ids, measures[0], [column for column in texts if column != ids]


def _read_carefully(source: Source, value_column: str | int | None) -> tuple[str, _Sample]:
    with reading(source) as form, open_lines(source) as lines:
        if form is RCC:
            return _read_rcc(source, value_column)
        if form is not TEXT:
            raise source.error(f"this is {form.name}, but `files` must match text tables. Narrow the pattern.")
        columns = _find_columns(lines, source, value_column)
        check_line_count(source, lambda rows: limits.check_table_size(source, rows, len(columns.layout.header)))
        body = list(columns.layout.body)
        table = table_from(replace(columns.layout, body=iter(body)), source)
    values, decimal = _numbers(table.columns[columns.value], source, [line.number for line in body])
    kept = [columns.ids, *columns.labels]
    features = Table(source, [table.names[i] for i in kept], [table.columns[i] for i in kept])
    starts = next((table.columns[i] for i, name in enumerate(table.names) if letters(name) == "start"), None)
    return table.names[columns.value], _Sample(features, values, decimal, body[-1].ended, starts)


def _read_rcc(source: Source, value_column: str | int | None) -> tuple[str, _Sample]:
    table, about = read_lane(source)
    value = source.choose(value_column if isinstance(value_column, str) else "Count", table.names, "column")
    kept = [column for column in range(len(table.names)) if column != value]
    features = replace(table, names=[table.names[i] for i in kept], columns=[table.columns[i] for i in kept])
    return table.names[value], _Sample(features, *_numbers(table.columns[value], source), True, about=about)


def _numbers(cells: list[str], source: Source, lines: list[int] | None = None) -> tuple[np.ndarray, str]:
    """The values and their decimal mark."""
    try:
        style = style_of(cells, source.decimal)
    except AmbiguousNumber as doubt:
        raise source.error(str(doubt)) from None
    values, words = parse_cells(cells, style)
    if words.any():
        row = words.argmax()
        raise source.error(
            f"{quote(cells[row])} is not a number. Correct it, or write NA.", lines[row] if lines else None
        )
    return values, style.decimal


def _read_quickly(source: Source, value_column: str | int | None, ids: pa.Array) -> tuple[str, np.ndarray] | None:
    """None unless the file is a plain table of exactly these ids. The careful reading then says what is wrong."""
    try:
        with open_lines(source) as lines:
            columns = _find_columns(lines, source, value_column)
    except InputError:
        return None
    with open_bytes(source) as stream:
        content = stream.read(_MAX_QUICK_BYTES)
    if len(content) == _MAX_QUICK_BYTES or not content.endswith(b"\n"):
        return None
    names = [str(column) for column in range(len(columns.layout.header))]
    types = {names[columns.ids]: pa.string(), names[columns.value]: pa.float64()}
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(use_threads=False, skip_rows=columns.first_line - 1, column_names=names),
            csv.ParseOptions(delimiter=columns.layout.delimiter),
            csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=["", "NA"]),
        )
    except pa.ArrowInvalid:
        return None
    order = _order_of(ids, table.column(0).combine_chunks())
    return None if order is None else (columns.layout.header[columns.value], table.column(-1).to_numpy()[order])


def _order_of(wanted: pa.Array, found: pa.Array) -> np.ndarray | slice | None:
    """Where each wanted id stands among those found; None unless they are the same ids."""
    if found.equals(wanted):
        return slice(None)
    positions = pc.index_in(wanted, found)
    if positions.null_count or not len(found) == len(wanted) == len(positions.unique()):
        return None
    return positions.to_numpy()


def _rows_of_each(sample: _Sample) -> dict[str, list[int]]:
    """StringTie writes its genes in any order, and a gene with several loci has a row for each."""
    rows = defaultdict(list)
    for row, name in enumerate(sample.features.columns[0]):
        rows[name].append(row)
    if starts := sample.starts:
        for own in rows.values():
            own.sort(key=lambda row: starts[row].zfill(12))
    return rows


def _aligned(sample: _Sample, first: _Sample, wanted: Mapping[str, list[int]], uneven: set[str]) -> np.ndarray:
    """In the order of the first file. Ids with another number of loci are added to `uneven`, and their sum is right."""
    source, other = sample.features.source, first.features.source.name
    found = _rows_of_each(sample)
    odd = [name for name in found if name in wanted and len(found[name]) != len(wanted[name])]
    if found.keys() != wanted.keys() or (odd and sample.starts is None):
        have, want = (Counter(one.features.columns[0]) for one in (sample, first))
        differences = [
            f"{verb} {listing(ids, 3)}" for verb, ids in (("lacks", want - have), ("adds", have - want)) if ids
        ]
        raise source.error(
            f"its features differ from those of {other}: it {' and '.join(differences)}. One of the two is cut short, "
            "was made with another reference, or by StringTie without -e. Replace it or remove it."
        )
    uneven.update(odd)
    values = np.zeros(len(first.values))
    even = [name for name in found if len(found[name]) == len(wanted[name])]
    targets, rows = ([row for name in even for row in side[name]] for side in (wanted, found))
    values[targets] = sample.values[rows]
    for name in odd:
        values[wanted[name][0]] = sample.values[found[name]].sum()
    if first.ended and not sample.ended:
        source.warn(f"its last line has no ending, unlike that of {other}. Check that its last number is whole.")
    return values
