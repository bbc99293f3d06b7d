"""GEO's series matrix, and its SOFT files for data sets (GDS), platforms (GPL) and whole series."""

import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

from mfdr_engine.errors import InputError
from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.characteristics import characteristic_columns, numbered
from mfdr_engine.readers.formats.delimited import check_matrix_length, matrix_from, table_from
from mfdr_engine.readers.text.cells import split_cells
from mfdr_engine.readers.text.layout import TextLayout
from mfdr_engine.readers.text.lines import NumberedLine, open_lines
from mfdr_engine.support.names import fold, listing

SERIES_SIGNATURE = r'(?i)(.*\n)*?"?!(series|sample)_\w+"?[\t,;]'
SOFT_SIGNATURE = r"(?i)\^(database|dataset|annotation|platform|series)\b"
PLATFORM_COLUMN = "platform_id"
_MARKER = re.compile(r'\s*"?([!^]\w+)"?\s*?([\t,;]|=|$)')
_CUT_SHORT = "the file is cut short: its table does not {}. Download it again."


@dataclass(frozen=True)
class _SoftBlock:
    """What follows a line such as `^PLATFORM = GPL96`. A field such as `!Sample_description` may be repeated."""

    kind: str
    accession: str
    fields: dict[str, list[str]] = field(default_factory=dict)


def read_series_table(source: Source) -> Table:
    with open_lines(source) as lines:
        return _series_samples(lines, source)[0]


def read_series_matrix(source: Source) -> Matrix:
    with open_lines(source) as lines:
        samples, delimiter = _series_samples(lines, source)
        layout = _table_layout(lines, delimiter, source)
        first = next(layout.body, None)
        if first is None:
            raise source.error(
                f"this series matrix describes {len(samples)} samples but has no expression table, as is usual for "
                "sequencing. Give it as `clinical`, and the series' supplementary matrix as `expression`."
            )
        layout = replace(layout, body=chain([first], layout.body))
        check_matrix_length(layout, source)
        matrix = matrix_from(layout, source, None if delimiter == ";" else ".", margins=(0, [0]))
        deque(lines, maxlen=0)  # reading on to the end lets gzip verify its checksum
        return _with_samples(matrix, samples)


def read_soft_table(source: Source) -> Table:
    """The sample labels of a data set, or of a series' family file."""
    blocks: list[_SoftBlock] = []
    with open_lines(source) as lines:
        for layout in _soft_tables(lines, blocks, source):
            if _has(blocks, "dataset"):
                return _data_set_samples(blocks, layout.header, source)
    samples = [block for block in blocks if block.kind == "sample"]
    if not samples:
        raise _lacks("sample", blocks, source)
    rows: dict[tuple[str, int], list[str]] = {}
    for position, sample in enumerate(samples):
        for name, values in ({"geo_accession": [sample.accession]} | sample.fields).items():
            for repeat, value in enumerate(values):
                rows.setdefault((name, repeat), [""] * len(samples))[position] = value
    return _sample_table([(name, cells) for (name, _), cells in rows.items()], len(samples), source)


def read_soft_matrix(source: Source) -> Matrix:
    blocks: list[_SoftBlock] = []
    with open_lines(source) as lines:
        layout = next(_soft_tables(lines, blocks, source), None)
        if layout is None or not _has(blocks, "dataset"):
            raise _lacks("dataset", blocks, source)
        samples = _data_set_samples(blocks, layout.header, source)
        # The "full" SOFT file has more annotation, some of it numeric, to the right of the samples.
        accessions = set(samples.columns[0])
        labelled = [i for i, name in enumerate(layout.header) if name not in accessions]
        check_matrix_length(layout, source)
        matrix = matrix_from(layout, source, ".", margins=(0, labelled))
        deque(lines, maxlen=0)
    return _with_samples(matrix, samples)


