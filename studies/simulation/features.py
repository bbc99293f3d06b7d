"""Feature matrices with a known truth. In each, the first SIGNALS columns are those that may carry an effect."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.support.installation import PROJECT
from simulation.data import CAUSAL, CORRELATED, NOISE

SIGNALS = 10
SIGNS = np.repeat([1.0, -1.0], SIGNALS // 2)
NEIGHBOURS = 9  # correlated features for each causal one
PROBES, KEPT_IN_PLACE = 2000, 100  # of an example matrix


@dataclass(frozen=True)
class Features:
    X: np.ndarray
    roles: np.ndarray
    covariates: np.ndarray | pd.DataFrame | None = None
    centres: np.ndarray | None = None  # strata of a Cox model, and a covariate elsewhere
    baseline: np.ndarray | float = 0.0  # what all else than the features adds to the linear predictor
    outcome_of: np.ndarray | None = None  # each sample's patient, where a patient has one outcome
    controls_sampled: float | None = None  # the share that is measured of those without an event
    arguments: dict[str, Any] = field(default_factory=dict)  # what else the analysis is told


def independent(rng: np.random.Generator, n: int, p: int) -> Features:
    return Features(rng.standard_normal((n, p)), _roles(p))


def correlated_noise(rng: np.random.Generator, n: int, p: int) -> Features:
    return Features(np.hstack([rng.standard_normal((n, SIGNALS)), _autoregressive(rng, n, p - SIGNALS)]), _roles(p))


def causal_correlated_noise(rng: np.random.Generator, n: int = 400, p: int = 1000) -> Features:
    """The paper's A/B/C design: each causal feature is in a block of ten with correlation 0.5 throughout."""
    related = SIGNALS * (1 + NEIGHBOURS)
    shared = np.tile(rng.standard_normal((n, SIGNALS)), 1 + NEIGHBOURS)
    blocks = (shared + rng.standard_normal((n, related))) / np.sqrt(2)
    return Features(np.hstack([blocks, _autoregressive(rng, n, p - related)]), _roles(p, related))


def example(rng: np.random.Generator, name: str) -> Features:
    """Probes drawn at random. Some stay in place; the others get one new row order, and keep correlation and tails."""
    matrix = example_matrix(name)
    X = matrix[:, rng.permutation(matrix.shape[1])[:PROBES]]
    n, p = X.shape
    X[:, KEPT_IN_PLACE:] = X[rng.permutation(n), KEPT_IN_PLACE:]
    return Features(X, _roles(p, KEPT_IN_PLACE))


def driven_by_covariates(rng: np.random.Generator, n: int, p: int) -> Features:
    """Three covariates explain half of each feature's variance, and predict the outcome."""
    covariates = np.column_stack([rng.standard_normal((n, 2)), rng.choice([-1.0, 1.0], n)])
    loadings = rng.standard_normal((3, p))
    X = (covariates @ (loadings / np.linalg.norm(loadings, axis=0)) + rng.standard_normal((n, p))) / np.sqrt(2)
    return Features(X, _roles(p), covariates, baseline=covariates @ [0.7, -0.5, 0.5])


def in_centres(rng: np.random.Generator, n: int, p: int) -> Features:
    """Four centres of unequal size, which differ in their risk and in the mean and spread of each feature."""
    centres = rng.permutation(np.searchsorted([0.4, 0.7, 0.9], np.arange(n) / n, side="right"))
    means, spreads = rng.standard_normal((4, p)), rng.lognormal(0, 0.3, (4, p))
    X = means[centres] + spreads[centres] * rng.standard_normal((n, p))
    return Features(X, _roles(p), centres=centres, baseline=np.array([-0.75, 0.75, -0.25, 0.25])[centres])


def raw_counts(rng: np.random.Generator, n: int, p: int) -> Features:
    """Negative binomial counts, not logged, with means around 5 and dispersions from 0.5 to 5."""
    means, sizes = rng.lognormal(np.log(5), 1, p), np.exp(rng.uniform(np.log(0.2), np.log(2), p))
    return Features(rng.negative_binomial(sizes, sizes / (sizes + means), (n, p)).astype(np.float64), _roles(p))


def rare(rng: np.random.Generator, n: int, p: int) -> Features:
    """0/1 features, such as mutations, each found in 1% to 10% of the samples."""
    return Features((rng.random((n, p)) < rng.uniform(0.01, 0.1, p)).astype(np.float64), _roles(p))


def _roles(p: int, related: int = SIGNALS) -> np.ndarray:
    return np.repeat([CAUSAL, CORRELATED, NOISE], [SIGNALS, related - SIGNALS, p - related])


def _autoregressive(rng: np.random.Generator, n: int, p: int, rho: float = 0.8) -> np.ndarray:
    columns = rng.standard_normal((p, n))
    columns[1:] *= np.sqrt(1 - rho**2)
    for j in range(1, p):
        columns[j] += rho * columns[j - 1]
    return columns.T


@cache
def example_matrix(name: str) -> np.ndarray:
    table = pd.read_csv(PROJECT / "examples" / name / "expression.tsv.gz", sep="\t", index_col=0)
    return table.to_numpy(np.float64).T
