"""The clinical columns that the model is not told of, kept so that they can be screened for confounding."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.date_columns import day_numbers
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.coding import MAX_CODES, MAX_LEVELS
from mfdr_engine.preprocessing.technical import looks_technical, most_batches

MAX_COLUMNS, MAX_CELLS = 500, 2_000_000  # of a larger table, the technical columns are read and then the first
AS_DAYS = " (date)"


def unused_columns(clinical: Clinical, used: Collection[str]) -> pd.DataFrame:
    """Those that could be covariates, as numbers or as labels. Names, ids and free text are not kept."""
    samples = clinical.samples
    left_out = {*used, *(one.key_name for one in clinical.joined)}
    names = [name for name in dict.fromkeys(clinical.names) if name not in left_out]
    most = min(MAX_COLUMNS, max(MAX_CELLS // len(samples.ids), 10))
    read = set(sorted(names, key=lambda name: not looks_technical(name))[:most])
    columns: dict[str, np.ndarray] = {}
    for name in filter(read.__contains__, names):
        with suppress(InputError):  # nothing that is wrong with such a column may stop the analysis
            column = clinical.column(name)
            if column.name not in left_out:
                columns |= _read(replace(column, source=replace(column.source, notes=[])))
    return pd.DataFrame(columns, index=pd.Index(samples.ids[samples.kept], name="sample"))


def _read(column: Column) -> dict[str, np.ndarray]:
    kept = column.samples.kept
    known = kept & ~column.missing
    levels, technical = len(set(column.keys[known])), looks_technical(column.name, column.holds_dates)
    if not levels or (column.holds_dates and not technical):
        return {}
    numbers, is_word = column.parsed()
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)[kept]
    distinct = np.unique(numbers[~np.isnan(numbers)]).size
    is_measured = not column.holds_dates and column.declared_levels is None
    if is_measured and (distinct > MAX_CODES or (distinct and not is_word[kept].any())):
        return {column.name: numbers}
    size = int(kept.sum())
    if levels <= (most_batches(size) if technical else min(MAX_LEVELS, max(size / 3, MAX_CODES))):
        return {column.name: np.where(known, column.labels, np.array(None))[kept]}
    return {column.name + AS_DAYS: day_numbers([column], None)[0][kept]} if column.holds_dates else {}
