"""Which column of a clinical table holds the sample ids."""

import re
from collections.abc import Iterable

from mfdr_engine.cohort.matching.ids import Ids, Match, match_ids
from mfdr_engine.cohort.matching.row_numbers import could_name_ids, could_number_rows, disagree, find_rival
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Table
from mfdr_engine.support.names import counted, fold, letters, listing, quote

_ID_NAME = re.compile(r".*(barcode|accession)|((sample|patient|subject|case|array|run|donor)s?)?(id|name|no|number)?")
_PATIENT_NAME = re.compile(r"(bcr)?(patient|subject|case|donor|individual|participant)(id|barcode|s?submitterid)?")


def is_id_name(name: str) -> bool:
    ends_in_id = re.search(r"[\W_]id$", fold(name)) is not None
    return ends_in_id or is_patient_column(name) or (bool(letters(name)) and bool(_ID_NAME.fullmatch(letters(name))))


def is_patient_column(name: str) -> bool:
    return _PATIENT_NAME.fullmatch(letters(name)) is not None


def all_numbers(texts: Iterable[str]) -> bool:
    return all(text.replace(".", "").lstrip("-").isdigit() for text in texts)


def find_id_column(ids: Ids, table: Table) -> tuple[int, Match] | None:
    found = candidates(ids, table)
    if not found:
        return None

    def expected(column: int) -> bool:
        return column == 0 or is_id_name(table.names[column])

    (column, match), *rivals = found
    for other, rival in rivals:
        # Where samples and patients are both numbered from 1, the samples' column is the one meant.
        of_samples = is_patient_column(table.names[other]) and letters(table.names[column]).startswith("sample")
        is_close = rival.score > match.score / 2 and expected(other) >= expected(column)
        if is_close and not of_samples and disagree(match, rival):
            raise _two_columns(table, table.names[column], table.names[other])
    if table.source.id_column is None and all_numbers(filter(None, table.columns[column])):
        _check_numbers(ids, table, column, match)
    return column, match


def _check_numbers(ids: Ids, table: Table, column: int, match: Match) -> None:
    """Any column of numbers may fit numbered samples, so one that is not named as ids are must be the only one."""
    name, cells = table.names[column], table.columns[column]
    numbers_rows = could_number_rows(name, cells)
    others = [pair for position, pair in enumerate(zip(table.names, table.columns, strict=True)) if position != column]
    if is_named := (is_id_name(name) or could_name_ids(name)) and not numbers_rows:
        others = [pair for pair in others if could_name_ids(pair[0])]
        if letters(name).startswith("sample"):  # which decides, unless it only counts the rows
            counts_rows = cells == [str(row + 1) for row in range(len(cells))]
            others = [pair for pair in others if counts_rows and not is_patient_column(pair[0])]
    if rival := find_rival(ids, match, others, must_be_full=is_named):
        raise _two_columns(table, name, rival)
    if not numbers_rows or max(map(int, cells)) > len(cells):
        return
    advice = (
        f"If they are the ids, give the file as {{path: ..., id_column: {quote(name)}}}; if not, make the ids agree."
    )
    numbered = {int(text) for text in ids.texts if text.isdecimal() and len(text) < 10}
    if "0" in cells and 0 not in numbered and len(cells) in numbered:
        raise table.source.error(
            f"only its row numbers fit the samples, but they count from 0, and the samples from 1. {advice}"
        )
    unused = [other for other, own in others if could_name_ids(other) and own != cells and len(set(own)) > len(own) / 2]
    unprefixed = ((other, [re.sub(r"^\D+0*(?=\d)", "", cell) for cell in own]) for other, own in others)
    if unused := unused or list(filter(None, [find_rival(ids, match, unprefixed)])):
        match.doubts.append(f"the samples were matched to its row numbers, and not to {listing(unused)}. {advice}")


def _two_columns(table: Table, *names: str) -> InputError:
    one, other = (quote(name) if name else "the unnamed column" for name in names)
    choices = " or ".join(f"id_column: {quote(name)}" for name in sorted(names, key=len, reverse=True))
    return table.source.error(
        f"both {one} and {other} could hold the sample ids, in different rows. Give the file as {{path: ..., "
        f"id_column: ...}}, with {choices}."
    )


def candidates(ids: Ids, table: Table, exact: bool = False) -> list[tuple[int, Match]]:
    """The columns that hold some of the ids, the likeliest first."""
    if table.source.id_column is not None:
        column = table.source.position(table.source.id_column, table.names)
        match = match_ids(ids, Ids(table.columns[column]), exact)
        return [(column, match)] if match.rows else []
    counter = [str(row) for row in range(len(table) + 1)]
    found, row_numbers = [], []
    for column, (name, cells) in enumerate(zip(table.names, table.columns, strict=True)):
        named = is_id_name(name)
        if column and not named and all_numbers(filter(None, cells)):
            continue
        offered = Ids(cells)
        if not (named or column == 0 or len(offered.positions) > sum(map(bool, cells)) / 2):
            continue
        match = match_ids(ids, offered, exact)
        if not match.rows:
            continue
        if not named and cells in (counter[1:], counter[:-1]):
            row_numbers += [(column, match)] if column == 0 else []
        elif named or column == 0 or not all_numbers(cells[rows[0]] for rows in match.rows.values()):
            found.append((column, match))  # but not ages that happen to equal numbered samples
    if found or any(map(is_id_name, table.names)):  # beside a column of ids, a count of the rows is only that
        row_numbers = []

    if not found and not row_numbers:  # a name such as PID counts where nothing else fits
        named_so = [column for column, name in enumerate(table.names) if column and could_name_ids(name)]
        matches = ((column, match_ids(ids, Ids(table.columns[column]), exact)) for column in named_so)
        found = [(column, match) for column, match in matches if len(match.rows) > len(ids.texts) / 2]

    def rank(candidate: tuple[int, Match]) -> tuple[float, bool, bool]:
        name = table.names[candidate[0]]
        return -round(candidate[1].score, 6), not is_id_name(name), is_patient_column(name)

    return sorted(found or row_numbers, key=rank)


def no_shared_ids(table: Table, *sides: Table) -> InputError:
    name = sides[0].source.name
    if table.positional:
        return table.source.error(
            f"it has {counted(len(table), 'label')}, but {name} has {counted(len(sides[0]), 'sample')}. "
            "Labels are matched by position, so give the file that belongs to this matrix."
        )
    column = table.source.position(table.source.id_column, table.names) if table.source.id_column else 0
    theirs = ", and ".join(listing(side.columns[0], 3) for side in sides)
    ids = min((side.columns[0] for side in sides), key=len)
    if doubtful := match_ids(Ids(ids), Ids(table.columns[column])).ambiguous:
        return table.source.error(
            f"its ids fit the samples of {name} in several ways, as for {listing(doubtful, 3)}, and so were not "
            "matched. Add a column with each sample's full name, or keep one sample for each id."
        )
    return table.source.error(
        f"it shares no sample id with {name}. Its ids are such as {listing(table.columns[column], 3)}; the matrix has "
        f"{theirs}. Make the ids agree, or set `id_column` or `samples_in` for the file that was misread."
    )
