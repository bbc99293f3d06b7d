"""Screening the columns that the model is not told of, against both the outcome and the main components."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from mfdr_engine.cohort.clinical.dates import is_date
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.inference.patterns import Patterns
from mfdr_engine.inference.residuals import Residualizer
from mfdr_engine.inference.score_test import ScoreTest
from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.preprocessing.technical import looks_technical, most_batches
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import serial_blas

LEVEL = 0.01
MIN_KNOWN = 0.5  # of the samples
INSEPARABLE = 0.7  # the share of the outcome's variance; two batches that agree with two classes in 92% of samples
LIBRARY_SIZE = "library size"
COLUMNS = {
    "column": object,
    "levels": int,  # 0 for a measurement
    "technical": bool,
    "outcome_p": float,
    "component": int,  # the one that it explains best, from 1
    "share": float,  # of that component's variance
    "component_p": float,
    "with_outcome": bool,
    "with_components": bool,
    "inseparable": bool,
    "adjusted": bool,  # whether hidden factors have taken its link to the outcome
}


def screened_columns(cohort: Cohort) -> pd.DataFrame:
    """The unused columns that vary and are mostly known, with numbered batches as labels."""
    columns = dict(cohort.unused.items())
    if cohort.library_sizes is not None:
        columns[LIBRARY_SIZE] = pd.Series(cohort.library_sizes, dtype=float)
    screened = {}
    for name, values in columns.items():
        known = values.dropna()
        if known.size < MIN_KNOWN * values.size or known.nunique() < 2:
            continue
        few_whole = known.dtype.kind == "f" and not (known % 1).any() and known.nunique() <= most_batches(known.size)
        as_labels = few_whole and (known.nunique() == 2 or looks_technical(str(name)))
        screened[name] = (values.map(level_text, na_action="ignore") if as_labels else values).to_numpy()
    return pd.DataFrame(screened, index=range(len(cohort.samples)))


def screen_columns(problem: Problem, patterns: Patterns, columns: pd.DataFrame) -> pd.DataFrame:
    """A row for each column, the likeliest confounder first. All tests are given the covariates."""
    given = problem.without_factors()
    with serial_blas():
        test, beside_factors, residualize = ScoreTest(given), ScoreTest(problem), Residualizer(given)
        rows = []
        for name, values in columns.items():
            terms, is_labels = _terms(values), values.dtype.kind != "f"
            holds_dates = is_labels and all(map(is_date, values.dropna().unique()))
            p_value = test.p_value(terms)
            row = {
                "column": name,
                "levels": values.nunique() if is_labels else 0,
                "technical": looks_technical(str(name), holds_dates),
                "outcome_p": p_value,
                "with_outcome": p_value < LEVEL,
                "inseparable": is_labels and p_value < LEVEL and _share_of_outcome(given, terms) >= INSEPARABLE,
                "adjusted": problem is not given and p_value < LEVEL <= beside_factors.p_value(terms),
            }
            rows.append(row | _best_component(residualize, patterns, terms))
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    both = table["with_outcome"] & table["with_components"]
    suspect = table["technical"] & (both | table["inseparable"])
    order = np.lexsort((table["outcome_p"], -table["share"] * table["with_components"], ~both, ~suspect))
    return table.iloc[order].reset_index(drop=True)


def inseparable_batches(cohort: Cohort, problem: Problem) -> list[str]:
    """The batches among the covariates that leave hardly any of the outcome to explain."""
    batches = [one.name for one in problem.coding if one.is_batch or (one.levels and looks_technical(one.name))]
    return [name for name in batches if _share_of_outcome(problem, _terms(cohort.clinical[name])) >= INSEPARABLE]


def _terms(values: pd.Series) -> np.ndarray:
    """Standardized rows: a measurement's ranks, which no outlier sways, or indicators. A gap counts as the mean."""
    known = values.notna().to_numpy()
    coded = values[known].rank().to_frame() if values.dtype.kind == "f" else pd.get_dummies(values[known]).iloc[:, 1:]
    rows, terms = coded.to_numpy(dtype=float).T, np.zeros((coded.shape[1], known.size))
    terms[:, known] = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    return terms


def _best_component(residualize: Residualizer, patterns: Patterns, terms: np.ndarray) -> dict[str, Any]:
    """By an F test, which pays for the search among the components and counts patients, not samples."""
    shares, rank = _shares_explained(residualize(terms), patterns.scores)
    freedom = residualize.dimensions / residualize.problem.outcome.samples_per_patient - rank
    if not (rank and shares.size and freedom >= 1):
        return {"component": 0, "share": 0.0, "component_p": 1.0, "with_components": False}
    share = min(float(shares.max()), 1 - 1e-12)
    p_value = min(1.0, shares.size * fdtrc(rank, freedom, share / rank * freedom / (1 - share)))
    beyond_chance = max(0.0, 1 - (1 - share) * (freedom + rank) / freedom)
    return {
        "component": int(shares.argmax()) + 1,
        "share": beyond_chance,
        "component_p": p_value,
        "with_components": p_value < LEVEL,
    }


def _share_of_outcome(problem: Problem, terms: np.ndarray) -> float:
    """Beyond chance. Of a time to an event, it is the share of whether the event came."""
    events = FAMILIES[problem.family].events(problem.outcome.y)
    y = problem.outcome.y if events is None else events
    if not np.ptp(y):
        return 0.0
    shares, rank = _shares_explained(terms, (y - y.mean())[None])
    return float(1 - (1 - shares[0]) * (y.size - 1) / max(y.size - 1 - rank, 1))


def _shares_explained(terms: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, int]:
    """Of each centred row of `targets`, by least squares on the centred `terms`; and their rank."""
    _, sizes, basis = np.linalg.svd(terms, full_matrices=False)
    basis = basis[sizes > 1e-6]
    return np.square(targets @ basis.T).sum(axis=1) / np.square(targets).sum(axis=1), len(basis)
