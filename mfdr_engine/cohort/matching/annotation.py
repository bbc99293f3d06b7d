"""Gene symbols for the features, from an annotation table or from the expression file itself."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from mfdr_engine.readers.containers import Matrix, Table
from mfdr_engine.readers.formats.geo import PLATFORM_COLUMN
from mfdr_engine.support.names import SYMBOL_COLUMNS, letters, listing, quote

_BLANK = {"", "NA", "N/A", "---", "--", "-", "null", "nan"}
_ASSIGNMENT = re.compile(r"([NX][MR]_|ENS[A-Z]*T)\d+\S* // ")
# Ids that mean the same probe or gene on every platform. Plain numbers and spot names do not.
_PORTABLE_ID = re.compile(r".*_[as]t|ILMN_\d+|A_\d\d_P\d+|cg\d{8}|ENS[A-Z]+\d+.*")


def choose_annotation(tables: Mapping[str, Table], matrix: Matrix, clinical: Sequence[Table]) -> Table:
    """Of an annotation file's tables, by GEO platform, the one for the platform that the samples were measured on."""
    sides = (matrix.row_labels, matrix.column_labels)
    platforms = _platforms(sides) or _platforms(clinical)
    source, ids = next(iter(tables.values())).source, {name for side in sides for name in side.columns[0]}
    if not platforms and len(tables) > 1:
        shared = {name: len(ids.intersection(table.columns[0])) for name, table in tables.items()}
        platforms = {name for name, count in shared.items() if count >= 0.9 * max(shared.values())}
    if len(fitting := [name for name in tables if name in platforms]) > 1:
        raise source.error(
            f"it describes the platforms {listing(fitting)}, and the features could be of any of them. "
            "Give the annotation file of the right one."
        )
    if fitting:
        if len(tables) > 1:
            source.guess(f"the table of {fitting[0]} was taken, of {listing(tables)}.")
        return tables[fitting[0]]
    # A table saved from GEO's page has the platform only in its name.
    described = [name for name in tables if name] or re.findall(r"GPL\d+", source.path.name.upper())
    if platforms and described and platforms.isdisjoint(described):
        text = f"it describes {' and '.join(described)}, but the samples are on {' and '.join(sorted(platforms))}."
        is_portable = sum(map(bool, map(_PORTABLE_ID.fullmatch, ids))) > len(ids) / 2
        if len(tables) > 1 or not (is_portable or "" in tables):
            raise source.error(f"{text} The same id means another gene there. Give that platform's annotation.")
        source.warn(f"{text} Check that the same id means the same gene on both, or give that platform's annotation.")
    return next(iter(tables.values()))


def _platforms(tables: Sequence[Table]) -> set[str]:
    columns = [table.columns[table.names.index(PLATFORM_COLUMN)] for table in tables if PLATFORM_COLUMN in table.names]
    return {cell.upper() for column in columns for cell in column if re.fullmatch(r"(?i)GPL\d+", cell)}


def find_symbols(labels: Table, annotation: Table | None, symbol_column: str | int | None) -> np.ndarray:
    """One symbol for each feature of the file, empty where unknown."""
    if annotation is None:
        column = _symbol_position(labels, skip=0)
        if column is None and letters(labels.names[0]).endswith(("symbol", "symbols")):
            return np.array([_tidy(symbol) for symbol in labels.columns[0]], dtype=object)
        if column is None:
            return np.full(len(labels), "", dtype=object)
        labels.source.guess(f"the gene symbols were taken from {quote(labels.names[column])}.")
        return np.array([_tidy(symbol) for symbol in _symbol_cells(labels, column)], dtype=object)

    source, ids = annotation.source, [_key(name) for name in labels.columns[0]]
    id_column = _id_position(annotation, set(ids), labels)
    column = source.position(str(symbol_column), annotation.names) if symbol_column is not None else None
    if column is None:
        column = _symbol_position(annotation, skip=id_column)
        if column is None and len(annotation.names) != 2:
            raise source.error(
                f"none of {listing(annotation.names, 12)} is known to hold symbols. Set `symbol_column`."
            )
        column = 1 - id_column if column is None else column
        source.guess(f"the gene symbols were taken from {quote(annotation.names[column])}.")

    found = {_key(annotation.names[id_column]): [annotation.names[column]]}  # it may have no header
    for name, symbol in zip(annotation.columns[id_column], _symbol_cells(annotation, column), strict=True):
        found.setdefault(_key(name), []).append(symbol)
    symbols = np.array([_tidy(" /// ".join(found.get(name, ()))) for name in ids], dtype=object)
    if (known := sum(name in found for name in ids)) < len(ids) / 2:
        source.warn(f"it lists only {known:,} of the {len(ids):,} features. Check that it is for this platform.")
    _compare_with_own_symbols(symbols, labels, annotation)
    return symbols


def _compare_with_own_symbols(symbols: np.ndarray, labels: Table, annotation: Table) -> None:
    """Another platform with the same numbering has the same genes under other ids."""
    if (column := _symbol_position(labels, skip=0)) is None:
        return
    known = set(symbols) - {""}
    pairs = [
        pair for pair in zip(map(_tidy, _symbol_cells(labels, column)), symbols, strict=True) if known.issuperset(pair)
    ]
    if len(differing := [(own, given) for own, given in pairs if own != given]) > len(pairs) / 2:
        own, given = differing[0]
        annotation.source.warn(
            f"most of its symbols differ from those in {labels.source.name}, such as {quote(given)} for {quote(own)}. "
            "Check that it is for this platform."
        )


def _id_position(annotation: Table, ids: set[str], labels: Table) -> int:
    source = annotation.source
    given = source.id_column
    columns = range(len(annotation.names)) if given is None else [source.position(given, annotation.names)]
    shared = {}
    for column in columns:
        shared[column] = len(ids.intersection(map(_key, annotation.columns[column])))
        if shared[column] > 0.9 * len(ids):
            break
    best = max(shared, key=lambda column: shared[column])
    if not shared[best]:
        raise source.error(
            f"it lists none of the features of {labels.source.name}, such as {listing(labels.columns[0], 3)}. "
            "Give the annotation of this platform."
        )
    if best and given is None:
        source.guess(f"the feature ids were found in column {quote(annotation.names[best])}.")
    return best


def _symbol_position(table: Table, skip: int) -> int | None:
    positions = {letters(name): position for position, name in enumerate(table.names) if position != skip}
    return next((positions[name] for name in SYMBOL_COLUMNS if name in positions), None)


def _key(name: str) -> str:
    """Without Ensembl's version, and without the X that R puts before a probe's number."""
    if name.startswith("ENS"):
        return name.partition(".")[0]
    return name[1:] if name[:1] == "X" and name[1:2].isdigit() else name


def _symbol_cells(table: Table, column: int) -> list[str]:
    """Affymetrix's `gene_assignment` has `accession // symbol // title // ...` for each transcript."""
    cells = table.columns[column]
    if letters(table.names[column]) != "geneassignment" and not any(map(_ASSIGNMENT.match, cells)):
        return cells
    entries = ([entry.split("//")[:2] for entry in cell.split("///")] for cell in cells)
    return ["///".join(fields[-1].strip() for fields in entry) for entry in entries]


def _tidy(symbols: str) -> str:
    if "///" not in symbols and ";" not in symbols:
        return "" if symbols in _BLANK else symbols
    parts = (part.strip() for part in re.split("///|;", symbols))
    return " /// ".join(dict.fromkeys(part for part in parts if part not in _BLANK))
