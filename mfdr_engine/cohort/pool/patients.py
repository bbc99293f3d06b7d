"""A patient who is in two members of a pool counts once, in the first of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mfdr_engine.cohort.between.same_samples import Closest, closest_samples
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.errors import listed
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.support.names import counted

_MOSTLY = 0.8  # of the pairs with one id, for their outcomes to say that they are the same patients
_ROUNDING = 0.02  # by which share another table's value may differ

Pair = tuple[int, int]  # a row of the earlier member, and one of the later


@dataclass(frozen=True)
class Member:
    name: str
    cohort: Cohort
    profiles: np.ndarray  # samples x some of the shared genes

    @property
    def patients(self) -> np.ndarray:
        cohort = self.cohort
        return (
            cohort.samples
            if cohort.patients is None
            else np.where(cohort.patients != "", cohort.patients, cohort.samples)
        )


def first_occurrences(members: list[Member], log: BuildLog) -> Mapping[str, np.ndarray]:
    """For each member, which of its samples are of patients whom no earlier member has."""
    kept = {member.name: np.ones(len(member.cohort.samples), dtype=bool) for member in members}
    repeated: dict[str, list[str]] = {}
    alike, numbered_alike = [], []
    for earlier, later in combinations(members, 2):
        closest = closest_samples(earlier.profiles, later.profiles)
        pairs = {(int(closest.row[row]), row) for row in np.flatnonzero(closest.is_copy).tolist()}
        if by_id := _with_one_id(earlier, later):
            if _are_the_same_patients(earlier, later, by_id, closest):
                pairs.update(by_id)
            else:
                numbered_alike += [earlier.name, later.name]
        for there, here in sorted(pairs):
            leaving = kept[later.name] & (later.patients == later.patients[here])
            if leaving.any():
                kept[later.name] &= ~leaving
                first, second = earlier.cohort.samples[there], later.cohort.samples[here]
                log.drop(
                    "sample", later.cohort.samples[leaving], f"in {later.name}, and the patient is in {earlier.name}"
                )
                repeated.setdefault(f"{earlier.name} and {later.name}", []).append(
                    first if first == second else f"{first} = {second}{_by_values(closest, here)}"
                )
        alike += [
            (closest.similarity[row], f"{_who(earlier, closest.row[row])} and {_who(later, row)}")
            for row in np.flatnonzero(closest.stands_out & kept[later.name]).tolist()
        ]

    if repeated:
        found = "; ".join(f"{len(names):,} in {both} ({listed(names)})" for both, names in repeated.items())
        log.warn(
            f"Some patients are in two members, and count once, in the first: {found}. dropped.tsv lists them all."
        )
    if numbered_alike:
        log.guess(
            f"{listed(dict.fromkeys(numbered_alike))} use the same ids, but the outcomes and the values differ, so "
            "these were taken for different patients."
        )
    if alike:
        shown = listed(f"{names} (similarity {similarity:.2f})" for similarity, names in sorted(alike, reverse=True))
        log.warn(
            f"Across members, {counted(len(alike), 'pair')} of samples are far more alike than the rest: {shown}. "
            "Similarity is the correlation over standardized genes, and 1 for a copy. If a pair is one patient, the "
            "mFDR can be too low: give both samples one id, or leave one out with `subset`."
        )
    return kept


def _by_values(closest: Closest, row: int) -> str:
    return f" with a similarity of {closest.similarity[row]:.2f}" if closest.is_copy[row] else ""


def _who(member: Member, row: int) -> str:
    return f"{member.cohort.samples[row]} of {member.name}"


def _with_one_id(earlier: Member, later: Member) -> list[Pair]:
    pairs = set()
    for first, second in ((earlier.cohort.samples, later.cohort.samples), (earlier.patients, later.patients)):
        rows = {name: row for row, name in enumerate(first)}
        pairs |= {(rows[name], row) for row, name in enumerate(second) if name in rows}
    return sorted(pairs)


def _are_the_same_patients(earlier: Member, later: Member, pairs: list[Pair], closest: Closest) -> bool:
    """Two studies may both call their samples S1, S2 and so on. Then neither outcomes nor values go with the ids."""
    there, here = np.array(pairs).T
    if parse_barcode(later.patients[here[0]]):
        return True
    if np.mean((closest.row[here] == there) & (closest.similarity[here] > 0)) >= 0.5:
        return True
    first, second = earlier.cohort.outcome.subset(there), later.cohort.outcome.subset(here)
    # Tables that are numbered alike share most ids, and may be sorted alike too. Only exact values count for them.
    are_few = len(pairs) < min(len(earlier.profiles), len(later.profiles)) / 2
    if not (isinstance(first, Survival) and isinstance(second, Survival)):
        agree = np.isclose(first.y, second.y, rtol=_ROUNDING) & (are_few or np.unique(first.y).size > len(pairs) / 2)
        return bool(agree.mean() >= _MOSTLY)
    same = np.isclose(first.time, second.time, rtol=_ROUNDING) & (first.event == second.event)
    # One table may have followed the patients for longer, but then it has done so for all.
    updated = (are_few & (old.event == 0) & (old.time <= new.time) for old, new in ((first, second), (second, first)))
    return any((same | later_visit).mean() >= _MOSTLY for later_visit in updated)
