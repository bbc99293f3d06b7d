"""Features that are the outcome, or part of it. A matrix cut from a larger sheet may hold them under any name.

They would be the best features by far. Each test first screens all features on a few samples, and names a feature only
if chance could not have made it so like the outcome.
"""

from collections.abc import Iterator
from math import lgamma, log

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.lookup import CLINICAL_AMONG_FEATURES, USED_AS_CLINICAL
from mfdr_engine.cohort.clinical.outcome_columns import OutcomeData
from mfdr_engine.cohort.expression import Expression
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.support.names import listing

_SCREENED_SAMPLES = 24
_MAX_CODES = 6
_MAX_CODED_FEATURES = 20  # with more, the matrix is one of calls or small counts, and such a feature may be a finding
_MIN_CORRELATION = 0.99
_MIN_SAMPLES = 8
_MAX_CHANCE = 0.05

Finding = tuple[int, bool]
"""A feature's position, and whether it is an exact copy."""


def drop_clinical_copies(expression: Expression, outcome: OutcomeData, other_columns: list[Column]) -> None:
    features, source = expression.features, expression.source
    if features.drop(_namesakes(expression, outcome, other_columns), USED_AS_CLINICAL):
        source.warn(CLINICAL_AMONG_FEATURES)
    found = dict(sorted(_findings(expression, outcome)))
    copies = [position for position, is_copy in found.items() if is_copy]
    if features.drop(np.isin(np.arange(len(features.ids)), copies), USED_AS_CLINICAL):
        source.warn(
            f"feature {listing(features.ids[copies])} is the outcome or part of it, and was left out. Remove any other "
            "clinical variable that stands among the features."
        )
    if suspects := [position for position, is_copy in found.items() if not is_copy]:
        source.warn(
            f"feature {listing(features.ids[suspects])} is almost the same as the outcome. It was analysed; if it is a "
            "clinical variable, remove it from the file."
        )


def _namesakes(expression: Expression, outcome: OutcomeData, other_columns: list[Column]) -> np.ndarray:
    """The features that have both the name and the values of a column in use."""
    columns = {column.name.lower(): column for column in (*outcome.columns, *other_columns)}
    kept, copies = expression.samples.kept, np.zeros(len(expression.features.ids), dtype=bool)
    coded = [part[kept] for part in outcome.parts]
    for position, name in enumerate(expression.features.ids):
        if (column := columns.get(name.lower())) is not None:
            values = expression.values[kept, position]
            versions = (column.parsed()[0][kept], *coded)
            copies[position] = any(np.allclose(values, version, equal_nan=True) for version in versions)
    return copies


def _findings(expression: Expression, outcome: OutcomeData) -> Iterator[Finding]:
    rows = np.flatnonzero(expression.samples.kept)
    if outcome.classes is not None:
        n_labels = len(outcome.columns[0].levels(expression.samples.kept))
        yield from _codings_of(expression, rows, outcome.classes[rows], n_labels)
    if outcome.type == "survival":
        time, event = (part[rows] for part in outcome.parts)
        # days_to_death follows the time among the events only, and days_to_last_follow_up among the censored.
        for part in (slice(None), event == 1, event == 0):
            yield from _functions_of(expression, rows[part], time[part])
        for partial in (time * event, time * (1 - event), time * (2 * event - 1)):
            yield from _functions_of(expression, rows, partial)
    elif outcome.values is not None:
        yield from _functions_of(expression, rows, outcome.values[rows])


def _codings_of(expression: Expression, rows: np.ndarray, classes: np.ndarray, n_labels: int) -> Iterator[Finding]:
    """Features with a few values, from which the class can be read."""
    sides = [rows[classes == side] for side in (0, 1)]
    if not (smaller := min(map(len, sides))):
        return
    screened = np.concatenate([_spread(side) for side in sides])
    n_codes = np.empty(len(expression.features.ids), dtype=int)
    for block in chunks(len(n_codes), len(screened)):
        n_codes[block] = 1 + (np.diff(np.sort(expression.values[screened, block].T), axis=1) > 0).sum(axis=1)
    coded = np.flatnonzero(expression.features.kept & (n_codes > 1) & (n_codes <= min(_MAX_CODES, len(rows) / 2)))
    if not (is_odd := len(coded) <= _MAX_CODED_FEATURES):
        coded = coded[n_codes[coded] <= n_labels]
    n_tried = len(coded)
    if not is_odd:  # only an exact copy counts, so the two classes cannot share a value
        for first, second in zip(*map(_spread, sides), strict=False):
            coded = coded[expression.values[first, coded] != expression.values[second, coded]]
    for position in coded.tolist():
        values = expression.values[rows, position]
        seen = ~np.isnan(values)
        codes = np.unique(values[seen], return_inverse=True)[1]
        table = np.array([np.bincount(codes, weights=classes[seen] == side) for side in (0, 1)])
        n, n_values, errors = int(seen.sum()), table.shape[1], int(table.min(axis=0).sum())
        if n_values > _MAX_CODES or errors > smaller / 10 or not table.sum(axis=1).all():
            continue
        log_chance = log(n_tried * (2**n_values - 2)) + _log_choose(n, errors) - _log_choose(n, table[0].sum())
        is_copy = not errors and n_values <= n_labels
        if log_chance < log(_MAX_CHANCE) and (is_copy or is_odd):
            yield position, is_copy


