"""How large an input may be. docs/inputs.md states these.

Each check comes before the memory is taken, so that the refusal comes before the swapping.
"""

from mfdr_engine.readers.containers import Source
from mfdr_engine.support.memory import TooLittleMemory

MAX_VALUES = 5_000_000_000
MAX_SIDE = 10_000_000
MAX_TABLE_CELLS = 100_000_000
MAX_LINE = 2**28
MAX_LINES = 11_000_000
MAX_LONG_ROWS = 200_000_000
MAX_SOFT_BLOCKS = 200_000
MAX_BYTES = 2**37
MAX_WORKBOOK_BYTES = 2**31
MAX_R_BYTES = 2**34
MAX_R_STRINGS = 20_000_000
MAX_R_OBJECTS = 1_000_000
MAX_R_DEPTH = 100_000

# Real matrices shrink 3 to 100 times; deflate cannot pass about 1,030.
MAX_EXPANSION = 300
FREE_EXPANSION_BYTES = 2**24

# A workbook that needs more memory than this for its unpacked size is mostly empty cells.
MAX_WORKBOOK_MEMORY_RATIO = 20
FREE_WORKBOOK_MEMORY = 2**28

# Text and integers become float64 up to this many values, and float32 beyond.
MAX_FLOAT64_VALUES = 25_000_000

# An id is held as text, indexed, and perhaps listed among the drops.
_BYTES_PER_ID = 400
_BYTES_PER_TEXT_CELL = 70
_BYTES_PER_LONG_ROW = 25
BYTES_PER_SPARSE_ENTRY = 40  # while a cohort is built, it is held by rows and by columns, before and after a step
_ALWAYS_AVAILABLE_BYTES = 2**24


def float_type(count: int) -> str:
    return "float64" if count <= MAX_FLOAT64_VALUES else "float32"


def stays_sparse(count: int, nonzero: int) -> bool:
    """Whether a matrix that comes sparse is large enough, and empty enough, to be kept so."""
    return count > MAX_FLOAT64_VALUES and nonzero <= count / 10


def check_matrix_size(source: Source, rows: int, columns: int, bytes_per_value: int = 4) -> None:
    if rows * columns > MAX_VALUES or max(rows, columns) > MAX_SIDE:
        raise source.error(
            f"a matrix of {rows:,} x {columns:,} is beyond the limit of {MAX_VALUES:,} values and {MAX_SIDE:,} rows or "
            "columns. Keep fewer features, chosen without looking at the outcome."
        )
    check_memory(source, rows * columns * bytes_per_value + (rows + columns) * _BYTES_PER_ID)


def check_table_size(source: Source, rows: int, columns: int) -> None:
    if rows * columns > MAX_TABLE_CELLS or rows > MAX_SIDE:
        raise source.error(
            f"the table is beyond the limit of {MAX_TABLE_CELLS:,} cells and {MAX_SIDE:,} rows. "
            "Keep only the rows and columns that you need."
        )
    check_memory(source, rows * columns * _BYTES_PER_TEXT_CELL + (rows + columns) * _BYTES_PER_ID)


def table_cells_allowed(source: Source) -> int:
    return int(min(MAX_TABLE_CELLS, max(source.available_memory, _ALWAYS_AVAILABLE_BYTES) / _BYTES_PER_TEXT_CELL))


def check_long_size(source: Source, rows: int) -> None:
    if rows > MAX_LONG_ROWS:
        raise source.error(f"the table is beyond the limit of {MAX_LONG_ROWS:,} rows. Save it as a matrix.")
    check_memory(source, rows * _BYTES_PER_LONG_ROW)


def check_maf_size(source: Source, rows: int) -> None:
    if rows > MAX_SIDE:
        raise source.error(f"the MAF is beyond the limit of {MAX_SIDE:,} rows. Keep only the coding variants.")


def check_r_size(source: Source, size: int, strings: int) -> None:
    if size > MAX_R_BYTES or strings > MAX_R_STRINGS:
        raise source.error(
            f"the R data are beyond the limit of {MAX_R_BYTES >> 30} GiB and {MAX_R_STRINGS:,} texts or row numbers. "
            "Save only the object that you need."
        )


def check_r_objects(source: Source, objects: int, strings: int) -> None:
    if objects > MAX_R_OBJECTS:
        raise source.error(
            f"the R data are beyond the limit of {MAX_R_OBJECTS:,} objects, counting those inside lists. "
            "In R, save only the matrix or data frame with saveRDS()."
        )
    if strings > MAX_R_STRINGS:
        check_r_size(source, 0, strings)


def check_memory(source: Source, needed: float) -> None:
    if needed > _ALWAYS_AVAILABLE_BYTES and needed > source.available_memory:
        raise TooLittleMemory(
            f"{source.name}: its content is beyond the limit of the {source.available_memory / 2**30:.1f} GiB of "
            "memory that this job may use. Allow it more, or keep fewer features, chosen without seeing the outcome."
        )


def check_expansion(source: Source, packed: int, unpacked: int) -> None:
    if unpacked > min(FREE_EXPANSION_BYTES + MAX_EXPANSION * packed, MAX_BYTES):
        raise source.error(
            f"the file expands beyond the limit ({MAX_EXPANSION} times its size, or {MAX_BYTES >> 30} GiB). "
            "If it really is a table, save it without compression."
        )
