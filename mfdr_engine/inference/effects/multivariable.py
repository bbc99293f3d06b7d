"""The listed genes in one model: each one's effect beside the others, and which only correct for another."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from mfdr_engine.errors import InputError
from mfdr_engine.inference.effects.plain import residual_freedom
from mfdr_engine.inference.residuals import Residualizer
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.firth import fit_firth
from mfdr_engine.stats.sandwich import count_patients, needs_sandwich
from mfdr_engine.stats.wald import COLLINEAR, OK, joint_tests

MIN_EVENTS_PER_TERM = 2
OWN_LINK = 2.0  # the z from which a gene shows a link of its own
BEYOND_CHANCE = 0.01  # for a gene's strongest correlation with the other listed ones


class Multivariable(NamedTuple):
    """Plain estimates per standard deviation. NaN for a copy of other genes, and for one without a finite estimate."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    firth: bool  # whether the genes separate two classes, and the likelihood had to be penalized


def multivariable_effects(problem: Problem, listed: np.ndarray, level: float) -> Multivariable:
    """An InputError says why the model cannot be fitted, if so."""
    family, outcome = FAMILIES[problem.family], problem.outcome
    size, unit = family.effective_size(outcome.y, outcome.groups)
    if size < MIN_EVENTS_PER_TERM * (listed.size + problem.null.kept.size):
        raise InputError(f"{size:,} {unit} are too few to fit the {listed.size:,} genes and the covariates together.")
    tests = joint_tests(problem, listed, np.arange(problem.design.n))
    coef, se, distinct = tests.coef.copy(), tests.se.copy(), tests.status != COLLINEAR
    firth = bool((tests.status[distinct] != OK).any()) and problem.family == "logistic" and not needs_sandwich(outcome)
    if firth:
        columns = np.vstack([problem.unpenalized_columns, problem.design.columns(listed[distinct])])
        coef[distinct], se[distinct] = fit_firth(columns, outcome.y, outcome.offset)[:, -distinct.sum() :]
    if np.isnan(coef).all():
        raise InputError("Together the genes separate the outcome, so their effects in one model have no finite size.")
    freedom, tail = residual_freedom(problem, listed.size), (1 + level) / 2
    reach = se * (ndtri(tail) if freedom is None else stdtrit(freedom, tail))
    return Multivariable(coef, coef - reach, coef + reach, firth)


def corrected_partners(problem: Problem, listed: np.ndarray, coef: np.ndarray, z: np.ndarray) -> np.ndarray:
    """For each listed gene, the place in the list of the one that it only corrects for, or -1.

    Such a gene (a suppressor) has no link of its own in the direction of its penalized `coef`, by its `z` beside the
    covariates. It is in the model because it measures a part of its partner that has nothing to do with the outcome.
    """
    if listed.size < 2:
        return np.full(listed.size, -1)
    rows = Residualizer(problem).unit_features(listed)
    correlations = rows @ rows.T
    np.fill_diagonal(correlations, 0.0)
    chance = -ndtri(BEYOND_CHANCE / 2 / (listed.size - 1)) / np.sqrt(count_patients(problem.outcome))
    # What each other gene adds to this one's link with the outcome, in the direction of this one's coefficient.
    added = np.sign(coef)[:, None] * np.where(np.abs(correlations) > np.tanh(chance), correlations, 0.0) * coef
    return np.where((z * np.sign(coef) < OWN_LINK) & (added.min(axis=1) < 0), added.argmin(axis=1), -1)
