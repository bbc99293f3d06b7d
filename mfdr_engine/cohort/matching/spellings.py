"""One sample under several barcodes in one file: by its sample here, by its aliquot or with R's points there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdr_engine.cohort.matching.barcodes import Barcode, parse_barcode
from mfdr_engine.readers.containers import Matrix, Table
from mfdr_engine.readers.reshape.maf import mutated_places, with_samples
from mfdr_engine.support.names import counted, quote


def merge_maf_spellings(matrix: Matrix) -> Matrix:
    labels = matrix.row_labels
    is_empty = ~np.isin(np.arange(len(labels)), mutated_places(matrix)[0])
    if not (merged := _same_samples(labels.columns[0], is_empty)):
        return matrix
    rows = _remaining(labels, merged)
    new_rows = np.searchsorted(rows, [merged.get(row, row) for row in range(len(labels))])
    return with_samples(matrix, [labels.columns[0][row] for row in rows], new_rows)


def merge_long_spellings(matrix: Matrix) -> Matrix:
    """Two full profiles stay two samples."""
    labels, values = matrix.row_labels, matrix.values
    ids, columns, merged = labels.columns[0], [list(cells) for cells in labels.columns], {}
    complaints = dict(labels.complaints)
    for row, target in _same_samples(ids, np.zeros(len(ids), dtype=bool)).items():
        if not (np.isfinite(values[row]) & np.isfinite(values[target])).any():
            values[target], merged[row] = np.fmax(values[target], values[row]), target
            for cells in columns:
                cells[target] = cells[target] or cells[row]
            complaints |= {(name, ids[target]): text for (name, own), text in complaints.items() if own == ids[row]}
    if not merged:
        return matrix
    rows = _remaining(labels, merged)
    labels = replace(labels, columns=[[cells[row] for row in rows] for cells in columns], complaints=complaints)
    return replace(matrix, values=values[rows], row_labels=labels)


def _remaining(labels: Table, merged: dict[int, int]) -> list[int]:
    one, other = (quote(labels.columns[0][row]) for row in next(iter(merged.items())))
    labels.source.guess(
        f"{counted(len(merged), 'barcode')} named a sample that it also names in another way, such as {one} = {other}."
    )
    return [row for row in range(len(labels)) if row not in merged]


def _same_samples(ids: Sequence[str], is_empty: np.ndarray) -> dict[int, int]:
    """For each id that is another's spelling, the position of that other. An empty aliquot joins a full one."""
    by_patient: dict[str, list[tuple[Barcode, int]]] = defaultdict(list)
    for position, text in enumerate(ids):
        if code := parse_barcode(text):
            by_patient[code.patient].append((code, position))
    targets = {}
    for own in by_patient.values():
        samples = sorted(pair for pair in own if pair[0].tissue)  # a barcode comes before those that extend it
        for code, position in samples:
            targets[position] = next(other for short, other in samples if _extends(code, short))
        full = {code.tissue: targets[position] for code, position in samples if not is_empty[position]}
        used = {targets[position] for _, position in samples if not is_empty[position]}
        targets |= {at: full[code.tissue] for code, at in samples if code.tissue in full and targets[at] not in used}
        # A bare patient stands for the tumour, and the primary before any other.
        tumours = sorted((code.rank, code, targets[position]) for code, position in samples if not code.is_normal)
        bare = [position for code, position in own if not code.tissue]
        targets |= dict.fromkeys(bare, tumours[0][2] if tumours else min(bare, default=0))
    return {position: target for position, target in targets.items() if position != target}


def _extends(code: Barcode, short: Barcode) -> bool:
    in_aliquot = f"{code.aliquot}-".startswith(f"{short.aliquot}-")
    return code.tissue == short.tissue and short.vial in ("", code.vial) and in_aliquot
