"""Telling a file's format by its content, and calling its reader. A new format is one entry of FORMATS."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from mfdr_engine.errors import InputError
from mfdr_engine.readers import mistakes
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.feature_ids import id_position
from mfdr_engine.readers.formats import adat, delimited, excel, gct, geo, h5ad, parquet, plink, r_data, rcc, statistical
from mfdr_engine.readers.stream import open_bytes
from mfdr_engine.readers.text.lines import encoding_of
from mfdr_engine.support.memory import TooLittleMemory


@dataclass(frozen=True)
class Format:
    name: str
    signature: bytes | str
    """A regular expression for the start of the file: of its bytes if the format is binary, or else of its text."""
    read_matrix: Callable[[Source], Matrix] | None
    read_table: Callable[[Source], Table]
    read_table_in_parts: Callable[[Source], Iterator[Table]] | None = None


# HDF5 lets a program put a block of its own first, as MuData does.
H5AD = Format("h5ad", rb"(?s)(.{512}|.{1024}|.{2048}|.{4096}|.{8192})?\x89HDF\r\n", h5ad.read_matrix, h5ad.read_table)
PARQUET = Format(
    "Parquet", rb"PAR1[\x00-\x08\x15]", parquet.read_matrix, parquet.read_table, parquet.read_table_in_parts
)
EXCEL = Format("Excel", rb"PK\x03\x04|\xd0\xcf\x11\xe0", excel.read_matrix, excel.read_table)
R_DATA = Format("R data", r_data.SIGNATURE, r_data.read_matrix, r_data.read_table)
SOFT = Format("GEO SOFT", geo.SOFT_SIGNATURE, geo.read_soft_matrix, geo.read_soft_table)
RCC = Format("RCC", rcc.SIGNATURE, None, rcc.read_table)
TEXT = Format("delimited text", "", delimited.read_matrix, delimited.read_table, delimited.read_table_in_parts)
FORMATS = (
    H5AD,
    PARQUET,
    EXCEL,
    R_DATA,
    Format("PLINK", plink.SIGNATURE, plink.read_matrix, plink.read_table),
    Format("SPSS, Stata or SAS data", statistical.SIGNATURE, statistical.read_matrix, statistical.read_table),
    Format("GEO series matrix", geo.SERIES_SIGNATURE, geo.read_series_matrix, geo.read_series_table),
    SOFT,
    Format("GCT", r'"?#1\.[23]"?[\t ,;]*\n', gct.read_gct, gct.read_gct_samples),
    Format("CLS", r"(?i)#numeric\s|[0-9]{1,9}[ \t]+\d+[ \t]+1\s+#", None, gct.read_cls),
    Format("ADAT", adat.SIGNATURE, adat.read_matrix, adat.read_table),
    RCC,
    TEXT,
)
_OPTION_OWNERS = {"sheet": EXCEL, "layer": H5AD, "object": R_DATA, "assay": R_DATA}


def detect_format(source: Source) -> Format:
    with open_bytes(source) as stream:
        start = stream.read(2**14)
    if not start:
        raise source.error("the file is empty. Download or save it again.")
    mistakes.check_signature(start, source)
    text = start.decode(encoding_of(start[:4096], source), "replace").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    return next(
        form
        for form in FORMATS
        if (re.match(form.signature, start) if isinstance(form.signature, bytes) else re.match(form.signature, text))
    )


def read_matrix(source: Source) -> Matrix:
    with reading(source) as form:
        mistakes.check_matrix_name(source)
        if form is RCC:
            raise mistakes.one_sample_error(source, "NanoString")
        if form.read_matrix is None:
            raise source.error(f"a {form.name} file holds labels, not expression. Give it as `clinical`.")
        matrix = form.read_matrix(source)
        mistakes.check_not_long(matrix)
        if matrix.samples_in is None:
            return replace(matrix, row_labels=matrix.row_labels.with_first(id_position(matrix.row_labels)))
        return matrix


def read_table(source: Source) -> Table:
    with reading(source) as form:
        return form.read_table(source)


def read_table_in_parts(source: Source) -> Iterator[Table]:
    """Some rows at a time, where the format allows it."""
    with reading(source) as form:
        yield from form.read_table_in_parts(source) if form.read_table_in_parts else [form.read_table(source)]


def read_annotations(source: Source) -> dict[str, Table]:
    """Each table by its GEO platform, which is empty where the file does not name one."""
    with reading(source) as form:
        return geo.read_platforms(source) if form is SOFT else {"": form.read_table(source)}


@contextmanager
def reading(source: Source) -> Iterator[Format]:
    """Gives the file's format, and turns whatever its library raises into a plain error."""
    form = detect_format(source)
    for option, owner in _OPTION_OWNERS.items():
        if getattr(source, option) is not None and form is not owner:
            raise source.error(f"`{option}` is for {owner.name} files, and this is {form.name}. Remove it.")
    try:
        yield form
    except (InputError, ImportError):
        raise
    except MemoryError:
        raise TooLittleMemory(
            f"{source.name}: there is not enough memory to read it. Check the file, or allow the job more."
        ) from None
    except BaseException as error:
        # On a damaged file these libraries raise almost anything; a Rust panic is not even an Exception.
        is_failure = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not (is_failure and isinstance(form.signature, bytes)):
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise source.error(
            f"it begins like {form.name} but cannot be read ({cause}). It may be cut short, damaged or encrypted; "
            "download or save it again."
        ) from None
