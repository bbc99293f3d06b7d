"""Looking a column up by name in everything that describes the samples."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column, label_key
from mfdr_engine.cohort.expression import SAMPLE_COLUMN, Expression
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.joining import Joined
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Declared, Table
from mfdr_engine.readers.text.numbers import MISSING, number_as_text
from mfdr_engine.support.names import find_name, fold, letters, listing, quote, suggestion

_VISIT_DAY = "followupsdaystofollowup"  # the GDC gives each visit a row, and says to take the greatest
_WHOLE = re.compile(r"-?[0-9]{1,9}")
USED_AS_CLINICAL = "used as clinical data"
CLINICAL_AMONG_FEATURES = (
    "clinical variables stand among its numbers. Those that the config names were left out of the features, and all "
    "others count as features: remove any that is clinical too."
)


@dataclass(frozen=True)
class Clinical:
    joined: list[Joined]
    """The last is the expression file's own labels, which give way to the clinical tables."""
    expression: Expression

    @property
    def samples(self) -> Axis:
        return self.expression.samples

    @property
    def names(self) -> list[str]:
        return [name for one in self.joined for name in one.table.names if name]

    def column(self, wanted: str | int) -> Column:
        wanted = str(wanted)
        if places := self._places(wanted):
            return self._merged(places)
        if fold(wanted) == SAMPLE_COLUMN:
            return self._merged([(self.joined[-1], 0)])
        if (column := self._from_matrix(wanted)) is not None:
            return column
        for (name, _), complaint in self.expression.sample_labels.complaints.items():
            if name and find_name(wanted, [name]):
                raise self.expression.source.error(complaint)
        files = dict.fromkeys(one.table.source.name for one in self.joined[:-1] or self.joined)
        names = self.names if len(self.joined) > 1 else [*self.names, *self.expression.features.ids[:100]]
        hint = suggestion(wanted, names)
        if names[:2] == ["1", "2"]:
            hint = "The table has no header, so give the column's number, or add a row of names."
        raise InputError(f"{' and '.join(files)}: there is no column {wanted!r}. {hint}")

    def has_row(self, name: str | int) -> np.ndarray:
        """Which samples are in a table that has this column."""
        places = self._places(str(name))
        return np.array([any(sample in one.rows for one, _ in places) for sample in range(len(self.samples.ids))])

    def choose_rows(self, name: str | int, test: Callable[[Column], np.ndarray]) -> None:
        """Of a sample's several rows, keeps those that pass the test; if none does, one that fails it."""
        for one, position in self._places(str(name)):
            several = {sample: rows for sample, rows in one.rows.items() if len(rows) > 1}
            if not several:
                continue
            table = one.table
            cells = np.array(table.columns[position], dtype=object)
            column = Column(
                table.names[position], table.source, cells, Axis.unchecked(len(table)), _declared(one, position)
            )
            passes, missing = test(column), column.missing
            for sample, rows in several.items():
                chosen = [row for row in rows if passes[row]] or [row for row in rows if not missing[row]][:1]
                # A row that leaves the column empty may only continue the chosen one.
                more = [row for row in rows if missing[row] and chosen and _agree(table, row, chosen[0])]
                one.rows[sample] = chosen + more or rows[:1]

    def _places(self, wanted: str) -> list[tuple[Joined, int]]:
        for group in (self.joined[:-1], self.joined[-1:]):
            places = [(one, position) for one in group for position in range(len(one.table.names))]
            if found := find_name(wanted, [one.table.names[position] for one, position in places]):
                return [places[i] for i in found]
        return []

    def _merged(self, places: list[tuple[Joined, int]]) -> Column:
        """A sample may have several rows, and a name several columns, so long as they agree."""
        table, samples = places[0][0].table, self.samples
        name = table.names[places[0][1]]
        cells = np.full(len(samples.ids), "", dtype=object)
        declared = _shared([_declared(one, position) for one, position in places])
        for one, position in places:
            labels = {} if declared.labels else _declared(one, position).labels
            for sample, rows in one.rows.items():
                if samples.kept[sample] and (complaint := one.table.complaints.get((name, samples.ids[sample]))):
                    raise one.table.source.error(complaint)
                for code in (one.table.columns[position][row] for row in rows):
                    cell = labels.get(code, code)
                    if cell == cells[sample] or not cell:
                        continue
                    if not cells[sample] or label_key(cells[sample]) in MISSING:
                        cells[sample] = cell
                    elif letters(name).endswith(_VISIT_DAY) and all(map(_WHOLE.fullmatch, (cell, cells[sample]))):
                        cells[sample] = max(cell, cells[sample], key=int)
                    elif label_key(cell) not in {*MISSING, label_key(cells[sample])} and samples.kept[sample]:
                        raise one.table.source.error(
                            f"sample {quote(samples.ids[sample])} has both {quote(cells[sample])} and {quote(cell)} as "
                            f"its {quote(name)}. {_conflict_remedy(one.table, rows)}"
                        )
        return Column(name, table.source, cells, samples, declared)

    def _from_matrix(self, wanted: str) -> Column | None:
        """A sheet with the outcome beside the genes has it among the numbers."""
        expression = self.expression
        features, source = expression.features, expression.source
        # With a clinical table, a mistyped name must not turn a gene into a covariate.
        found = find_name(wanted, list(features.ids)) if len(self.joined) == 1 else []
        if len(found) != 1:
            return None
        if complaint := expression.unreadable_features.get(found[0]):
            raise InputError(complaint)
        features.drop(np.arange(len(features.ids)) == found[0], USED_AS_CLINICAL)
        source.warn(CLINICAL_AMONG_FEATURES)
        cells = [number_as_text(value, source.decimal) for value in expression.values[:, found[0]]]
        name = features.ids[found[0]]
        declared = expression.feature_labels.declared.get(name, Declared())
        return Column(name, source, np.array(cells, dtype=object), self.samples, declared)


def _declared(one: Joined, position: int) -> Declared:
    return one.table.declared.get(one.table.names[position], Declared())


def _shared(declared: list[Declared]) -> Declared:
    """For columns of one name. Where they give a code different labels, the codes give way to the labels."""
    first = next((one for one in declared if one != Declared()), declared[0])
    labels = {code: label for one in declared for code, label in one.labels.items()}
    if all(one.labels.items() <= labels.items() for one in declared):
        return replace(first, labels=labels)
    return replace(first, labels={}, levels=tuple(label for one in declared for label in one.labels.values()))


def _agree(table: Table, row: int, other: int) -> bool:
    return all(len({label_key(cells[row]), label_key(cells[other])} - MISSING) < 2 for cells in table.columns)


def _conflict_remedy(table: Table, rows: list[int]) -> str:
    columns = zip(table.names, table.columns, strict=True)
    if not (differing := [name for name, cells in columns if len({cells[row] for row in rows}) > 1]):
        return "Keep one column of that name."
    likeliest = listing(sorted(differing, key=lambda name: "primary" not in fold(name)))
    return f"Keep one row for each sample, or choose among its rows with `subset`; they differ in {likeliest}."
