"""Looking a column up by name in everything that describes the samples."""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.cohort.columns import Column, label_key
from mfdr_engine.cohort.expression import SAMPLE_COLUMN, Expression
from mfdr_engine.cohort.joining import Joined
from mfdr_engine.cohort.log import Axis
from mfdr_engine.errors import InputError
from mfdr_engine.readers.names import find_name, fold, quote, suggestion
from mfdr_engine.readers.numbers import MISSING, typed_as_text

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
        for group in (self.joined[:-1], self.joined[-1:]):
            places = [(one, position) for one in group for position in range(len(one.table.names))]
            if found := find_name(wanted, [one.table.names[position] for one, position in places]):
                return self._merged([places[i] for i in found])
        if fold(wanted) == SAMPLE_COLUMN:
            return self._merged([(self.joined[-1], 0)])
        if (column := self._from_matrix(wanted)) is not None:
            return column
        files = dict.fromkeys(one.table.source.name for one in self.joined[:-1] or self.joined)
        names = self.names if len(self.joined) > 1 else [*self.names, *self.expression.features.ids[:100]]
        raise InputError(f"{' and '.join(files)}: there is no column {wanted!r}. {suggestion(wanted, names)}")

    def _merged(self, places: list[tuple[Joined, int]]) -> Column:
        """A sample may have several rows, and a name several columns, so long as they agree."""
        table, samples = places[0][0].table, self.samples
        name = table.names[places[0][1]]
        cells = np.full(len(samples.ids), "", dtype=object)
        for one, position in places:
            for sample, rows in one.rows.items():
                for cell in (one.table.columns[position][row] for row in rows):
                    if cell == cells[sample] or not cell:
                        continue
                    if not cells[sample] or label_key(cells[sample]) in MISSING:
                        cells[sample] = cell
                    elif label_key(cell) not in {*MISSING, label_key(cells[sample])} and samples.kept[sample]:
                        raise one.table.source.error(
                            f"sample {quote(samples.ids[sample])} has both {quote(cells[sample])} and {quote(cell)} as "
                            f"its {quote(name)}. Keep one row for each sample, and one column of that name."
                        )
        return Column(name, table.source, cells, samples, table.decimal)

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
        cells = [typed_as_text(value, source.decimal) for value in expression.values[:, found[0]]]
        return Column(features.ids[found[0]], source, np.array(cells, dtype=object), self.samples, ".")
