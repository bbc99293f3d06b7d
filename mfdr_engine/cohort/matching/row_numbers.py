"""Row numbers that pass for ids. Where samples are numbered, they fit as well as the true ids, and match others."""

import re
from collections.abc import Container, Iterable, Iterator, Sequence

import numpy as np

from mfdr_engine.cohort.matching.ids import Ids, Match, match_ids
from mfdr_engine.readers.containers import Matrix, Table
from mfdr_engine.readers.text.numbers import typed_as_text
from mfdr_engine.support.names import fold, letters, quote

_ROW_NAME = re.compile(r"|x\d?|v?1|unnamed\d|index|idx|i|n|nr|no|num|number|obs|sno|srno|row(s|id|names?|num|number)?")
_ID_LIKE = re.compile(
    r"(p|s|u|pt|pat|patient|u?subj|subject|proband|part|participant|study|record|lab|mouse|animal|tube|chip|biobank|"
    r"specimen)"
    r"(id|no|nr|num|number|code)|pt|pat|subj|proband|mouse|animal|specimen|mrn|eid|iid|code|key"
)
_MEASURE = re.compile(r"(^|[\W_])(age|time|days?|weeks?|months?|years?)([\W_]|$)")
_LEADING_COLUMNS, _ROWS_TRIED = 3, 20


def could_name_ids(name: str) -> bool:
    """Weaker than `is_id_name`: enough to ask, and not to decide."""
    return bool(_ID_LIKE.fullmatch(letters(name)) or re.search(r"[a-z]I[Dd]$", name))


def could_number_rows(name: str, cells: Sequence[str]) -> bool:
    """R's and pandas' row names keep their gaps and their order when rows are taken out or sorted."""
    return bool(_ROW_NAME.fullmatch(letters(name))) and all(cell.isdecimal() and len(cell) < 10 for cell in cells)


def find_rival(
    ids: Ids, match: Match, columns: Iterable[tuple[str, Sequence[str]]], must_be_full: bool = False
) -> str | None:
    """The name of a column that could hold the ids as well, and has them in other rows.

    One that is named like ids may repeat or fit in part, unless it `must_be_full`: beside true ids, it may be a site's.
    """
    for name, cells in columns:
        offered, filled = Ids(cells), sum(map(bool, cells))
        is_likely = could_name_ids(name) and not must_be_full
        # Ages and counts fit numbered samples too, but they repeat.
        if len(offered.positions) < filled * (0.25 if is_likely else 0.95) or _MEASURE.search(fold(name)):
            continue
        rival = match_ids(ids, offered)
        if rival.score > match.score * (0 if is_likely else 0.5) and disagree(match, rival):
            return name
    return None


def disagree(match: Match, other: Match) -> bool:
    return any(set(rows).isdisjoint(match.rows.get(sample, rows)) for sample, rows in other.rows.items())


def check_numbered_rows(matrix: Matrix, offered: Sequence[Sequence[str]]) -> None:
    """The same doubt in the matrix, whose true ids would count as a feature. `offered` are clinical columns of ids."""
    for side, labels in (("rows", matrix.row_labels), ("columns", matrix.column_labels)):
        if matrix.samples_in not in (None, side) or not could_number_rows(labels.names[0], labels.columns[0]):
            continue
        for cells in offered:
            ids = Ids(cells)
            match = match_ids(ids, Ids(labels.columns[0]))
            if match.score > len(labels) / 2 and (rival := find_rival(ids, match, _beside(labels, matrix))):
                remedy = "Give the file as {path: ..., id_column: ...}, or save it without row numbers."
                if matrix.samples_in is not None:  # `id_column` is then of the features
                    remedy = "Make the true ids the samples' names, remove the other, and save the file again."
                raise labels.source.error(
                    f"both its row numbers and {quote(rival)} could be the sample ids, and they differ. {remedy}"
                )


def check_shared_column(matrix: Matrix, tables: Iterable[Table]) -> None:
    """Where both files have row numbers, the true ids are a column that they share, and that pairs other rows."""
    labels = matrix.row_labels
    if matrix.samples_in == "columns" or not could_number_rows(labels.names[0], labels.columns[0]):
        return
    for table in tables:
        if table.source.id_column is not None or not could_number_rows(table.names[0], table.columns[0]):
            continue
        by_number = match_ids(Ids(labels.columns[0]), Ids(table.columns[0]))
        for name, cells in _beside(labels, matrix, set(table.names[1:])):
            if name in table.names[1:] and len((ids := Ids(cells)).positions) > 0.95 * len(labels):
                by_name = match_ids(ids, Ids(table.columns[table.names.index(name)]))
                if by_name.score > len(labels) / 2 and disagree(by_number, by_name):
                    raise labels.source.error(
                        f"its row numbers and its column {quote(name)} pair it with different rows of "
                        f"{table.source.name}. Give both files as {{path: ..., id_column: ...}}, or save them without "
                        "row numbers."
                    )


def _beside(labels: Table, matrix: Matrix, wanted: Container[str] = ()) -> Iterator[tuple[str, Sequence[str]]]:
    """The other labels, and those columns of values that could be ids."""
    yield from zip(labels.names[1:], labels.columns[1:], strict=True)
    if labels is matrix.row_labels and matrix.samples_in is None and isinstance(matrix.values, np.ndarray):
        first = np.sort(matrix.values[:_ROWS_TRIED], axis=0)
        like_numbers = ((first == first.round()) & (first >= 0) & (first <= 2 * len(labels))).all(axis=0)
        like_numbers &= (first[1:] > first[:-1]).all(axis=0)
        for position, name in enumerate(matrix.column_labels.columns[0]):
            if position < _LEADING_COLUMNS or like_numbers[position] or could_name_ids(name) or name in wanted:
                yield name, [typed_as_text(value) for value in matrix.values[:, position]]
