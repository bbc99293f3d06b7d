"""Features whose test statistics are far from normal in the tail, where every selection is made."""

import warnings

import numpy as np

from mfdr_engine.errors import AnalysisWarning, listed
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET
from mfdr_engine.inference.residuals import in_chunks
from mfdr_engine.regression.problem import Problem

# A score this skewed passes z = 4 about four times as often as a normal one does (Cramér's expansion).
SKEWED = 0.2
MAX_CHECKED = 1000


def skewed_scores(columns: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Over permutations, a sum of n products is as skewed as its two factors together, over the root of n."""
    of_residual = abs(_skewness(residual))
    if of_residual <= SKEWED:  # no column's skewness reaches the root of n
        return np.zeros(len(columns), dtype=bool)
    return np.abs(_skewness(columns)) * of_residual > SKEWED * np.sqrt(residual.size)


def has_skewed_score(problem: Problem, features: np.ndarray) -> np.ndarray:
    residual = problem.derivatives(problem.null_eta)[1]
    found = [skewed_scores(problem.design.columns(chunk), residual) for chunk in in_chunks(features, residual.size)]
    return np.concatenate([np.zeros(0, dtype=bool), *found])


def warn_if_skewed(problem: Problem, features: np.ndarray, rates: np.ndarray, name: str) -> None:
    """Warn if, of the features whose rate is within the usual target, more than that share may owe it to their skew."""
    strongest = np.argsort(rates, kind="stable")[: min(np.count_nonzero(rates <= DEFAULT_TARGET), MAX_CHECKED)]
    found = features[strongest]
    skewed = found[has_skewed_score(problem, found)]
    if skewed.size > DEFAULT_TARGET * found.size:
        warnings.warn(
            f"The {name} may be far too small for {skewed.size:,} of the {found.size:,} strongest features "
            f"({listed(problem.feature_names[skewed])}). They are skewed or mostly zero and the outcome is unbalanced, "
            "so the normal approximation fails. Rely on the permutation mFDR, and put counts on a log scale.",
            AnalysisWarning,
            stacklevel=4,
        )


def _skewness(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=-1, keepdims=True)
    squares = centred * centred  # NumPy is slow at a third power
    return np.einsum("...i,...i", squares, centred) * values.shape[-1] ** 0.5 / squares.sum(axis=-1) ** 1.5
