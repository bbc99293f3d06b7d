"""Parquet, read some columns at a time so that the matrix is held only once."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import with_ids_first
from mfdr_engine.readers.mistakes import check_header
from mfdr_engine.readers.stream import plain_file
from mfdr_engine.readers.typed_columns import TypedColumn, as_table
from mfdr_engine.support.names import is_label_column, letters, quote

_VALUES_AT_A_TIME = 1_000_000


def read_table(source: Source) -> Table:
    with _open(source) as file:
        schema = file.schema_arrow
        return _text_table(file, _index_columns(schema), schema.names, source)


def read_table_in_parts(source: Source) -> Iterator[Table]:
    with _open(source) as file:
        limits.check_long_size(source, file.metadata.num_rows)
        names = file.schema_arrow.names
        for batch in file.iter_batches(_VALUES_AT_A_TIME // len(names) + 1, use_threads=False):
            yield _as_text(batch, names, source)


def read_matrix(source: Source) -> Matrix:
    with _open(source) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        names, types = schema.names, schema.types
        check_header(names, source)
        index = _index_columns(schema)
        labels = {*index, *(name for name, kind in zip(names, types, strict=True) if not _is_numeric(kind))}
        labels |= {name for name in names if is_label_column(name)}
        if source.id_column is not None:
            labels.add(names[source.position(source.id_column, names)])
        if not labels and pa.types.is_integer(types[0]) and letters(names[0]).endswith(("id", "sample", "patient")):
            labels.add(names[0])
        if not labels:
            raise source.error(
                f"no column holds ids. If {quote(names[0])} or another does, set the file's `id_column`."
            )
        numeric = [name for name in names if name not in labels]
        if not numeric:
            raise source.error("no column has a numeric type. Save the expression values as numbers, not as text.")

        kinds = {kind for name, kind in zip(names, types, strict=True) if name not in labels}
        floats = {kind.bit_width for kind in kinds if pa.types.is_floating(kind)}
        dtype = ("float64" if 64 in floats else "float32") if floats else limits.float_type(rows * len(numeric))
        limits.check_matrix_size(source, rows, len(numeric), np.dtype(dtype).itemsize)

        row_labels = _text_table(file, index, [name for name in names if name in labels], source)
        # The shorter side is most likely the samples, and a cohort can take over a matrix that lies sample by sample.
        values = np.empty((rows, len(numeric)), dtype, order="C" if rows < len(numeric) else "F")
        step, kind = min(max(_VALUES_AT_A_TIME // rows, 1), 2000), pa.type_for_alias(dtype)
        for start in range(0, len(numeric), step):
            block = file.read(numeric[start : start + step], use_threads=False)
            columns = [(one if one.type == kind else one.cast(kind, safe=False)).to_numpy() for one in block.columns]
            values[:, start : start + step] = np.array(columns).T
    pa.default_memory_pool().release_unused()
    return Matrix(values, with_ids_first(row_labels), Table(source, [""], [[name.strip() for name in numeric]]))


@contextmanager
def _open(source: Source) -> Iterator[pq.ParquetFile]:
    # With features in columns, pandas' metadata alone can pass Arrow's default limit.
    no_limit = 2**31 - 1
    with (
        plain_file(source) as path,
        pq.ParquetFile(path, page_checksum_verification=True, thrift_string_size_limit=no_limit) as file,
    ):
        names = file.schema_arrow.names
        if not file.metadata.num_rows or not names:
            raise source.error("the table is empty. Check that it is the right file.")
        if len(set(names)) < len(names):
            raise source.error("two columns have the same name. Rename or remove one.")
        yield file


def _is_numeric(kind: pa.DataType) -> bool:
    return (
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind)
    )


def _index_columns(schema: pa.Schema) -> list[str]:
    """pandas stores its index last, and lists it in the metadata."""
    return [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)]


def _text_table(file: pq.ParquetFile, index: list[str], names: list[str], source: Source) -> Table:
    names = index + [name for name in names if name not in index]
    limits.check_table_size(source, file.metadata.num_rows, len(names))
    return _as_text(file.read(names, use_threads=False), names, source)


def _as_text(table: pa.Table | pa.RecordBatch, names: list[str], source: Source) -> Table:
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    factors = {about.get("field_name") for about in described if about.get("pandas_type") == "categorical"}
    return as_table((_typed(name, table[name], name in factors) for name in names), source)


def _typed(name: str, column: pa.Array | pa.ChunkedArray, is_factor: bool) -> TypedColumn:
    values, levels = column.to_pylist(), None
    if pa.types.is_dictionary(column.type):
        levels = [level for chunk in getattr(column, "chunks", [column]) for level in chunk.dictionary.to_pylist()]
    elif is_factor:  # Parquet keeps the order only of levels that are text
        levels = []
    return TypedColumn("" if name.startswith("__index_level_") else name, values, levels)
