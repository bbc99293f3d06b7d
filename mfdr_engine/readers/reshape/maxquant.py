"""MaxQuant's proteinGroups.txt: a row for each protein group, and several columns for each sample."""

from collections.abc import Callable, Sequence

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.detect import read_table_in_parts
from mfdr_engine.readers.mistakes import MAXQUANT_COLUMN
from mfdr_engine.readers.text.numbers import AmbiguousNumber, NumberStyle, declared_style, detect_style, parse_cells
from mfdr_engine.support.names import SYMBOL_COLUMNS, letters, listing, quote

MEASURE = "measure"
"""What a `subset` calls the kind of column to analyse."""
_NORMALIZED = ("lfqintensity", "reporterintensitycorrected")
_ID_COLUMNS = ("proteinids", "majorityproteinids")
_FLAGS = {
    "reverse": "a decoy of MaxQuant",
    "decoy": "a decoy of MaxQuant",
    "potentialcontaminant": "a contaminant, by MaxQuant",
    "contaminant": "a contaminant, by MaxQuant",
    "onlyidentifiedbysite": "identified only by a modified site",
}
_PREFIXES = {"REV__": _FLAGS["reverse"], "CON__": _FLAGS["contaminant"]}


def read_protein_groups(source: Source, measure: str | None, is_named: Callable[[Sequence[str]], bool]) -> Matrix:
    """`is_named` tells whether the settings call the samples by their columns' full names, which then stay."""
    blocks: list[np.ndarray] = []
    unreadable: dict[int, str] = {}
    style, n_zeros = declared_style(source.decimal, None), 0
    for part in read_table_in_parts(source):
        if not blocks:
            samples, chosen = _samples(part, measure, is_named)
            described = _described(part)
            labels: list[list[str]] = [[] for _ in described]
        # Perseus puts rows of its own below the header.
        rows = [row for row, cell in enumerate(part.columns[0]) if not cell.startswith("#!{")]
        for own, position in zip(labels, described, strict=True):
            own += [part.columns[position][row] for row in rows]
        limits.check_matrix_size(source, len(labels[0]), len(chosen), 16)
        cells = [part.columns[position][row] for row in rows for position in chosen]
        try:
            style = style or detect_style(cells)
        except AmbiguousNumber as doubt:
            raise source.error(str(doubt)) from None
        values, words = parse_cells(cells, style or NumberStyle())
        for place in np.flatnonzero(words).tolist():
            name = part.names[chosen[place % len(chosen)]]
            complaint = f"{quote(cells[place])} in column {quote(name)} is not a number. Correct it, or write NA."
            unreadable.setdefault(place % len(chosen), str(source.error(complaint)))
        n_zeros += int((values == 0).sum())
        blocks.append(np.where(values == 0, np.nan, values).reshape(len(rows), len(chosen)))
    if n_zeros:
        source.guess(f"MaxQuant writes 0 where it measured nothing, so its {n_zeros:,} zeros were taken as missing.")
    names = [part.names[position] for position in described]
    features = Table(source, names, labels, left_out=_flagged(names, labels))
    values = np.concatenate(blocks, dtype=limits.float_type(len(features) * len(chosen)))
    return Matrix(values, features, samples, "columns", unreadable)


def _samples(part: Table, measure: str | None, is_named: Callable[[Sequence[str]], bool]) -> tuple[Table, list[int]]:
    source = part.source
    found = {position: match for position, name in enumerate(part.names) if (match := MAXQUANT_COLUMN.fullmatch(name))}
    measures = {letters(match["measure"]): match["measure"] for match in found.values()}
    named = [name for name in measures.values() if is_named([m[0] for m in found.values() if m["measure"] == name])]
    if in_full := {position: match[0] for position, match in found.items() if match["measure"] in named}:
        return Table(source, [""], [list(in_full.values())]), list(in_full)
    if measure is None:
        key = next((key for key in _NORMALIZED if key in measures), next(iter(measures)) if len(measures) == 1 else "")
    else:
        key = letters(measure)
    if key not in measures:
        raise source.error(
            f"this table of MaxQuant has the measures {listing(measures.values(), 8)}. Choose one, as in "
            f"subset: {{{MEASURE}: {quote(next(iter(measures.values())))}}}."
        )
    if len(measures) > 1 and measure is None:
        source.guess(
            f"{quote(measures[key])} was read, of {listing(measures.values(), 8)}. subset: {{{MEASURE}: ...}} chooses "
            "another."
        )
    samples = {position: match["sample"] for position, match in found.items() if letters(match["measure"]) == key}
    if key.startswith("reporter") and not all(map(str.isdigit, samples.values())):
        # A channel without an experiment is the sum over the experiments.
        samples = {position: name for position, name in samples.items() if not name.isdigit()}
    kinds = [measure or measures[key]] * len(samples)
    return Table(source, ["", MEASURE], [list(samples.values()), kinds]), list(samples)


def _described(part: Table) -> list[int]:
    """The column of ids, and those of the symbols and the flags."""
    source, keys = part.source, list(map(letters, part.names))
    first = next(position for position, key in enumerate(keys) if key in _ID_COLUMNS)
    ids = 0 if keys[0] in SYMBOL_COLUMNS else first  # whoever moved the genes to the front meant them as ids
    if source.id_column is not None:
        ids = source.position(source.id_column, part.names)
    return list(dict.fromkeys([ids, first, *(i for i, key in enumerate(keys) if key in (*_FLAGS, "genenames"))]))


def _flagged(names: list[str], labels: list[list[str]]) -> dict[str, str]:
    """By id. An id that a sound row has too, as a gene's name may be, is emptied in the flagged row."""
    reasons = [""] * len(labels[0])
    for key, cells in zip(map(letters, names), labels, strict=True):
        for row, cell in enumerate(cells):
            if key in _ID_COLUMNS and cell[:5] in _PREFIXES:
                reasons[row] = _PREFIXES[cell[:5]]
            elif key in _FLAGS and cell.lower() in ("+", "true"):
                reasons[row] = reasons[row] or _FLAGS[key]
    sound = {name for name, reason in zip(labels[0], reasons, strict=True) if not reason}
    labels[0][:] = ["" if reason and name in sound else name for name, reason in zip(labels[0], reasons, strict=True)]
    return {name: reason for name, reason in zip(labels[0], reasons, strict=True) if reason and name}
