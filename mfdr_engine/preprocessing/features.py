"""The steps that treat each feature on its own, so that they also work on a few genes."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError, listed
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.preprocessing.step import Step, warn


def numbered(ids: pd.Index) -> pd.Index:
    """A name of its own for each row of a repeated id: id, id#2, id#3."""
    if ids.is_unique:
        return ids
    names, taken, seen = ids.to_numpy(dtype=object, copy=True), set(ids), Counter[str]()
    for position in np.flatnonzero(ids.duplicated()).tolist():
        seen[names[position]] += 1
        names[position] += f"#{seen[names[position]] + 1}"
        while names[position] in taken:
            names[position] += "#"
    return pd.Index(names)


@dataclass(frozen=True, eq=False)
class MergeRepeats(Step):
    """One column for each id that stood in several rows."""

    rule: str  # highest_mean, mean or sum
    rows: np.ndarray  # their `numbered` names
    ids: np.ndarray  # of those rows
    chosen: np.ndarray  # whether each is the row that stays

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        X, positions = values.to_numpy(copy=True), values.columns.get_indexer(self.rows)
        for name, members in pd.Series(self.ids).groupby(self.ids).indices.items():
            given = positions[members][positions[members] >= 0]
            if given.size == members.size:
                X[:, given[0]] = self.merged(X[:, given], self.chosen[members])
            elif given.size > 1:
                raise InputError(
                    f"X has {given.size} columns named {name!r}, and the training cohort had {members.size}. Give "
                    "them all, in the same order."
                )
        kept = ~values.columns.isin(self.rows[self.rows != self.ids])
        return pd.DataFrame(X[:, kept], values.index, values.columns[kept])

    def merged(self, repeats: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        if self.rule == "highest_mean":
            return repeats[:, chosen.argmax()]
        seen = (~np.isnan(repeats)).sum(axis=1)
        totals = np.where(seen > 0, np.nansum(repeats, axis=1, dtype=float), np.nan)
        return totals if self.rule == "sum" else totals / np.maximum(seen, 1)


@dataclass(frozen=True)
class Log2(Step):
    """log2(x + 1), with negative values raised to zero."""

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        X = values.to_numpy(copy=True)
        self.overwrite(X)
        return pd.DataFrame(X, values.index, values.columns)

    def overwrite(self, X: np.ndarray) -> None:
        for rows in chunks(*X.shape):
            block = X[rows]
            np.maximum(block, 0, out=block)
            block += 1
            np.log2(block, out=block)


@dataclass(frozen=True)
class RequireAlleleCounts(Step):
    """Refuses a program's code for a missing call, which would count as that many alleles. It changes no value."""

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        if (wrong := np.argwhere(np.abs(values.to_numpy() - 1) > 1)).size:
            row, column = wrong[0]
            raise InputError(
                f"{values.columns[column]!r} is {values.iloc[row, column]:g} for the sample {values.index[row]}. Give "
                "each genotype as a count of the allele, from 0 to 2, and a missing call as NaN."
            )
        return values


@dataclass(frozen=True, eq=False)
class KeepFeatures(Step):
    features: np.ndarray

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        return values.loc[:, values.columns.isin(self.features)]


@dataclass(frozen=True, eq=False)
class FilterAndImpute(Step):
    """The features that passed the training cohort's filters, and what fills a gap in each."""

    features: np.ndarray
    fill: np.ndarray

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        positions = values.columns.get_indexer(self.features)
        given = positions >= 0
        X = values.to_numpy()[:, positions[given]]
        gaps = np.isnan(X)
        if (mostly_gaps := gaps.sum(axis=1) > X.shape[1] / 2).any():
            warn(
                f"Over half the values of the sample {listed(values.index[mostly_gaps])} are missing, and were filled "
                "in from the training cohort. Its prediction says little about it."
            )
        return pd.DataFrame(np.where(gaps, self.fill[given], X), values.index, self.features[given])
