"""A simulated data set, its truth, and the outcomes that the designs draw."""

import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem, make_problem

# Only noise is a false discovery. A correlated feature has no effect itself, but is related to one that has.
ROLES = ("causal", "correlated", "noise")
CAUSAL, CORRELATED, NOISE = range(3)
MODELS = {
    "lasso": ("lasso", 1.0),
    "enet": ("lasso", 0.5),
    "mcp": ("mcp", 1.0),
    "mnet": ("mcp", 0.5),
    "scad": ("scad", 1.0),
}


@dataclass(frozen=True)
class Simulated:
    family: str
    X: np.ndarray
    y: np.ndarray
    roles: np.ndarray  # for each feature, an index into ROLES
    arguments: dict[str, Any] = field(default_factory=dict)  # of fit_path: covariates, strata, groups and the like
    effects: np.ndarray = field(
        default_factory=lambda: np.zeros(0)
    )  # each feature's true coefficient per standard deviation
    redraws: int = 0  # data sets that were drawn before this one, and could not be analysed

    @cached_property
    def problem(self) -> Problem:
        return make_problem(self.X, self.y, family=self.family, threads=1, **self.arguments)

    def separated(self) -> bool:
        return bool(self.problem.covariates.size and self.problem.subset(np.arange(len(self.X))).null.problem)

    def fit(self, model: str, lambdas: np.ndarray | None = None, max_selected: int | None = None) -> PathFit:
        return solve_path(self.problem, make_penalty(*MODELS[model]), lambdas=lambdas, max_selected=max_selected)

    def tally(self, selected: np.ndarray) -> dict[str, int]:
        """How many of these features, given as indices or as a mask, have each role."""
        return dict(zip(ROLES, np.bincount(self.roles[selected], minlength=len(ROLES)).tolist(), strict=True))


def selected_at(fit: PathFit, step: int | None) -> np.ndarray:
    return np.zeros(0, dtype=np.intp) if step is None else fit.coef[step].nonzero()[1]


def stream(seed: int, design: str, replicate: int) -> np.random.Generator:
    """A replicate's random numbers, which depend neither on its chunk nor on what else is in the study."""
    return np.random.default_rng([seed, zlib.crc32(design.encode()), replicate])


def draw_outcome(rng: np.random.Generator, family: str, eta: np.ndarray, events: float | None = None) -> np.ndarray:
    """`events` is the expected share of cases, or of uncensored times. Without it: no intercept and no censoring."""
    if family == "linear":
        return eta + rng.standard_normal(eta.size)
    if family == "poisson":
        return rng.poisson(np.exp(eta)).astype(np.float64)
    # The chance that one exponential time precedes another is also a logistic function of eta.
    shift = 0.0 if events is None else brentq(lambda shift: expit(eta + shift).mean() - events, -100, 100)
    if family == "logistic":
        return (rng.random(eta.size) < expit(eta + shift)).astype(np.float64)
    censoring = np.full(eta.size, np.inf) if events is None else rng.exponential(np.exp(shift), eta.size)
    return censor(rng.exponential(np.exp(-eta)), censoring)


def censor(failure: np.ndarray, censoring: np.ndarray) -> np.ndarray:
    return np.column_stack([np.minimum(failure, censoring), failure <= censoring])
