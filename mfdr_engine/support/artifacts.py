"""Stored results: written whole or not at all, stamped with a format version, and checked when read."""

from __future__ import annotations

import glob
import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfdr_engine.errors import InputError
from mfdr_engine.support.disk import cannot_write

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

FORMAT_VERSION = 1
_PARQUET_KEY = b"mfdr_engine"
_FORMULA_START = r"^(?=\s*[=+\-@]|[\t\r])"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    path = Path(path)
    prefix = f".{path.name}.partial-"
    partial = path.with_name(f"{prefix}{os.urandom(4).hex()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for left_by_a_kill in path.parent.glob(f"{glob.escape(prefix)}*"):
            left_by_a_kill.unlink(missing_ok=True)
        try:
            yield partial
            # Without this, a power cut can leave the new name on an empty file.
            with open(partial, "rb") as written:
                os.fsync(written.fileno())
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def write_table(table: pd.DataFrame, path: Path, meta: Mapping[str, Any] | None = None) -> None:
    """Store the columns (not the index) as Parquet, with `meta` as JSON in the file's footer."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    meta = _plain(meta or {}, keep_nan=True)
    checksum = _footer_checksum(arrow.schema, arrow.num_rows, meta)
    stamp = json.dumps({"format_version": FORMAT_VERSION, "meta": meta, "checksum": checksum})
    arrow = arrow.replace_schema_metadata({**(arrow.schema.metadata or {}), _PARQUET_KEY: stamp})
    # A dictionary only slows down the writing of floats, which seldom repeat.
    repeating = [field.name for field in arrow.schema if not pa.types.is_floating(field.type)]
    with atomic(path) as partial, open(partial, "wb") as stream:
        pq.write_table(arrow, stream, write_page_checksum=True, use_dictionary=repeating)


def read_table(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    with _open_parquet(path) as (file, _):
        table = file.read(columns=columns, use_threads=False)
        if table.num_rows != file.metadata.num_rows:
            raise ValueError("rows are missing")
        # The footer holds the metadata twice, and this is the copy that was checked.
        return table.replace_schema_metadata(file.schema_arrow.metadata).to_pandas(use_threads=False)


def read_meta(path: Path) -> dict[str, Any]:
    with _open_parquet(path) as (_, meta):
        return meta


def write_tsv(table: pd.DataFrame, path: Path) -> None:
    """Write a table for people. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name, column in table.items():
        if column.dtype.kind not in "biuf":
            is_text = column.astype(object).map(lambda value: isinstance(value, str)).astype(bool)
            guarded = column.astype(str).str.replace(_FORMULA_START, "'", regex=True)
            safe[name] = column.astype(object).mask(is_text, guarded)
    safe.columns = table.columns.astype(str).str.replace(_FORMULA_START, "'", regex=True)
    write_text(safe.to_csv(sep="\t", index=False, lineterminator="\n"), path)


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")  # a file's name need not be UTF-8


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Store a mapping. JSON has no NaN or infinity, so those become null."""
    stamped = {"format_version": FORMAT_VERSION, **_plain(content, keep_nan=False)}
    write_text(json.dumps(stamped, indent=1, allow_nan=False) + "\n", path)


def read_json(path: Path) -> dict[str, Any]:
    with _reading(path):
        content = json.loads(Path(path).read_bytes())
        check_version(content["format_version"], path)
    del content["format_version"]
    return content


def check_version(version: int, path: Path, newest: int = FORMAT_VERSION) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this mfdr-engine reads up to {newest}. "
            "Upgrade mfdr-engine, or delete the file and run again."
        )


@contextmanager
def _open_parquet(path: Path) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
    import pyarrow.parquet as pq

    with _reading(path), open(path, "rb") as stream:
        # A model's recipe, with hidden factors of half a million features, is longer than the default allows.
        file = pq.ParquetFile(stream, page_checksum_verification=True, thrift_string_size_limit=2**31 - 1)
        stamp = json.loads(file.schema_arrow.metadata[_PARQUET_KEY])
        check_version(stamp["format_version"], path)
        checksum = _footer_checksum(file.schema_arrow, file.metadata.num_rows, stamp["meta"])
        if stamp.get("checksum", checksum) != checksum:  # earlier releases wrote none
            raise ValueError("the footer has changed")
        yield file, stamp["meta"]


def _footer_checksum(schema: pa.Schema, n_rows: int, meta: Any) -> int:
    """Parquet's own checksums cover only the values."""
    return zlib.crc32(json.dumps([schema.names, schema.pandas_metadata, n_rows, meta]).encode())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing. Check the path, or run the workflow to make it.") from None
    except PermissionError:
        raise InputError(f"{path} cannot be read. Check its permissions.") from None
    except (OSError, ValueError, KeyError, TypeError, NotImplementedError) as error:
        raise InputError(f"{path} is damaged, or was not written by mfdr-engine. Delete it and run again.") from error


def _plain(value: Any, keep_nan: bool) -> Any:
    """Turn NumPy values, paths and tuples into what JSON holds."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, keep_nan) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, keep_nan) for item in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, float) and not keep_nan and not math.isfinite(value):
        return None
    return value