def read_platforms(source: Source) -> dict[str, Table]:
    """The annotation of each platform in a SOFT file, by its accession."""
    blocks: list[_SoftBlock] = []
    tables = {}
    with open_lines(source) as lines:
        for layout in _soft_tables(lines, blocks, source):
            block = blocks[-1]
            if block.kind not in ("series", "sample"):
                accession = block.accession if block.kind == "platform" else _field(blocks, "platform")
                tables[accession.upper()] = table_from(layout, source)
            elif tables and block.kind == "sample":  # the platforms come first, and the rest can be gigabytes
                break
    if not tables:
        raise _lacks("platform", blocks, source)
    return tables


def _marker(line: NumberedLine) -> tuple[str, str]:
    """The line's keyword in lower case, and the character after it."""
    match = _MARKER.match(line.text)
    return (match[1].lower(), match[2]) if match else ("", "")


def _table_layout(lines: Iterator[NumberedLine], delimiter: str, source: Source) -> TextLayout:
    def until_end() -> Iterator[NumberedLine]:
        for line in lines:
            if _marker(line)[0].endswith("_table_end"):
                return
            if line.text.strip(delimiter):
                yield line
        raise source.error(_CUT_SHORT.format("end"))

    body = until_end()
    first = next(body, None)
    header = split_cells(first.text.rstrip(delimiter), delimiter) if first else []
    return TextLayout(delimiter, header, body)


def _with_samples(matrix: Matrix, samples: Table) -> Matrix:
    ids = matrix.column_labels.columns[0]
    row_of = {accession: row for row, accession in enumerate(samples.columns[0])}
    if unknown := [sample for sample in ids if sample not in row_of]:
        raise samples.source.error(
            f"the table has columns that the sample descriptions lack: {listing(unknown)}. Download the file again."
        )
    columns = [[column[row_of[sample]] for sample in ids] for column in samples.columns]
    return replace(matrix, column_labels=replace(samples, columns=columns), samples_in="columns")


