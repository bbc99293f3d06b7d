"""A file for each sample, as salmon, kallisto, RSEM, HTSeq and STAR write them, merged into a matrix."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import TEXT, reading
from mfdr_engine.readers.formats.delimited import table_from
from mfdr_engine.readers.mistakes import is_maf
from mfdr_engine.readers.stream import open_bytes
from mfdr_engine.readers.text.cells import split_cells
from mfdr_engine.readers.text.layout import TextLayout, find_layout, take_head
from mfdr_engine.readers.text.lines import NumberedLine, check_line_count, open_lines
from mfdr_engine.readers.text.numbers import AmbiguousNumber, is_word, parse_cells, style_of
from mfdr_engine.support.names import counted, fold, is_label_column, listing, quote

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


def read_sample_files(source: Source, samples: Mapping[str, str], value_column: str | int | None) -> Matrix:
    """`samples` gives the sample of each path. `source` stands for the whole set, and holds the files' options."""
    files = [replace(source, path=Path(path), name=path, notes=[]) for path in samples]
    measure, first = _read_carefully(files[0], value_column)
    ids = pa.array(first.features.columns[0], pa.string())
    dtype = limits.float_type(len(files) * len(ids))
    limits.check_matrix_size(source, len(files), len(ids), np.dtype(dtype).itemsize)
    values, measures = np.empty((len(files), len(ids)), dtype), []
    for row, file in enumerate(files):
        quick = _read_quickly(file, value_column, ids) if first.decimal == "." else None
        if quick is None:
            measure, sample = _read_carefully(file, value_column)
            quick = measure, _aligned(sample, first)
        measures.append(quick[0])
        with np.errstate(over="ignore"):  # what float32 cannot hold becomes infinite, and is refused as that
            values[row] = quick[1]
    _report(source, files, measures)
    labels = Table(source, [""], [list(samples.values())])
    return Matrix(values, labels, replace(first.features, source=source), samples_in="rows")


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
        if form is not TEXT:
            raise source.error(f"this is {form.name}, but `files` must match text tables. Narrow the pattern.")
        columns = _find_columns(lines, source, value_column)
        check_line_count(source, lambda rows: limits.check_table_size(source, rows, len(columns.layout.header)))
        body = list(columns.layout.body)
        table = table_from(replace(columns.layout, body=iter(body)), source)
    cells = table.columns[columns.value]
    try:
        style = style_of(cells, source.decimal)
    except AmbiguousNumber as doubt:
        raise source.error(str(doubt)) from None
    values, words = parse_cells(cells, style)
    if words.any():
        row = words.argmax()
        raise source.error(f"{quote(cells[row])} is not a number. Correct it, or write NA.", body[row].number)
    kept = [columns.ids, *columns.labels]
    features = Table(source, [table.names[i] for i in kept], [table.columns[i] for i in kept])
    return table.names[columns.value], _Sample(features, values, style.decimal, body[-1].ended)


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


def _aligned(sample: _Sample, first: _Sample) -> np.ndarray:
    source, other = sample.features.source, first.features.source.name
    found, wanted = sample.features.columns[0], first.features.columns[0]
    if (order := _order_of(pa.array(wanted, pa.string()), pa.array(found, pa.string()))) is None:
        lacking, surplus = Counter(wanted) - Counter(found), Counter(found) - Counter(wanted)
        differences = [f"{verb} {listing(ids, 3)}" for verb, ids in (("lacks", lacking), ("adds", surplus)) if ids]
        how = " and ".join(differences) or "has its repeated ids in another order"
        raise source.error(
            f"its features differ from those of {other}: it {how}. "
            "One of the two is cut short, or was made with another reference. Replace it or remove it."
        )
    if first.ended and not sample.ended:
        source.warn(f"its last line has no ending, unlike that of {other}. Check that its last number is whole.")
    return sample.values[order]
