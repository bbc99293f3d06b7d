"""Telling a model that fits well from one that fits the noise."""

import numpy as np

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.problem import Problem

# With less deviance left than this many features' charges, a few noise features can shrink the residuals a great deal.
MIN_CHARGES_LEFT = 4
# With fewer, noise can put the events nearly in order, which gains a partial likelihood far more than its charge.
MIN_EVENTS_PER_FEATURE = 3


def clear_gains(fit: PathFit) -> np.ndarray:
    """The steps whose model is better than noise could make it, compared with the last such step or the first.

    Each selected feature is charged what noise could gain, and the model must still gain that much again. Small
    residuals are then real, and so noise that an earlier step let in may really have left.
    """
    charge = risk_inflation_penalty(fit.problem)
    dispersion = np.array([fit.problem.dispersion(*fit.problem.derivatives(eta)[1:]) for eta in fit.eta])
    fall = np.append(0.0, -np.diff(fit.deviance) * 2 / (dispersion[1:] + dispersion[:-1])).cumsum()
    merit = fall - charge * fit.n_selected
    merit[1:][(fit.deviance / dispersion < MIN_CHARGES_LEFT * charge)[1:]] = -np.inf
    if isinstance(outcome := fit.problem.outcome, Survival):
        events, _ = FAMILIES[fit.problem.family].effective_size(outcome.y, outcome.groups)
        merit[1:][fit.n_selected[1:] > events / MIN_EVENTS_PER_FEATURE] = -np.inf
    gains, best = np.zeros(merit.size, dtype=bool), merit[0]
    for step in np.flatnonzero(merit > best + charge):
        if merit[step] > best + charge:
            gains[step], best = True, merit[step]
    return gains


def risk_inflation_penalty(problem: Problem) -> float:
    """How far the best of p noise features lowers the deviance: about 2 log p (Foster and George 1994)."""
    return float(2 * np.log(max(problem.selectable.sum(), 20)) * problem.outcome.samples_per_patient)
