"""Whether the samples that were left out differ in their outcome from those that stayed.

Such a loss biases every effect, whatever caused it, so each reason for a drop is tested in the same way.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import comb, erfc, sqrt
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.clinical.outcome_columns import OutcomeData, read_outcome
from mfdr_engine.cohort.log import Axis, Drop
from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.cohort.matching.ids import Ids
from mfdr_engine.cohort.matching.joining import Joined
from mfdr_engine.errors import InputError
from mfdr_engine.readers.containers import Table
from mfdr_engine.support.names import counted

_ALPHA = 0.01
_ADVICE = "Leaving out samples by their outcome can bias the genes' effects and the list."


@dataclass(frozen=True)
class _Limits:
    """How unlike the two sets of samples must be, besides being significantly so."""

    share: float
    """The difference between the shares that the two classes lose."""
    ratio: float
    """Or the ratio of the shares that they keep, since a small cohort may be drawn from a very large table."""
    rank: float
    """How far from a half the chance is that a lost sample has the higher value."""
    one_sided: float = 0.5
    """The share of one class beyond which its loss counts without significance, if the other loses nobody."""


_LOSS = _Limits(share=0.1, ratio=0.25, rank=0.2)
# A time that is missing on one side only is usually in another column.
_MISSING_TIME = replace(_LOSS, one_sided=0.2)
# Stage or treatment is expected to go with the outcome. Only a stand-in for the outcome goes with it this closely.
_SUBSET = _Limits(share=0.5, ratio=0, rank=0.45)
# Samples are profiled in batches, and a later batch has had less time to have its events.
_NOT_PROFILED = _Limits(share=0.25, ratio=0.25, rank=0.35)


def check_attrition(clinical: Clinical, outcome: OutcomeData, settings: Mapping[str, Any]) -> None:
    samples, log = clinical.samples, clinical.samples.log
    warnings: list[str] = []
    lost_in_all = np.zeros(len(samples.ids), dtype=bool)
    for drop in samples.drops:
        if drop.subset_by is not None:
            warnings += _subset_warnings(drop, outcome)
        elif not drop.expected:
            lost_in_all |= drop.leaving
            warnings += _loss_warnings(drop, outcome)
    if not warnings and (contrast := _contrast(outcome, lost_in_all, samples.kept, _LOSS)):
        warnings.append(f"{_lost(lost_in_all)} for missing data {contrast}. {_ADVICE} Fill in what is missing.")
    if "weights" not in settings:  # weights say that the choice was made by design, and correct for it
        warnings += _unprofiled_warnings(clinical, outcome, settings["outcome"])
    for text in warnings:
        log.warn(text)


def _loss_warnings(drop: Drop, outcome: OutcomeData) -> Iterator[str]:
    limits, remedy = _LOSS, "Fill in what is missing; a covariate can also take `missing: impute`."
    if drop.reason == f"no {outcome.labels.get('time_label')}":
        limits = _MISSING_TIME
        remedy = "Fill in their times, or give two columns: [time of the event, time of last follow-up]."
    if contrast := _contrast(outcome, drop.leaving, drop.staying, limits):
        yield f"{_lost(drop.leaving)} ({drop.reason}) {contrast}. {_ADVICE} {remedy}"


def _subset_warnings(drop: Drop, outcome: OutcomeData) -> Iterator[str]:
    if drop.subset_by in [column.name for column in outcome.columns]:
        # A subset of a binary outcome's labels only chooses the classes.
        if outcome.type != "binary" and np.isfinite(outcome.parts)[:, drop.leaving].any():
            yield (
                f"{_lost(drop.leaving)} by the `subset` on {drop.subset_by}, which is part of the outcome. {_ADVICE} "
                "Choose samples by what was known at the start."
            )
    elif contrast := _contrast(outcome, drop.leaving, drop.staying, _SUBSET):
        yield (
            f"{_lost(drop.leaving)} by the `subset` on {drop.subset_by} {contrast}. {_ADVICE} Check that "
            f"{drop.subset_by} does not follow from the outcome."
        )


def _unprofiled_warnings(clinical: Clinical, outcome: OutcomeData, settings: Mapping[str, Any]) -> Iterator[str]:
    """For those who are in the outcome's table but not in the matrix."""
    source = outcome.columns[0].source
    joined = next(one for one in clinical.joined if one.table.source is source)
    if joined.key is None:
        return
    used = {row for rows in joined.rows.values() for row in rows}
    members = _eligible(joined.table, joined.key, used)
    profiled = np.array([not used.isdisjoint(rows) for rows in members], dtype=bool)
    if profiled.all():
        return
    # The table is read again with everyone in it as a sample, leaving no note and dropping nobody.
    whole = Joined(replace(joined.table, source=replace(source, notes=[])), dict(enumerate(members)))
    expression = replace(clinical.expression, samples=Axis.unchecked(len(members)))
    try:
        everyone = read_outcome(Clinical([whole, whole], expression), settings)
    except InputError:  # the outcome is spread over several tables
        return
    if contrast := _contrast(everyone, ~profiled, profiled, _NOT_PROFILED):
        yield (
            f"{_lost(~profiled)} of {source.name} (no expression data) {contrast}. {_ADVICE} Check "
            "the ids. If the samples were chosen by their outcome on purpose, give their sampling `weights`."
        )


