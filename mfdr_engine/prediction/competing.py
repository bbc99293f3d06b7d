"""The hazard of the competing events, which a risk needs beside that of the event itself."""

from dataclasses import replace

import numpy as np

from mfdr_engine.prediction.baseline import Baseline, baseline_hazards, stratum_labels
from mfdr_engine.prediction.refit import fit_ridge
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.outcome import as_survival
from mfdr_engine.regression.problem import Problem

EVENTS_PER_COEFFICIENT = 5
RIDGE = 10.0  # with fewer events: as a prior that puts most hazard ratios per standard deviation between 1/2 and 2


def fit_competing(problem: Problem, columns: np.ndarray) -> tuple[np.ndarray, Baseline]:
    """A Cox model of the competing events on these standardized columns, given as rows. The event itself censors."""
    outcome, zeros = as_survival(problem.outcome), np.zeros(len(columns))
    if outcome.competing is None or not outcome.competing.any():
        return zeros, {label: [[outcome.time.max()], [0.0]] for label in stratum_labels(problem)}
    y = np.column_stack([outcome.time, outcome.competing])
    other = replace(problem, outcome=replace(outcome, y=y, offset=np.zeros(len(y)), competing=None))
    fit = fit_unpenalized(other.response, columns)
    is_estimable = fit.converged and outcome.competing.sum() >= EVENTS_PER_COEFFICIENT * len(columns)
    coef = fit.coef if is_estimable else fit_ridge(other, columns, zeros + RIDGE, zeros)
    return coef, baseline_hazards(other, coef @ columns)
