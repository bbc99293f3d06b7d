"""The data behind some genes, cut down to what a figure can show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.stats.incidence import outcome_curve

MAX_SAMPLES, MAX_CURVE_POINTS = 300, 60
QUANTILES = {"p05": 0.05, "q1": 0.25, "median": 0.5, "q3": 0.75, "p95": 0.95}
LEVEL_NAMES = {2: ["low", "high"], 3: ["low", "middle", "high"]}


def sample_values(cohort: Cohort, genes: np.ndarray) -> pd.DataFrame:
    """A row for each gene and shown sample. Samples are in the order of their outcomes, which a heat map follows."""
    outcome, values = cohort.outcome, cohort.matrix.values(genes)
    number = outcome.time if isinstance(outcome, Survival) else outcome.y
    codes, labels = _outcome_groups(cohort)
    rows = _thinned(np.lexsort((number, codes)), codes)
    z = (values[rows] - values.mean(axis=0)) / values.std(axis=0)
    return pd.DataFrame(
        {
            "feature": np.repeat(cohort.features[genes], rows.size),
            "sample": np.tile(cohort.samples[rows], genes.size),
            "value": values[rows].T.ravel(),
            "z": z.T.ravel(),
            "outcome": np.tile(number[rows], genes.size),
            "group": np.tile(np.array(labels, dtype=object)[codes[rows]], genes.size),
        }
    )


def group_summaries(cohort: Cohort, genes: np.ndarray) -> pd.DataFrame:
    """A row for each gene in each class, or for survival at each of its levels."""
    outcome, rows = cohort.outcome, []
    for feature, group, members, values in _gene_groups(cohort, genes):
        events = outcome.event[members].sum() if isinstance(outcome, Survival) else np.nan
        weights = None if outcome.weights is None else outcome.weights[members]
        method = "linear" if weights is None else "inverted_cdf"
        quantiles = np.quantile(values, list(QUANTILES.values()), method=method, weights=weights)  # type: ignore[call-overload]
        rows.append([feature, group, values.size, events, *quantiles])
    return pd.DataFrame(rows, columns=["feature", "group", "n", "events", *QUANTILES])


def level_curves(cohort: Cohort, genes: np.ndarray) -> pd.DataFrame:
    """For survival, a step curve at each level of each gene: Kaplan and Meier's, or the cumulative incidence."""
    outcome, columns, curves = cohort.outcome, ["feature", "group", "x", "y", "at_risk"], []
    if isinstance(outcome, Survival):
        for feature, group, members, _ in _gene_groups(cohort, genes):
            curve = outcome_curve(outcome.subset(members))
            steps = np.union1d(np.flatnonzero(np.diff(curve["y"], prepend=np.nan) != 0), len(curve) - 1)
            curves.append(curve.iloc[_evenly(steps, MAX_CURVE_POINTS)].assign(feature=feature, group=group))
    return pd.concat(curves, ignore_index=True)[columns] if curves else pd.DataFrame(columns=columns)


def gene_levels(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each sample's level, and the levels' names: thirds, as far as ties allow, or the values if they are that few."""
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if distinct.size <= 3 and (distinct == distinct.round()).all():
        return codes, [f"{value:.0f}" for value in distinct]
    # Equal values stay together, so each cut is the gap between two values that is nearest to a third.
    below = np.cumsum(counts)[:-1] / values.size
    cuts = np.unique([np.abs(below - share).argmin() for share in (1 / 3, 2 / 3)])
    return np.searchsorted(cuts, codes), LEVEL_NAMES[cuts.size + 1]


def _gene_groups(cohort: Cohort, genes: np.ndarray) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """The feature, the group's name, a mask of its samples and their values. Only classes and survival have groups."""
    classes = _outcome_groups(cohort)
    for feature, values in zip(cohort.features[genes], cohort.matrix.values(genes).T, strict=True):
        calls = values if cohort.variants is None else values.round()  # an imputed genotype lies between two
        codes, names = gene_levels(calls) if isinstance(cohort.outcome, Survival) else classes
        for code, name in enumerate(names if len(names) > 1 else []):
            yield feature, name, codes == code, values[codes == code]


def _outcome_groups(cohort: Cohort) -> tuple[np.ndarray, list[str]]:
    outcome = cohort.outcome
    if isinstance(outcome, Survival):
        competing = False if outcome.competing is None else outcome.competing
        return np.select([outcome.event == 1, competing], [0, 1], 2), ["event", "competing event", "censored"]
    if cohort.family == "logistic":
        return outcome.y.astype(np.intp), [cohort.info["control_label"], cohort.info["case_label"]]
    return np.zeros(outcome.y.size, dtype=np.intp), [""]


def _thinned(order: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """At most MAX_SAMPLES of these rows. A small group keeps all its samples, so that it can still be seen."""
    sizes = np.bincount(codes)
    each = max(most for most in range(MAX_SAMPLES + 1) if np.minimum(sizes, most).sum() <= MAX_SAMPLES)
    return np.concatenate([_evenly(order[codes[order] == code], each) for code in range(sizes.size)])


def _evenly(items: np.ndarray, most: int) -> np.ndarray:
    """With the first and the last."""
    return items[np.linspace(0, items.size - 1, min(items.size, most)).round().astype(np.intp)]
