"""Which rows of a table in long form are analysed, where a sample has several visits or measures."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.subset import meets
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.spellings import merge_long_spellings
from mfdr_engine.readers.containers import Declared, Matrix, Source, Table
from mfdr_engine.readers.reshape.long_form import long_columns, pivot
from mfdr_engine.support.names import find_name, listing

Reader = Callable[[Source], Iterable[Table]]


def read_long(source: Source, read: Reader, columns: Mapping[str, str | int], subset: Mapping[Any, Any]) -> Matrix:
    """The table is read again if the `subset` names a column in which a sample's repeated rows differ."""
    n_notes = len(source.notes)
    matrix = pivot(read(source), columns)
    complaints = matrix.row_labels.complaints
    varying = list(dict.fromkeys(name for name, _ in complaints if name))
    conditions = {varying[i]: wanted for name, wanted in subset.items() for i in find_name(str(name), varying)}
    if conditions and any(name is None for name, _ in complaints):
        del matrix, source.notes[n_notes:]
        matrix = pivot(_chosen_rows(source, read, columns, conditions), columns)
        source.guess(f"the `subset` on {listing(conditions)} chose among each sample's rows.")
    return merge_long_spellings(matrix)


def _chosen_rows(
    source: Source, read: Reader, columns: Mapping[str, str | int], conditions: Mapping[str, Any]
) -> Iterator[Table]:
    """A sample without such rows keeps its first visit, so that it is listed as outside the subset."""
    met: set[str] = set()
    for part in read(source):
        met.update(compress(part.columns[long_columns(part, columns)[1]], _passes(part, conditions)))
    first_visit: dict[str, tuple[str, ...]] = {}
    for part in read(source):
        visits = zip(*(part.columns[part.names.index(name)] for name in conditions), strict=True)
        rows = zip(part.columns[long_columns(part, columns)[1]], visits, _passes(part, conditions), strict=True)
        kept = [passes if name in met else first_visit.setdefault(name, visit) == visit for name, visit, passes in rows]
        if any(kept):
            yield replace(part, columns=[list(compress(cells, kept)) for cells in part.columns])


def _passes(part: Table, conditions: Mapping[str, Any]) -> np.ndarray:
    passes = np.ones(len(part), dtype=bool)
    for name, condition in conditions.items():
        values, codes = np.unique(np.array(part.columns[part.names.index(name)], dtype=object), return_inverse=True)
        column = Column(name, part.source, values, Axis.unchecked(len(values)), part.declared.get(name, Declared()))
        passes &= meets(column, condition)[codes]
    return passes
