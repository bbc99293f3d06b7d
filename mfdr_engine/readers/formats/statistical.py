"""The data files of SPSS, Stata and SAS, through pyreadstat."""

import mmap
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import with_ids_first
from mfdr_engine.readers.isolation import statistical_file_survives
from mfdr_engine.readers.mistakes import check_header
from mfdr_engine.readers.stream import plain_file, read_start
from mfdr_engine.readers.typed_columns import TypedColumn, as_table
from mfdr_engine.support.names import is_label_column, quote

_CATALOG = rb"\0{12}\xc2\xea\x81\x63"
_READERS = {
    rb"\$FL[23]": "read_sav",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]": "read_dta",
    rb"\0{12}\xc2\xea\x81\x60": "read_sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "read_xport",
}
SIGNATURE = b"|".join([*_READERS, _CATALOG])
_XPORT_RECORD = 80
# pyreadstat knows only the commonest spellings of the formats that make a number a date.
_TIME_FORMAT = re.compile(r"%-?t[cC].*|(DATETIME|DATEAMPM|[BE]8601D[TN]|IS8601DT|NLDATM)[\d.]*")
_DATE_FORMAT = re.compile(
    r"%-?t?d.*|(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(B|E|IS)8601DA|(WORD|WEEK)DAT[EX]|EURDFD[DE]|NLDATE|MONYY)[\d.]*"
)
_PLAIN_SAS_FORMAT = re.compile(r"\$?(BESTD?X?|CHAR|COMMAX?|DOLLARX?|NUMX|PERCENT|TIME|HHMM|TOD|[DEFZ])?[\d.]*")


def is_catalog(source: Source) -> bool:
    """SAS keeps its value labels in a file of their own."""
    return re.match(_CATALOG, read_start(source, 16)[0]) is not None


def read_table(source: Source) -> Table:
    return as_table(_columns(source), source)


def read_matrix(source: Source) -> Matrix:
    columns = list(_columns(source))
    table = as_table(columns, source)
    check_header(table.names, source)
    is_label = [is_label_column(column.name) or bool(column.labels) or not _holds_numbers(column) for column in columns]
    if source.id_column is not None:
        is_label[source.position(source.id_column, table.names)] = True
    if all(is_label):
        raise source.error("no column holds plain numbers. If this is the clinical table, give it as `clinical`.")
    if not any(is_label):
        raise source.error(f"no column holds ids. If {quote(table.names[0])} or another does, set `id_column`.")
    labelled, numeric = np.flatnonzero(is_label), np.flatnonzero(np.logical_not(is_label))
    values = np.array([columns[i].values for i in numeric], dtype=np.float64)
    labels = replace(table, names=[table.names[i] for i in labelled], columns=[table.columns[i] for i in labelled])
    return Matrix(values.T, with_ids_first(labels), Table(source, [""], [[table.names[i] for i in numeric]]))


def _holds_numbers(column: TypedColumn) -> bool:
    return all(value is None or isinstance(value, int | float) for value in column.values)


def _columns(source: Source) -> Iterator[TypedColumn]:
    start = read_start(source, 64)[0]
    reader = next((name for signature, name in _READERS.items() if re.match(signature, start)), None)
    if reader is None:
        raise source.error("this SAS catalog holds only value labels. List it under `clinical`, beside its table.")
    with plain_file(source) as path:
        _check_ending(path, start, reader)
        options = _options(_read(reader, path, source, metadataonly=True)[1], path, source)
        data, about = _read(reader, path, source, **options)
        if reader == "read_xport":
            _check_last_row(path, len(next(iter(data.values()))) * sum(about.variable_storage_width.values()))
    if not any(map(len, data.values())):
        raise source.error("the table is empty. Check that it is the right file.")
    is_sas = reader in ("read_sas7bdat", "read_xport")
    catalog = _catalog_labels(source.catalog) if is_sas and source.catalog else {}
    for name, values in data.items():
        labels, absent = about.variable_value_labels.get(name, {}), about.variable_to_label.get(name) or ""
        if is_sas:
            absent = (about.original_variable_types.get(name) or "").upper().rstrip("0123456789.")
            labels = catalog.get(absent, {})
            if any(form.fullmatch(absent) for form in (_PLAIN_SAS_FORMAT, _DATE_FORMAT, _TIME_FORMAT)):
                absent = ""
        title = about.column_names_to_labels.get(name) or ""
        plain = values.tolist() if isinstance(values, np.ndarray) else list(values)
        if about.readstat_variable_types.get(name) == "float":  # Stata's 4.7 must not become 4.699999809
            plain = [float(str(np.float32(value))) if isinstance(value, float) else value for value in plain]
        yield TypedColumn(name, plain, labels=labels, title=title, absent_labels="" if labels else absent)


def _options(about: Any, path: Path, source: Source) -> dict[str, Any]:
    """The number of rows is not always declared, so no more are read than the limit allows, and one."""
    width = max(about.number_columns, 1)
    rows = about.number_rows or path.stat().st_size // max(sum(about.variable_storage_width.values()), 1)
    limits.check_table_size(source, rows, width)
    formats = set(filter(None, about.original_variable_types.values()))
    return {
        "row_limit": 0 if about.number_rows else min(limits.MAX_TABLE_CELLS // width, limits.MAX_SIDE) + 1,
        "extra_date_formats": list(filter(_DATE_FORMAT.fullmatch, formats)),
        "extra_datetime_formats": list(filter(_TIME_FORMAT.fullmatch, formats)),
    }


def _read(reader: str, path: Path, source: Source, **options: Any) -> tuple[dict[str, Any], Any]:
    """Values that the file declares as missing come back as such."""
    import pyreadstat

    # The trial reads all of a table that is within the limits, so one for each file is enough.
    is_first = "row_limit" not in options
    if is_first and not statistical_file_survives(path, reader, limits.table_cells_allowed(source)):
        raise ValueError("its structure is broken")
    try:
        return getattr(pyreadstat, reader)(str(path), encoding=source.encoding, output_format="dict", **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not re.search("encod|codec|character set", str(error)):
            raise
        raise source.error(
            "its text is not in the encoding that it declares, or is damaged. Set the file's `encoding`, such as "
            "cp1252, or save it again."
        ) from None


def _catalog_labels(catalog: Source) -> dict[str, dict[Any, str]]:
    with plain_file(catalog) as path:
        try:
            labels = _read("read_sas7bcat", path, catalog)[1].value_labels
        except Exception as error:
            raise catalog.error(f"this SAS catalog is cut short or damaged ({error}). Copy it again.") from None
    return {name.upper(): own for name, own in labels.items()}


def _check_ending(path: Path, start: bytes, reader: str) -> None:
    """pyreadstat takes a cut there for the end, and would lose Stata's value labels or a transport file's rows."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(size - 32, 0))
        is_unclosed = start.startswith(b"<stata_dta>") and b"</stata_dta>" not in file.read()
    if is_unclosed or (reader == "read_xport" and size % _XPORT_RECORD):
        raise ValueError("its end is missing")


def _check_last_row(path: Path, n_bytes: int) -> None:
    """A transport file does not count its rows, but only spaces may follow the `n_bytes` of the whole ones."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        end = content.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD + n_bytes
        if content[end : end + 2**16].strip(b" \0"):
            raise ValueError("it ends within a row, or holds a second table")
