"""Which way round the matrix and the clinical tables lie."""

from collections.abc import Sequence
from dataclasses import replace

from mfdr_engine.cohort.expression import SAMPLE_COLUMN
from mfdr_engine.cohort.matching.id_columns import all_numbers, candidates, is_id_name, no_shared_ids
from mfdr_engine.cohort.matching.ids import Ids, match_ids
from mfdr_engine.cohort.matching.measures import split_names
from mfdr_engine.readers.containers import Matrix, Table
from mfdr_engine.support.names import find_name, fold, quote, suggestion

MAX_ROWS_TRIED = 50  # as the ids of a table on its side; trying each row of a tall upright one would take minutes


def find_orientation(matrix: Matrix, tables: Sequence[Table], outcome_column: str) -> str:
    """Whether the samples are in `rows` or in `columns`."""
    source = matrix.row_labels.source
    sides = dict(sorted({"columns": matrix.column_labels, "rows": matrix.row_labels}.items(), key=lambda s: len(s[1])))
    evidence = _shares_with_a_row(sides, tables) if tables else _sides_with_the_outcome(sides, outcome_column)
    if not any(evidence.values()):
        if tables:
            raise no_shared_ids(tables[0], matrix.column_labels, matrix.row_labels)
        names = [*matrix.row_labels.names, *matrix.column_labels.names, *matrix.column_labels.columns[0]]
        raise source.error(
            f"it has no row or column {outcome_column!r}, and the dataset has no `clinical` table. "
            f"Add one, or correct the name. {suggestion(outcome_column, names)}"
        )
    if min(evidence.values()) > max(evidence.values()) / 2:
        raise source.error(
            "both its rows and its columns could be the samples. "
            "Give it as {path: ..., samples_in: rows} or with samples_in: columns."
        )
    side = max(evidence, key=lambda side: evidence[side])
    source.guess(f"the samples were found in its {side}.")
    return side


def as_rows_of_samples(table: Table, matrix: Matrix) -> Table:
    """A clinical table may lack its header, or lie on its side as Firehose's do."""
    if table.positional:
        return table
    shorter, longer = sorted((matrix.row_labels.columns[0], matrix.column_labels.columns[0]), key=len)
    # Far more ids than the table has room for are features, and slow to compare.
    for texts in [shorter, longer][: 1 + (len(longer) <= 5 * max(len(table), len(table.names)))]:
        ids = _sample_ids(texts)
        upright = _count_found(ids, table)
        if upright < len(table.names) - 1 and upright < len(texts) / 2:
            rows = [list(row) for row in zip(*table.columns[1:], strict=True)]
            turned = replace(table, names=[table.names[0], *table.columns[0]], columns=[table.names[1:], *rows])
            if _count_found(ids, _likely_id_columns(turned)) > max(upright, min(len(texts), len(turned)) / 2, 2):
                table.source.guess("the samples were found in its columns.")
                return turned
        if (column := _sample_in_header(ids, table, upright)) is not None:
            return _with_numbered_columns(table, column)
        if upright > len(texts) / 2:
            break
    return table


def _likely_id_columns(turned: Table) -> Table:
    """The first columns, and the first of those that are named as ids are."""
    if turned.source.id_column is not None:
        return turned
    named = [column for column, name in enumerate(turned.names) if is_id_name(name)]
    kept = sorted({*range(len(turned.names))[:MAX_ROWS_TRIED], *named[:MAX_ROWS_TRIED]})
    return replace(turned, names=[turned.names[i] for i in kept], columns=[turned.columns[i] for i in kept])


def _sample_ids(texts: list[str]) -> Ids:
    """Without the measure that each may name."""
    return Ids(split[0] if (split := split_names(texts)) else texts)


def _count_found(ids: Ids, table: Table) -> int:
    if table.source.id_column is not None and not find_name(table.source.id_column, table.names):
        return 0
    found = candidates(ids, table, exact=True) or candidates(ids, table)
    return len(found[0][1].rows) if found else 0


def _sample_in_header(ids: Ids, table: Table, n_found: int) -> int | None:
    """The column of ids, if its name is one of them, and it then has more than the `n_found` of the best column."""
    for column in {column for columns in match_ids(ids, Ids(table.names)).rows.values() for column in columns}:
        name, cells = table.names[column], table.columns[column]
        if name in cells or is_id_name(name) or (all_numbers(cells) and len(set(cells)) < len(cells)):
            continue
        found = match_ids(ids, Ids([name, *cells])).rows
        rows = {row for own in found.values() for row in own}
        if 0 in rows and len(found) > n_found and len(rows) > max(min(len(cells), len(ids.texts)) / 2, 2):
            return column
    return None


def _with_numbered_columns(table: Table, id_column: int) -> Table:
    """The first row's cells still name their columns, where no number does."""
    table.source.guess(
        f"it has no header, since its first row is sample {quote(table.names[id_column])}. "
        "Its columns are called 1, 2 and so on."
    )
    numbers = [str(number) for number in range(1, len(table.names) + 1)]
    columns = [[name, *cells] for name, cells in zip(table.names, table.columns, strict=True)]
    aliases = [column for column, name in enumerate(table.names) if name not in numbers]
    return replace(
        table,
        source=replace(table.source, id_column=numbers[id_column]),
        names=numbers + [table.names[column] for column in aliases],
        columns=columns + [columns[column] for column in aliases],
    )


def _shares_with_a_row(sides: dict[str, Table], tables: Sequence[Table]) -> dict[str, float]:
    """For each side, the shorter first, the share of its ids that some table has."""
    shares = dict.fromkeys(sides, 0.0)
    for is_longer, (side, labels) in enumerate(sides.items()):
        texts = labels.columns[0]
        # Rewriting a million feature ids is slow, and needless once the samples are found.
        exact = any(shares.values())
        if exact and max(map(len, tables)) < len(texts) * max(shares.values()) / 2:
            break
        ids = _sample_ids(texts)
        for table in tables:
            if table.positional:
                shares[side] = max(shares[side], len(table) == len(texts))
            elif matches := candidates(ids, table, exact):
                found = matches[0][1].rows
                # Gene numbers match patient numbers by chance.
                if not is_longer or len(found) > len(texts) / 2 or not all_numbers(texts[i] for i in found):
                    shares[side] = max(shares[side], len(found) / len(texts))
    return shares


def _sides_with_the_outcome(sides: dict[str, Table], column: str) -> dict[str, float]:
    """Without a clinical table, the outcome is among the samples' labels, among the features, or in the ids."""
    shorter, longer = sides
    if fold(column) == SAMPLE_COLUMN:  # if the samples are the longer side, the named classes will match nothing
        return {shorter: 1, longer: 0}
    return {
        side: bool(find_name(column, [*sides[side].names, *sides[other].columns[0]]))
        for side, other in ((shorter, longer), (longer, shorter))
    }