def _eligible(table: Table, key: int, used: set[int]) -> list[list[int]]:
    """The rows of each id, but not of normal tissue, nor of the other diseases in a table of many."""
    alike = np.ones(len(table), dtype=bool)
    for cells in table.columns:
        own = {cells[row] for row in used}
        if len(own) == 1 and "" not in own and len(set(cells) - {""}) > 2:
            alike &= np.array(cells, dtype=object) == own.pop()
    return [
        rows
        for name, rows in Ids(table.columns[key]).positions.items()
        if alike[rows].any() and not ((code := parse_barcode(name)) and code.is_normal)
    ]


def _lost(leaving: np.ndarray) -> str:
    return f"The {counted(int(leaving.sum()), 'sample')} left out"


def _contrast(outcome: OutcomeData, leaving: np.ndarray, staying: np.ndarray, limits: _Limits) -> str | None:
    """In words, how the outcomes of the two sets differ, if they clearly do."""
    is_survival, values = outcome.type == "survival", outcome.values
    if (side := outcome.classes) is not None:
        who = "had the event" if is_survival else "are cases"
        lost, stayed = (side[which & ~np.isnan(side)] for which in (leaving, staying))
        if _classes_differ(lost, stayed, limits):
            return (
                f"differ in their outcome: {lost.sum():,.0f} of {len(lost):,} {who}, against {stayed.sum():,.0f} of "
                f"{len(stayed):,} that stayed"
            )
    if values is None:
        return None
    name = outcome.labels["time_label" if is_survival else "outcome_label"]
    lost, stayed = (values[which & ~np.isnan(values)] for which in (leaving, staying))
    if _values_differ(lost, stayed, limits.rank):
        return f"differ in {name}: their median is {np.median(lost):.4g}, against {np.median(stayed):.4g}"
    middle = np.median(np.concatenate([lost, stayed])) if len(lost) else 0
    if not is_survival and _values_differ(abs(lost - middle), abs(stayed - middle), max(limits.rank, 0.35)):
        return f"differ in {name}: one set holds the extremes, and the other the middle"
    return None


def _classes_differ(lost: np.ndarray, stayed: np.ndarray, limits: _Limits) -> bool:
    counts = np.array([[np.sum(members == side) for side in (0, 1)] for members in (lost, stayed)])
    sizes = counts.sum(axis=0)
    if len(lost) < 2 or not len(stayed) or sizes.min() < 2:
        return False
    shares = counts[0] / sizes
    if np.ptp(shares) < limits.share and 1 - shares.max() >= limits.ratio * (1 - shares.min()):
        return False
    p_value = _fisher_p_value(int(counts[0, 1]), len(lost), int(sizes[1]), int(sizes.sum()))
    if shares.min() == 0 and len(lost) > 2:
        return bool(shares.max() > limits.one_sided or p_value < 5 * _ALPHA)
    return p_value < _ALPHA


def _fisher_p_value(hits: int, drawn: int, marked: int, total: int) -> float:
    """Twice the nearer tail. Importing scipy.stats for this would double the time of a small `mfdr check`."""
    if total > 2000:  # the binomial coefficients grow slow, and the normal approximation good
        share = marked / total
        return _two_sided_p_value(hits - drawn * share, drawn * share * (1 - share) * (total - drawn) / (total - 1))
    ways = [comb(marked, count) * comb(total - marked, drawn - count) for count in range(drawn + 1)]
    return 2 * min(sum(ways[: hits + 1]), sum(ways[hits:])) / sum(ways)


def _values_differ(lost: np.ndarray, stayed: np.ndarray, min_distance: float) -> bool:
    """By the rank-sum test."""
    if min(len(lost), len(stayed)) < 3:
        return False
    ranks = pd.Series(np.concatenate([lost, stayed])).rank().to_numpy()
    pairs, excess = len(lost) * len(stayed), ranks[: len(lost)].sum() - len(lost) * ranks.mean()
    if abs(excess) < min_distance * pairs:
        return False
    return _two_sided_p_value(excess, pairs * ranks.var() / (len(ranks) - 1)) < _ALPHA


def _two_sided_p_value(difference: float, variance: float) -> float:
    return erfc(abs(difference) / sqrt(2 * variance))
