"""Which row of each clinical table belongs to each sample."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.expression import Expression
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.id_columns import (
    all_numbers,
    find_id_column,
    is_id_name,
    is_patient_column,
    no_shared_ids,
)
from mfdr_engine.cohort.matching.ids import Ids, match_ids
from mfdr_engine.readers.containers import Declared, Table
from mfdr_engine.support.names import find_name, letters, listing, quote

_GDC_CASE_COLUMNS = ("casesubmitterid", "casessubmitterid")


@dataclass(frozen=True, eq=False)
class Joined:
    table: Table
    rows: dict[int, list[int]]
    """The table's rows for each sample that has any."""
    key: int | None = None
    """The column that it was joined by."""
    patients: list[str] | None = None
    """Each sample's patient, if the table was reached through that."""
    notes: list[tuple[str, str]] = field(default_factory=list)
    """They count only if this way of joining is the one chosen."""

    @property
    def key_name(self) -> str:
        return "" if self.key is None else self.table.names[self.key]

    def first_values(self, column: int, count: int) -> list[str]:
        cells = self.table.columns[column]
        return [cells[self.rows[sample][0]] if sample in self.rows else "" for sample in range(count)]

    def first_column(self, column: int, samples: Axis) -> Column:
        """From each sample's first row, whatever its others say."""
        cells = np.array(self.first_values(column, len(samples.ids)), dtype=object)
        name = self.table.names[column]
        return Column(name, self.table.source, cells, samples, self.table.declared.get(name, Declared()))


def join_tables(expression: Expression, tables: Sequence[Table]) -> list[Joined]:
    """The clinical tables, then the expression file's own labels. Drops controls and unknown samples."""
    own, log = expression.sample_labels, expression.samples.log
    labels = Joined(own, {sample: [sample] for sample in range(len(own))})
    for axis, described in ((expression.samples, own), (expression.features, expression.feature_labels)):
        for reason in dict.fromkeys(described.left_out.values()):
            axis.drop(np.array([described.left_out.get(name) == reason for name in axis.ids]), reason, expected=True)
    ids = Ids(own.columns[0])
    direct = [_by_sample_id(ids, table, labels) for table in tables]
    by_sample = [one for one in direct if one and not is_patient_column(one.key_name)]
    joined = []
    for table, found in zip(tables, direct, strict=True):
        if not table.positional and not (found and found in by_sample):
            linked = _by_shared_column(table, [*by_sample, labels], len(own))
            # Patients may be numbered like samples, so a table that says whose each sample is has the last word.
            if linked and (not found or any(found.rows.get(sample) != rows for sample, rows in linked.rows.items())):
                found = linked
        if not found and not table.positional:
            others = [one for one in direct if one]
            found = _by_shared_column(table, others, len(own)) or _by_other_name(table, own)
        with log.attempt():
            if not found:
                raise no_shared_ids(table, own)
            joined.append(found)
    log.raise_problems()
    for one in joined:
        for level, text in one.notes:
            (one.table.source.warn if level == "warning" else one.table.source.guess)(text)
    if joined:
        _drop_unmatched(expression, joined)
    return [*joined, labels]


def _drop_unmatched(expression: Expression, joined: list[Joined]) -> None:
    samples, source = expression.samples, expression.source
    first = next((one for one in joined if one.patients is None), joined[0])
    if first.key is not None:
        used = {row for rows in first.rows.values() for row in rows}
        unused = dict.fromkeys(
            text for row, text in enumerate(first.table.columns[first.key]) if text and row not in used
        )
        if taken_for_labels := [name for name in expression.feature_labels.names if name in unused]:
            raise source.error(
                f"sample {listing(taken_for_labels)} was taken for a column of labels. "
                "Write only numbers or NA there, and put the feature ids first."
            )
        samples.log.drop("sample", unused, "no expression data")
    count = len(samples.ids)
    absent = samples.kept & [all(sample not in one.rows for one in joined) for sample in range(count)]
    if samples.drop(absent, "no clinical data") > count / 10:
        source.warn(
            f"{absent.sum():,} of its {count:,} samples are in no clinical table "
            f"({listing(samples.ids[absent], 3)}), and were left out. Check their ids."
        )


def _by_sample_id(ids: Ids, table: Table, labels: Joined) -> Joined | None:
    if table.positional:
        note = f"its labels were matched by position to the samples of {labels.table.source.name}."
        return Joined(table, labels.rows, notes=[("guess", note)]) if len(table) == len(ids.texts) else None
    if (found := find_id_column(ids, table)) is None:
        return None
    column, match = found
    notes = match.notes()
    if column and table.source.id_column is None:
        notes.insert(0, ("guess", f"the sample ids were found in column {quote(table.names[column])}."))
    return Joined(table, match.rows, column, notes=notes)


def _by_shared_column(table: Table, others: list[Joined], count: int) -> Joined | None:
    """A table of patients, reached by the column of the same name in a table of samples."""
    source = table.source
    key = 0 if source.id_column is None else source.position(source.id_column, table.names)
    for other in others:
        for column, name in enumerate(other.table.names):
            for own in _namesakes(name, table):
                offered, of_patients = Ids(table.columns[own]), is_patient_column(name)
                is_key = own == key and len(offered.positions) == len(table) and is_id_name(name)
                if is_key or (own == key and source.id_column) or (of_patients and source.id_column is None):
                    keys = other.first_values(column, count)
                    if (match := match_ids(Ids(keys), offered)).rows:
                        note = ("guess", f"it was joined to {other.table.source.name} by the column {quote(name)}.")
                        return Joined(table, match.rows, own, keys if of_patients else None, [note, *match.notes()])
    return None


def _namesakes(name: str, table: Table) -> list[int]:
    """What GDC's sample sheet calls Case ID, its clinical table calls the case's submitter id."""
    synonyms = _GDC_CASE_COLUMNS if letters(name) == "caseid" else ()
    found = find_name(name, table.names) if name else []
    return found + [position for position, own in enumerate(table.names) if letters(own) in synonyms]


def _by_other_name(table: Table, own: Table) -> Joined | None:
    """A paper's table knows GEO's samples by their titles."""
    for name, cells in zip(own.names[1:], own.columns[1:], strict=True):
        ids = Ids(cells)
        if len(ids.positions) == len(own) and not all_numbers(cells) and (found := find_id_column(ids, table)):
            column, match = found
            note = f"its column {quote(table.names[column])} was matched to {quote(name)} in {own.source.name}."
            return Joined(table, match.rows, column, notes=[("guess", note), *match.notes()])
    return None
