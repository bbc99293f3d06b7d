"""Which samples are held out together."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.arguments import as_codes, as_generator
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.labels import check_sample_order, sample_ids
from mfdr_engine.regression.outcome import in_row
from mfdr_engine.regression.problem import Problem

Split: TypeAlias = tuple[np.ndarray, np.ndarray]  # the rows to train on, and those to test on


class Splitter(Protocol):
    """As in scikit-learn."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterator[Split]: ...


Folds: TypeAlias = int | ArrayLike | Splitter | Iterable[Split]


def as_folds(problem: Problem, folds: Any, seed: int) -> np.ndarray:
    """Each sample's fold, from 0."""
    used = np.ones(problem.design.n, dtype=bool) if problem.used_rows is None else problem.used_rows
    if hasattr(folds, "split") and not isinstance(folds, str | bytes):
        folds = _split(folds, problem, used)
    elif isinstance(folds, Iterator):
        folds = list(folds)
    elif isinstance(folds, str) or not isinstance(folds, Iterable):
        return assign_folds(problem, folds, seed)
    if isinstance(folds, list | tuple) and folds and isinstance(folds[0], list | tuple) and len(folds[0]) == 2:
        folds = _fold_of_each(folds, used.size)
    ids = sample_ids(check_sample_order(problem.given_labels, folds=folds))
    labels = np.unique(as_codes(folds, "folds", used.size, ids)[used], return_inverse=True)[1]
    if (groups := problem.outcome.groups) is not None:
        first = np.unique(groups, return_index=True)[1][groups]
        if (apart := np.flatnonzero(labels != labels[first])).size:
            one, other = (in_row(row, ids) for row in np.flatnonzero(used)[[first[apart[0]], apart[0]]])
            raise InputError(
                f"folds parts one patient's samples, {one} and {other}, so a model would be tested on a patient "
                "that it has seen. Give each patient one fold, as GroupKFold does, or give the number of folds."
            )
    return labels


def assign_folds(problem: Problem, count: object, seed: int) -> np.ndarray:
    """Deal the patients out at random, so that each fold gets its share of each class, or of the events."""
    if not isinstance(count, int | np.integer) or count < 2:
        raise InputError(
            f"folds is {count!r}. Give a whole number of 2 or more, a fold label for each sample, or a splitter."
        )
    family, outcome = FAMILIES[problem.family], problem.outcome
    available, unit = family.effective_size(outcome.y, outcome.groups)
    n_folds = max(2, min(int(count), available))
    if n_folds < count:
        message = f"Cross-validation uses {n_folds} folds, not {count}, as there are only {available} {unit}."
        warnings.warn(message, AnalysisWarning, stacklevel=4)
    patient = np.arange(len(outcome.y)) if outcome.groups is None else outcome.groups
    sizes, events = np.bincount(patient), family.events(outcome.y)
    n_events = np.zeros(sizes.size) if events is None else np.bincount(patient, events)
    strata = outcome.strata_in_cohorts[np.unique(patient, return_index=True)[1]]
    labels = np.empty(sizes.size, dtype=np.intp)
    order = np.lexsort((as_generator(seed).random(sizes.size), strata, sizes, n_events))
    labels[order] = np.arange(sizes.size) % n_folds
    return labels[patient]


def _split(splitter: Splitter, problem: Problem, used: np.ndarray) -> list[Split]:
    """The splitter sees the rows as they were given, with the classes or events as its y."""
    outcome, nearest_used = problem.outcome, np.maximum(used.cumsum() - 1, 0)
    events = FAMILIES[problem.family].events(outcome.y)
    y = (outcome.y if events is None else events)[nearest_used]
    try:
        return list(
            splitter.split(
                np.zeros((used.size, 1)), y, None if outcome.groups is None else outcome.groups[nearest_used]
            )
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The splitter in folds failed ({error}). Give one such as KFold(5). StratifiedKFold needs classes or "
            "events, and GroupKFold takes the groups that were given to fit_path."
        ) from None


def _fold_of_each(splits: Iterable[Split], n: int) -> np.ndarray:
    labels, rows = np.full(n, -1), np.arange(n)
    refusal = InputError(
        "The splits in folds must test every sample once, each time after training on all the others. Use a splitter "
        "such as KFold, StratifiedKFold or GroupKFold."
    )
    for fold, (train, test) in enumerate(splits):
        try:
            train, test = rows[train], rows[test]
        except IndexError:
            raise refusal from None
        if (labels[test] >= 0).any() or not np.array_equal(np.sort(np.append(train, test)), rows):
            raise refusal
        labels[test] = fold
    if (labels < 0).any():
        raise refusal
    return labels