def _functions_of(expression: Expression, rows: np.ndarray, target: np.ndarray) -> Iterator[Finding]:
    """Features that rise or fall with the target without exception, as it does rescaled, logged, rounded or cut."""
    if len(rows) < _MIN_SAMPLES or np.ptp(target) == 0:
        return
    order = np.argsort(target, kind="stable")
    rows, target = rows[order], target[order]
    candidates = _screen(expression, rows, target)
    order_can_tell = -lgamma(len(rows) + 1) < _log_allowed(expression)
    for part in chunks(len(candidates), len(rows)):
        block = expression.values[np.ix_(rows, candidates[part])].astype(float)
        correlations, is_monotone = np.abs(_correlations(block, target)), _is_monotone(block, target)
        for column in np.flatnonzero((is_monotone & order_can_tell) | (correlations > _MIN_CORRELATION)):
            seen = ~np.isnan(block[:, column])
            verdict = _judge(block[seen, column], target[seen], correlations[column], is_monotone[column], expression)
            if verdict is not None:
                yield int(candidates[part][column]), verdict


def _screen(expression: Expression, rows: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The features that always move the same way from a low target to a high one. The rows are in its order."""
    half = len(rows) // 2
    pairs = [(low, low + half) for low in _spread(np.arange(len(rows) - half)) if target[low] < target[low + half]]
    candidates = np.flatnonzero(expression.features.kept)
    rises, falls = np.zeros((2, len(candidates)), dtype=np.int8)
    for low, high in pairs:
        lower, higher = (expression.values[rows[index], candidates] for index in (low, high))
        rises, falls = rises + (higher > lower), falls + (higher < lower)
        one_way = (rises == 0) | (falls == 0)
        candidates, rises, falls = candidates[one_way], rises[one_way], falls[one_way]
    return candidates[rises + falls > len(pairs) / 10]


def _judge(
    values: np.ndarray, target: np.ndarray, correlation: float, is_monotone: bool, expression: Expression
) -> bool | None:
    """True for a copy, False for a near one, None for what chance or biology could give."""
    n, log_allowed = len(values), _log_allowed(expression)
    if n < _MIN_SAMPLES or np.ptp(values) == 0 or np.ptp(target) == 0:
        return None
    own, theirs, joint = (
        np.unique(data, axis=0, return_counts=True)[1] for data in (values, target, np.column_stack([values, target]))
    )
    # A gene may well separate two or three doses completely.
    if is_monotone and (len(joint) == len(theirs) or len(theirs) > _MAX_CODES):
        log_chance = sum(lgamma(count + 1) for count in (*own, *theirs)) - sum(lgamma(c + 1) for c in (n, *joint))
        if log_chance < log_allowed:
            return True
    # The tail of a correlation's null distribution, for values that are mostly different.
    log_chance = (n - 2) / 2 * log(max(1 - correlation**2, 1e-30))
    if correlation > _MIN_CORRELATION and len(theirs) > 4 and log_chance < log_allowed:
        return bool(correlation > 1 - 1e-6)
    return None


def _log_allowed(expression: Expression) -> float:
    """The chance that one feature may have of a false alarm, allowing for the several targets that are tried."""
    return log(_MAX_CHANCE / 100 / max(len(expression.features), 1))


def _correlations(block: np.ndarray, target: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(block)
    x, t = (np.where(seen, data, 0) for data in (block, target[:, None]))
    x, t = (np.where(seen, data - data.sum(axis=0) / seen.sum(axis=0), 0) for data in (x, t))
    scale = np.sqrt((x * x).sum(axis=0) * (t * t).sum(axis=0))
    return (x * t).sum(axis=0) / np.where(scale > 0, scale, 1)


def _is_monotone(block: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The order within the sorted target's ties does not count, nor do missing values."""
    starts = np.unique(target, return_index=True)[1]
    lows, highs = np.fmin.reduceat(block, starts), np.fmax.reduceat(block, starts)
    ever_falls = (lows[1:] < np.fmax.accumulate(highs)[:-1]).any(axis=0)
    ever_rises = (highs[1:] > np.fmin.accumulate(lows)[:-1]).any(axis=0)
    return np.logical_not(ever_falls & ever_rises)


def _spread(items: np.ndarray) -> np.ndarray:
    """A few, evenly spaced from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(len(items), _SCREENED_SAMPLES)).round().astype(int)]


def _log_choose(n: float, k: float) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
