"""The one rule for labelled arguments: rows are paired by position, and labels that say otherwise are refused.

Ids are compared as text, so 1000, 1000.0 and "1000" are one sample. The numbers 0, 1, 2, ... in their order are what
pandas and AnnData put where there are no ids, so they contradict only those same numbers in another order.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError, listed
from mfdr_engine.preprocessing.coding import level_text


def row_labels(values: object) -> pd.Index | None:
    """Those of a pandas object or an AnnData."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    return getattr(values, "obs_names", None)


def check_sample_order(X: object, **others: object) -> pd.Index | None:
    """Refuse arguments that disagree on the samples, with X or with each other. Returns the labels, if any has them.

    In place of X, its labels may be given.
    """
    first = X if isinstance(X, pd.Index) else row_labels(X)
    return check_labels({"X": first} | {name: row_labels(values) for name, values in others.items()}, "samples")


def check_not_transposed(X: object, y: object) -> None:
    """Expression files usually have the samples in their columns."""
    columns, rows, samples = getattr(X, "var_names", getattr(X, "columns", None)), row_labels(X), row_labels(y)
    if rows is None or samples is None or columns is None or samples.dtype.kind != "O" or is_numbering(samples):
        return
    if not samples.isin(rows).any() and samples.isin(columns).all():
        raise InputError("X has y's samples in its columns. Samples are the rows of X: give X.T.")


def check_labels(labels: Mapping[str, pd.Index | None], kind: str) -> pd.Index | None:
    """`labels` are by the name of their argument, and `kind` is what they label."""
    given = {name: index for name, index in labels.items() if index is not None}
    for (first_name, first), (name, index) in combinations(given.items(), 2):
        if not first.equals(index) and (cause := _disagreement(first_name, first, name, index, kind)):
            raise InputError(f"{cause}, or pass {name} as .to_numpy() if the positions already match.")
    return next((index for index in given.values() if not is_numbering(index)), next(iter(given.values()), None))


def is_numbering(index: pd.Index) -> bool:
    """Whether the labels are just 0, 1, 2, ..."""
    if index.dtype.kind in "iuf":
        return np.array_equal(index, np.arange(len(index)))
    return all(_text(label) == str(row) for row, label in enumerate(index))


def sample_ids(index: pd.Index | None) -> np.ndarray | None:
    """The labels, where they would tell a reader more than row numbers do."""
    return None if index is None or is_numbering(index) else index.to_numpy()


def _disagreement(first_name: str, first: pd.Index, name: str, second: pd.Index, kind: str) -> str | None:
    ours, theirs = _comparable(first, second), _comparable(second, first)
    if ours == theirs:
        return None
    if sorted(ours) == sorted(theirs):
        row = next(row for row, pair in enumerate(zip(ours, theirs, strict=True)) if pair[0] != pair[1])
        types = "" if first.dtype == second.dtype else "Give both ids of one type. "
        return (
            f"{name} does not list the {kind} in the order of {first_name}: it has {theirs[row]} where {first_name} "
            f"has {ours[row]}. {types}Reorder it with .loc"
        )
    if is_numbering(first) or is_numbering(second):
        return None
    differences = [
        f"only {owner} has {listed(alone)}"
        for owner, alone in ((first_name, sorted({*ours} - {*theirs})), (name, sorted({*theirs} - {*ours})))
        if alone
    ]
    cause = " and ".join(differences) or "they repeat different ones"
    size = "" if len(first) == len(second) else f"{name} has {len(second):,} rows for {len(first):,} {kind}. "
    return f"{size}{name} and {first_name} name different {kind} ({cause}). Give both the same ids in the same order"


def _comparable(index: pd.Index, other: pd.Index) -> list[str]:
    """As text. Beside ids that were read as numbers, "007" is 7."""
    texts = [_text(label) for label in index]
    return (
        [text.lstrip("0") or "0" if text.isdigit() else text for text in texts] if other.dtype.kind in "iuf" else texts
    )


def _text(label: object) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else level_text(label)
