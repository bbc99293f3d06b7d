"""The matrix with its samples in rows, and who is in it."""

from dataclasses import dataclass, replace

import numpy as np

from mfdr_engine.cohort.log import Axis, BuildLog
from mfdr_engine.errors import InputError
from mfdr_engine.matrix.array_view import ArrayView, compact_form
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.support.names import counted, letters, listing, quote

SAMPLE_COLUMN = "sample"
"""What the settings call the sample ids, where the file has no name for them."""
_MAX_VALUE = 1e30  # beyond this it is some program's stand-in for infinity


@dataclass(frozen=True)
class Expression:
    values: np.ndarray  # or an ArrayView of a packed or sparse matrix, which can be indexed alike
    samples: Axis
    features: Axis
    sample_labels: Table
    feature_labels: Table
    unreadable_samples: dict[int, str]
    unreadable_features: dict[int, str]

    @property
    def source(self) -> Source:
        return self.sample_labels.source

    @property
    def holds_genotypes(self) -> bool:
        return isinstance(compact_form(self.values), PackedGenotypes)


def oriented(matrix: Matrix, samples_in: str, log: BuildLog) -> Expression:
    in_rows = samples_in == "rows"
    samples, features = (matrix.row_labels, matrix.column_labels)[:: 1 if in_rows else -1]
    if not in_rows and len(features.names) > 1:
        features.source.guess(f"{listing(features.names, 12)} were taken to describe the features, not as samples.")
    elif in_rows and len(samples.names) > 1 and matrix.samples_in is None:
        samples.source.guess(f"{listing(samples.names, 12)} were taken to describe the samples, not as features.")
    samples = replace(samples, names=[samples.names[0] or SAMPLE_COLUMN, *samples.names[1:]])
    return Expression(
        matrix.values if in_rows else matrix.values.T,
        Axis("sample", samples.columns[0], log),
        Axis("feature", _feature_ids(features), log),
        samples,
        features,
        {} if in_rows else matrix.unreadable,
        matrix.unreadable if in_rows else {},
    )


def drop_empty_samples(expression: Expression) -> None:
    values, samples = expression.values, expression.samples
    samples.drop(samples.ids == "", "no id")
    empty = np.ones(len(values), dtype=bool)
    for block in chunks(values.shape[1], len(values)):
        empty &= np.isnan(values[:, block]).all(axis=1)
        if not empty.any():
            return
    empty[list(expression.unreadable_samples)] = False
    samples.drop(empty, "no expression values")


def check_values(expression: Expression) -> None:
    """A bad cell matters only if its sample and its feature are still in."""
    samples, features, values = expression.samples, expression.features, expression.values
    for axis, unreadable in ((samples, expression.unreadable_samples), (features, expression.unreadable_features)):
        if complaints := [text for position, text in unreadable.items() if axis.kept[position]]:
            more = f" Such cells are in {counted(len(complaints), 'column')}." if len(complaints) > 1 else ""
            raise InputError(complaints[0] + more)
    if expression.holds_genotypes:
        return
    entries = matrix.stored.data if (matrix := compact_form(values)) else values
    if max(-np.fmin.reduce(entries, axis=None, initial=0), np.fmax.reduce(entries, axis=None, initial=0)) > _MAX_VALUE:
        for row in np.flatnonzero(samples.kept):
            if (beyond := (np.abs(values[row]) > _MAX_VALUE) & features.kept).any():
                feature, value = features.ids[beyond.argmax()], values[row, beyond.argmax()]
                raise expression.source.error(
                    f"feature {quote(feature)} is {'infinite' if np.isinf(value) else f'{value:g}'} in sample "
                    f"{quote(samples.ids[row])}. Write NA there; or, if it is the log of zero, give the unlogged "
                    "values with `transform: log2`."
                )


def kept_values(expression: Expression) -> np.ndarray:
    """The remaining samples' rows, for the later steps to change in place. `values` must not be read after this."""
    values, rows = expression.values, np.flatnonzero(expression.samples.kept)
    if matrix := compact_form(values):
        if len(rows) == len(values):
            return values
        kept = matrix.take(rows=rows, in_place=True) if isinstance(matrix, PackedGenotypes) else matrix.take(rows=rows)
        return ArrayView(kept).as_array_type()
    if values.flags.c_contiguous and values.flags.writeable:
        for new, old in enumerate(rows):
            if new != old:
                values[new] = values[old]
        return values[: len(rows)]
    X = np.empty((len(rows), values.shape[1]), values.dtype)
    for block in chunks(values.shape[1], 2 * len(rows)):  # in blocks, transposing is three times as fast
        X[:, block] = values[:, block] if len(rows) == len(values) else values[rows, block]
    return X


def _feature_ids(labels: Table) -> list[str]:
    """cBioPortal leaves the symbol out where a gene has only its Entrez number."""
    ids = labels.columns[0]
    for name, numbers in zip(labels.names[1:], labels.columns[1:], strict=True):
        if letters(name).startswith("entrez"):
            return [number if own in ("", "NA") else own for own, number in zip(ids, numbers, strict=True)]
    return ids