def _series_samples(lines: Iterator[NumberedLine], source: Source) -> tuple[Table, str]:
    """Reads up to the start of the table."""
    rows: list[tuple[int, str, list[str]]] = []
    delimiter, cell_count = "\t", 0
    for line in lines:
        marker, mark = _marker(line)
        if marker == "!series_matrix_table_begin":
            break
        if marker.startswith("!sample_") and mark:
            delimiter = mark
            rows.append((line.number, marker.removeprefix("!sample_"), split_cells(line.text, mark)[1:]))
            cell_count += len(rows[-1][2])
            limits.check_table_size(source, len(rows), cell_count // len(rows))
    else:
        raise source.error(_CUT_SHORT.format("begin"))

    accessions = next(([cell for cell in cells if cell] for _, name, cells in rows if name == "geo_accession"), [])
    if not accessions:
        raise source.error("there is no !Sample_geo_accession line. Download the series matrix again.")
    count = len(accessions)
    for number, _, cells in rows:
        if any(cells[count:]):
            raise source.error(f"the line has more cells than the {count} samples. Download the file again.", number)
        cells[:] = (cells + [""] * count)[:count]

    return _sample_table([(name, cells) for _, name, cells in rows], count, source), delimiter


def _sample_table(rows: list[tuple[str, list[str]]], count: int, source: Source) -> Table:
    columns = {"geo_accession": dict(rows)["geo_accession"]}
    columns |= characteristic_columns([row for row in rows if row[0].startswith("characteristics")], count)
    taken = {fold(name) for name in columns}
    seen: Counter[str] = Counter()
    for name, cells in rows:
        if name != "geo_accession" and not name.startswith("characteristics"):
            name = name.removesuffix("_ch1")
            # A characteristic called "status" is what the user means, not GEO's release status.
            columns[numbered(f"sample_{name}_field" if name in taken else name, seen)] = cells
    # Early submissions have their characteristics in the description.
    taken = {fold(name) for name in (*columns, "characteristics")}
    for name, cells in characteristic_columns([row for row in rows if row[0] == "description"], count).items():
        if fold(name) not in taken and not name.startswith("characteristics") and cells.count("") < count / 2:
            columns[name] = cells
    return Table(source, list(columns), list(columns.values()))


def _soft_tables(lines: Iterator[NumberedLine], blocks: list[_SoftBlock], source: Source) -> Iterator[TextLayout]:
    """Each table in turn. `blocks` grows as the reading goes on, and ends with the one that the table is in."""
    blocks.append(_SoftBlock("", ""))
    for line in lines:
        marker, value = _marker(line)[0], line.text.partition("=")[2].strip().strip('"')
        layout = None
        if marker.startswith("^"):
            blocks.append(_SoftBlock(marker[1:], value))
            if len(blocks) > limits.MAX_SOFT_BLOCKS:
                raise source.error(f"it is beyond the limit of {limits.MAX_SOFT_BLOCKS:,} blocks. Check the file.")
        elif marker.endswith("_table_begin"):
            layout = _table_layout(lines, "\t", source)
        elif marker:
            blocks[-1].fields.setdefault(marker.partition("_")[2], []).append(value)
        elif re.match(r'(?i)"?ID(_REF)?"?\t', line.text):  # the oldest files do not mark their tables
            layout = TextLayout("\t", split_cells(line.text.rstrip("\t"), "\t"), _unmarked_rows(lines, blocks, source))
        if layout:
            yield layout
            deque(layout.body, maxlen=0)


def _unmarked_rows(lines: Iterator[NumberedLine], blocks: list[_SoftBlock], source: Source) -> Iterator[NumberedLine]:
    """With no marker at the table's end, only a declared size can show that it was cut."""
    count = 0
    for line in lines:
        if _marker(line)[0].startswith("^"):
            raise source.error("another block follows a table that has no end marker. Download it again.", line.number)
        if not _marker(line)[0]:
            count += 1
            yield line
    declared = _field(blocks, "feature_count") or _field(blocks, "probe_count")
    if re.fullmatch(r"[0-9]{1,9}", declared) and count < int(declared):
        source.warn(f"it declares {int(declared):,} features and has {count:,}. Download it again if it was cut short.")


def _has(blocks: list[_SoftBlock], kind: str) -> bool:
    return any(block.kind == kind for block in blocks)


def _lacks(kind: str, blocks: list[_SoftBlock], source: Source) -> InputError:
    kinds = {block.kind for block in blocks}
    if kind == "platform" and kinds & {"series", "platform", "sample"}:
        return source.error("it has no platform table, or is cut short. Download the platform's full table (GPL).")
    if kind != "platform" and kinds & {"platform", "annotation", "series"}:
        return source.error(
            "this SOFT file describes a platform or a whole series, not a GDS data set. "
            "Give it as `annotation`, and the series matrix as `expression`."
        )
    return source.error(_CUT_SHORT.format("begin"))


def _field(blocks: list[_SoftBlock], name: str) -> str:
    return next((block.fields[name][0] for block in blocks if name in block.fields), "")


def _data_set_samples(blocks: list[_SoftBlock], header: list[str], source: Source) -> Table:
    """Each type of subset is a column."""
    accessions = [name for name in header if re.fullmatch(r"GSM\d+", name, re.IGNORECASE)]
    if not accessions:
        raise source.error("its table has no GSM columns. Give a GDS file or a series matrix.")
    labels: dict[str, dict[str, str]] = {}
    for subset in (block.fields for block in blocks if block.kind == "subset"):
        if not {"type", "description", "sample_id"} <= subset.keys():
            raise source.error("a ^SUBSET block lacks its type, description or samples. Download the file again.")
        column = labels.setdefault(subset["type"][0], {})
        for sample in map(str.strip, ",".join(subset["sample_id"]).split(",")):
            # A sample in two subsets of one type belongs to neither alone.
            column[sample] = " & ".join(filter(None, (column.get(sample), subset["description"][0])))
    if platform := _field(blocks, "platform"):
        labels[PLATFORM_COLUMN] = dict.fromkeys(accessions, platform)
    columns = [[column.get(sample, "") for sample in accessions] for column in labels.values()]
    return Table(source, ["geo_accession", *labels], [accessions, *columns])
