"""R's .rds and .rda files: matrices, data frames, ExpressionSet and SummarizedExperiment, alone or in lists."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Matrix, Source, Table
from mfdr_engine.readers.formats.delimited import with_ids_first
from mfdr_engine.readers.formats.geo import PLATFORM_COLUMN
from mfdr_engine.readers.formats.r_objects import SEURAT_ADVICE, RValue, load_objects
from mfdr_engine.readers.mistakes import check_header
from mfdr_engine.readers.text.numbers import (
    AmbiguousNumber,
    is_word,
    parse_cells,
    style_of,
    typed_as_text,
    typed_column,
)
from mfdr_engine.readers.typed_columns import TypedColumn, as_table
from mfdr_engine.support.names import is_label_column, listing, quote

SIGNATURE = rb"RD[AXB][23]\r?\n|X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n"
_MAX_LIST_DEPTH = 2


def read_matrix(source: Source) -> Matrix:
    value = _choose_object(source)
    if _is_experiment(value):
        return _from_experiment(value, source)
    if source.assay is not None:
        raise source.error("`assay` is for a SummarizedExperiment or ExpressionSet. Remove it, or set `object`.")
    return _from_frame(value, source) if _is_frame(value) else _from_matrix(value, source)


def read_table(source: Source) -> Table:
    """A data frame or matrix, or the sample data of an experiment."""
    value = _choose_object(source)
    if _is_experiment(value):
        return _sample_data(value, source)
    if _is_frame(value):
        return _frame_table(value, source)
    limits.check_table_size(source, *value.shape)
    rows, names = _dimension_names(value)
    cells = np.array(value.to_list(), dtype=object).reshape(value.shape, order="F")
    columns = [typed_column(column.tolist(), source.decimal) for column in cells.T]
    return _with_row_names(Table(source, names or [f"V{i + 1}" for i in range(len(columns))], columns), rows)


def _choose_object(source: Source) -> RValue:
    objects = load_objects(source)
    tables = {name: table for key, value in objects.items() for name, table in _tables_in(value, key)}
    if not tables:
        if any(value.is_a("Seurat", "seurat") for value in objects.values()):
            raise source.error(SEURAT_ADVICE)
        classes = [name for value in objects.values() for name in value.attribute("class").to_list()[:1]]
        raise source.error(
            f"this R data file holds no matrix, data frame, ExpressionSet or SummarizedExperiment"
            f"{f' (it has {listing(classes)})' if classes else ''}. In R, save one of those with saveRDS()."
        )
    names = list(tables)
    if source.object is not None:
        return tables[names[source.choose(source.object, names, "object")]]
    if len(names) > 1:
        raise source.error(
            f"it holds several objects: {listing(names, 12)}. Choose one with {{path: ..., object: ...}}."
        )
    return tables[names[0]]


def _tables_in(value: RValue, name: str, depth: int = 0) -> Iterator[tuple[str, RValue]]:
    """Lists are searched too, since edgeR, tximport and GEOquery return them."""
    if _is_experiment(value) or _is_frame(value) or len(value.shape) == 2:
        yield name, value
    elif value.type == "VEC" and depth < _MAX_LIST_DEPTH:
        for key, member in value.items():
            yield from _tables_in(member, f"{name}${key}" if name else key, depth + 1)


def _is_experiment(value: RValue) -> bool:
    """Told by the slots, so that subclasses such as DESeqDataSet count."""
    return bool(value.attribute("assayData") or (value.attribute("assays") and value.attribute("colData")))


def _is_frame(value: RValue) -> bool:
    return value.is_a("data.frame", "DFrame", "DataFrame")


def _from_experiment(experiment: RValue, source: Source) -> Matrix:
    assays = _assays(experiment)
    names = list(assays)
    if source.assay is None and len(names) != 1:
        remedy = "Choose one with {path: ..., assay: ...}." if names else "Save it again with its values."
        raise source.error(f"it holds {f'several assays: {listing(names, 12)}' if names else 'no assay'}. {remedy}")
    assay = assays[names[0 if source.assay is None else source.choose(source.assay, names, "assay")]]
    values = _stacked(list(assay.items()), source) if _is_frame(assay) else _matrix_values(assay, source)
    features, samples = _feature_data(experiment, assay, source), _sample_data(experiment, source)
    if values.shape != (len(features), len(samples)):
        raise source.error("its assay and its row or column data differ in size. In R, check it with validObject().")
    for labels, own in zip((features, samples), _dimension_names(assay), strict=True):
        if own != labels.columns[0] and set(own) == set(labels.columns[0]):
            raise source.error("its assay and its row or column data are in different orders. Rebuild it in R.")
    if source.id_column is not None:
        features = features.with_first(source.position(source.id_column, features.names))
    return Matrix(values, features, samples, samples_in="columns")


def _assays(experiment: RValue) -> dict[str, RValue]:
    if stored := experiment.attribute("assayData"):
        return dict(sorted(stored.items(), key=lambda item: item[0]))
    assays = experiment.attribute("assays")
    # Before Bioconductor 3.10 they were a field of a reference class.
    fields = dict(assays.attribute(".xData").items())
    return dict((assays.attribute("data") or fields.get(".->data") or fields.get("data") or assays).items())


def _sample_data(experiment: RValue, source: Source) -> Table:
    frame = experiment.attribute("colData") or experiment.attribute("phenoData").attribute("data")
    table = _described(frame, _row_names(frame, automatic=True), "samples", source)
    platforms = [name for name in experiment.attribute("annotation").to_list() if name and name.startswith("GPL")]
    if len(platforms) == 1 and PLATFORM_COLUMN not in table.names:
        return replace(table, names=[*table.names, PLATFORM_COLUMN], columns=[*table.columns, platforms * len(table)])
    return table


def _feature_data(experiment: RValue, assay: RValue, source: Source) -> Table:
    if frame := experiment.attribute("featureData").attribute("data"):
        return _described(frame, _row_names(frame, automatic=True), "features", source)
    owner = experiment.attribute("rowRanges") or experiment
    names = (owner.attribute("partitioning") or owner.attribute("ranges") or owner).attribute("NAMES").to_list()
    ids = typed_column(names, None) or _dimension_names(assay)[0]
    return _described(owner.attribute("elementMetadata"), ids, "features", source)


def _described(frame: RValue, ids: list[str], kind: str, source: Source) -> Table:
    table = _with_row_names(as_table(_frame_columns(frame), source), ids)
    if not ids and source.id_column is None and not (table.names and is_label_column(table.names[0])):
        raise source.error(f"its {kind} have no names. In R, set its rownames() and colnames(), and save it again.")
    return table


def _from_matrix(matrix: RValue, source: Source) -> Matrix:
    rows, columns = _dimension_names(matrix)
    if not rows or not columns:
        raise source.error("the matrix lacks row or column names. In R, set its dimnames(), and save it again.")
    return Matrix(_matrix_values(matrix, source), Table(source, [""], [rows]), Table(source, [""], [columns]))


def _dimension_names(matrix: RValue) -> list[list[str]]:
    sides = (matrix.attribute("dimnames") or matrix.attribute("Dimnames")).items()
    return [typed_column(side.to_list(), None) for _, side in sides] or [[], []]


def _matrix_values(matrix: RValue, source: Source) -> np.ndarray:
    is_sparse = matrix.is_a("dgCMatrix")
    stored = matrix.attribute("x") if is_sparse or matrix.is_a("dgeMatrix") else matrix
    if len(matrix.shape) != 2 or 0 in matrix.shape or stored.type not in ("REAL", "INT", "LGL", "STR"):
        raise source.error("its values are not an ordinary matrix. In R, convert them with as.matrix(), and save that.")
    limits.check_matrix_size(source, *matrix.shape, 8)
    if is_sparse:
        from scipy.sparse import csc_array

        parts = (stored.to_array(), matrix.attribute("i").node.value, matrix.attribute("p").node.value)
        sparse = csc_array(parts, shape=matrix.shape)
        sparse.check_format(full_check=True)  # toarray trusts the indices
        return sparse.toarray(order="F")
    values = _parsed(stored, "the matrix", source) if stored.type == "STR" else stored.to_array()
    return values.reshape(matrix.shape, order="F")


def _from_frame(frame: RValue, source: Source) -> Matrix:
    columns = list(frame.items())
    names = [name.strip() for name, _ in columns]
    check_header(names, source)
    rows = _row_names(frame)
    chosen = None if source.id_column is None else source.position(source.id_column, names)
    is_label = [
        position == chosen or is_label_column(name) or not _holds_numbers(column)
        for position, (name, column) in enumerate(columns)
    ]
    if all(is_label):
        raise source.error(f"no column of the data frame holds numbers (it has {listing(names)}). Check the object.")
    if not rows and not any(is_label):
        if columns[0][1].is_numeric:
            raise source.error(
                f"no column holds ids. If {quote(names[0])} or another does, set the file's `id_column`."
            )
        is_label[0] = True
    labelled = [column for column, label in zip(columns, is_label, strict=True) if label]
    numeric = [column for column, label in zip(columns, is_label, strict=True) if not label]
    plain = [part for name, column in labelled for part in _plain_columns(name, column)]
    row_labels = with_ids_first(_with_row_names(as_table(plain, source), rows))
    # A factor of numbers may be a sample's values, or a covariate that stands beside the genes.
    factors = as_table((column.as_column(name) for name, column in numeric if column.is_a("factor")), source)
    column_labels = Table(source, [""], [[name.strip() for name, _ in numeric]], declared=factors.declared)
    return Matrix(_stacked(numeric, source), row_labels, column_labels)


def _holds_numbers(column: RValue) -> bool:
    """As in a CSV, text that is mostly numbers counts as numbers; so does a column of nothing but NA."""
    if column.shape[1:] or column.type not in ("REAL", "INT", "LGL", "STR") or column.has_codes:
        return False
    if column.is_numeric:
        return True
    cells = list(islice(filter(None, map(typed_as_text, column.to_list())), 100))
    return sum(map(is_word, cells)) <= len(cells) / 2


def _stacked(columns: list[tuple[str, RValue]], source: Source) -> np.ndarray:
    arrays = [one.to_array() if one.is_numeric else _parsed(one, quote(name), source) for name, one in columns]
    limits.check_matrix_size(source, len(arrays[0]), len(arrays), 8)
    if not len(arrays[0]):
        raise source.error("the data frame has no rows. Check that it is the right file.")
    return np.array(arrays).T


def _parsed(vector: RValue, where: str, source: Source) -> np.ndarray:
    cells = typed_column(vector.to_list(), source.decimal)
    try:
        values, words = parse_cells(cells, style_of(cells, source.decimal))
    except AmbiguousNumber as doubt:
        raise source.error(str(doubt)) from None
    if words.any():
        raise source.error(f"{quote(cells[words.argmax()])} in {where} is not a number. Correct it, or make it NA.")
    return values


def _frame_table(frame: RValue, source: Source) -> Table:
    table = _with_row_names(as_table(_frame_columns(frame), source), _row_names(frame))
    if not table.columns or not len(table):
        raise source.error("the data frame is empty. Check that it is the right file.")
    return table


def _frame_columns(frame: RValue) -> Iterator[TypedColumn]:
    for name, column in frame.items():
        yield from _plain_columns(name, column)


def _plain_columns(name: str, column: RValue) -> Iterator[TypedColumn]:
    """A column that is itself a table, as Surv() makes, gives `name.time` and `name.status`."""
    if _is_frame(column):
        yield from (replace(inner, name=f"{name}.{inner.name}") for inner in _frame_columns(column))
    elif len(column.shape) > 2 or column.is_a("vctrs_rcrd", "Period") or not (whole := column.as_column(name)).values:
        return  # it has no single value for each row
    elif len(column.shape) == 2:
        length, width = column.shape
        for position, inner in enumerate(_dimension_names(column)[1] or range(1, width + 1)):
            values = whole.values[position * length : (position + 1) * length]
            yield TypedColumn(name if width == 1 else f"{name}.{inner}", values)
    else:
        yield whole


def _row_names(frame: RValue, automatic: bool = False) -> list[str]:
    """R stores the automatic names 1 to n as (NA, -n)."""
    names = (frame.attribute("row.names") or frame.attribute("rownames")).to_list()
    if len(names) == 2 and names[0] is None:
        limits.check_table_size(frame.source, abs(names[1]), 1)
        names = list(range(1, abs(names[1]) + 1)) if automatic or names[1] > 0 else []
    return typed_column(names, None)


def _with_row_names(table: Table, names: list[str]) -> Table:
    if names:
        table = replace(table, names=["", *table.names], columns=[names, *table.columns])
    if len(set(map(len, table.columns))) > 1:
        raise table.source.error("the columns of a data frame differ in length. Download or save the file again.")
    return table
