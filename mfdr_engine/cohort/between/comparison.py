"""Two or more cohorts side by side: whether they ask one question, and which genes they share on which scale."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from mfdr_engine.cohort.between.same_genes import Platform, SharedGenes, match_genes
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.errors import InputError, listed
from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.protocol import NamedMatrix
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.names import fold, letters

GENES_COMPARED = 1000
# Beyond what sampling explains, the typical gene on another scale has moved by this many SDs, or its SD by this factor.
_OTHER_CENTRE, _OTHER_SPREAD = 0.5, 1.25
# These say nothing without their column's name: `died: 1` and `alive: 0` mean the same.
_BARE_CODES = {"0", "1", "2", "yes", "no", "y", "n", "true", "false", "t", "f", "positive", "negative", "pos", "neg"}
_SIDES = (
    ("outcome_label", "case_label", "control_label", "cases", "controls"),
    ("event_label", "event_levels", "censored_levels", "events", "censored"),
    ("event_label", "event_levels", "competing_label", "events", "competing"),
)


def shared_genes(cohorts: Sequence[Cohort]) -> SharedGenes:
    return match_genes([_platform(cohort) for cohort in cohorts])


def spaced(positions: np.ndarray, count: int = GENES_COMPARED) -> np.ndarray:
    """At most `count` of them, from all over."""
    return positions[np.linspace(0, len(positions), min(count, len(positions)), endpoint=False).astype(np.intp)]


def shared_columns(genes: SharedGenes) -> np.ndarray:
    """Shared genes x cohorts: where each is in each."""
    return np.array([[columns[key] for key in genes.shared] for columns in genes.columns], dtype=np.intp).T


def platforms_differ(one: Cohort, other: Cohort, genes: SharedGenes) -> bool:
    """Whether a value in one cohort means something else in the other. Files that name genes alike may still differ."""
    if genes.by == "symbol" or one.members is not None or other.members is not None:
        return True
    if not genes.shared:
        return False
    first, second = (c.matrix.values(at) for c, at in zip((one, other), spaced(shared_columns(genes)).T, strict=True))
    shift = np.median(np.abs(second.mean(axis=0) - first.mean(axis=0)) / first.std(axis=0))
    stretch = np.median(np.abs(np.log(second.std(axis=0) / first.std(axis=0))))
    by_chance = np.sqrt(1 / len(first) + 1 / len(second))
    return bool(shift > _OTHER_CENTRE + by_chance or stretch > np.log(_OTHER_SPREAD) + by_chance)


def standardize_into(out: np.ndarray, cohort: Cohort, columns: np.ndarray, rows: np.ndarray) -> None:
    """Write these genes of these samples, each with a mean of 0 and a standard deviation of 1 among them.

    What declared batches add to a gene's spread would shrink its effect, so each batch is centred by itself.
    """
    weights, name = cohort.outcome.subset(rows).weights_or_ones / len(rows), cohort.info.get("batch")
    has_batches = cohort.members is None and name in cohort.clinical
    batch = pd.factorize(cohort.clinical[name].iloc[rows])[0] if has_batches else np.zeros(len(rows), dtype=np.intp)
    shares = (batch == np.arange(batch.max() + 1)[:, None]) * weights
    shares /= shares.sum(axis=1, keepdims=True)
    for span in as_feature_matrix(out).spans():
        values = cohort.matrix.values(columns[span], rows)
        size = np.abs(values).max(axis=0)
        values -= (shares @ values)[batch]
        spread = np.sqrt(weights @ values**2)
        out[:, span] = values / np.where(spread > 1e-12 * size, spread, np.inf)


def named_as_in(training: Cohort, other: Cohort, genes: SharedGenes, standardize: bool) -> NamedMatrix:
    """The other cohort's values of the training cohort's features, as far as it has them.

    With `standardize`, each is given the mean and the standard deviation that it has in the training cohort. A probe
    that stands in for another always is.
    """
    counterparts = np.array(genes.counterparts)
    found = np.flatnonzero(counterparts >= 0)
    rescaled = found if standardize else found[np.array(genes.same_probes)[found] < 0]
    matrix = other.matrix.take(counterparts[found]) if rescaled.size < found.size else None
    if rescaled.size:
        values = np.empty((len(other.samples), rescaled.size), dtype=np.float32)
        standardize_into(values, other, counterparts[rescaled], np.arange(len(values)))
        everyone = np.arange(len(training.samples), dtype=np.uint32)
        means, scales, _ = training.matrix.moments(everyone, training.outcome.weights, 1)[:, rescaled]
        values *= scales
        values += means
        if matrix is not None:
            values, stand_ins = matrix.values(slice(None)), values
            values[:, np.searchsorted(found, rescaled)] = stand_ins
        matrix = as_feature_matrix(values)
    assert matrix is not None
    return NamedMatrix(matrix, pd.Index(other.samples), pd.Index(training.features[found]))


def matching_doubts(cohorts: Mapping[str, Cohort], genes: SharedGenes) -> Iterator[str]:
    """Warnings of ids that may not mean the same gene."""
    numbered = [
        name for name, cohort in cohorts.items() if Platform([*cohort.features], [*cohort.symbols]).has_row_numbers
    ]
    if numbered and genes.shared:
        yield (
            f"The features of {listed(numbered)} are only numbered, and were matched by those numbers. On another "
            "platform the same number is another gene: give each dataset its `annotation`."
        )


def check_same_question(cohorts: Mapping[str, Cohort]) -> list[str]:
    """Raise an InputError if the outcomes differ in kind or are coded the opposite way. Returns lesser doubts."""
    kinds: dict[str, list[str]] = {}
    for name, cohort in cohorts.items():
        kinds.setdefault(FAMILIES[cohort.family].outcome_type, []).append(name)
    if len(kinds) > 1:
        found = "; ".join(f"{kind} in {listed(names)}" for kind, names in kinds.items())
        raise InputError(f"The outcomes are of different types: {found}. Give them the same type of outcome.")
    return [doubt for keys in _SIDES for doubt in _coding_doubts(cohorts, *keys)]


def _coding_doubts(
    cohorts: Mapping[str, Cohort], column: str, positive: str, negative: str, these: str, those: str
) -> Iterator[str]:
    sides = {
        name: [set(fold(cohort.info.get(key, "")).split(" or ")) - {""} for key in (positive, negative)]
        for name, cohort in cohorts.items()
        if positive in cohort.info
    }
    for one, other in combinations(sides, 2):
        if not (swapped := sides[one][0] & sides[other][1]):
            one, other = other, one
            if not (swapped := sides[one][0] & sides[other][1]):
                continue
        first, second = (cohorts[name].info.get(column, "") for name in (one, other))
        text = f"{listed(sorted(swapped))} marks the {these} in {one} ({first}), and the {those} in {other} ({second})."
        # With 0/1 in one table and 1/2 in the other, the 1 changes sides and nothing is wrong.
        reversed_too = sides[one][1] & sides[other][0]
        if not swapped <= _BARE_CODES or (reversed_too and letters(first) == letters(second)):
            raise InputError(f"The outcomes are coded the opposite way: {text} Swap `{these}` and `{those}` in one.")
        if reversed_too:
            yield f"{text} Check that both mean the same."
            return


def _platform(cohort: Cohort) -> Platform:
    return Platform(cohort.features.tolist(), cohort.symbols.tolist(), cohort.matrix.column_moments()[0].tolist())
