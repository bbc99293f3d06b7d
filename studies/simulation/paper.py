"""The simulations of Miller and Breheny's section 3. Where their text and their script differ, this follows the script.

Each `*_replicate` gives the rows of one data set of one scenario.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from mfdr_engine.comparators.covariance import covariance_tests
from mfdr_engine.comparators.splitting import single_split_tests
from mfdr_engine.comparators.univariate import univariate_tests
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, choose_lambda
from mfdr_engine.inference.mfdr.estimate import mfdr
from mfdr_engine.regression.cross_validation import cross_validate
from mfdr_engine.regression.path import PathFit, solve_path
from simulation import features
from simulation.data import CAUSAL, NOISE, Simulated, censor, draw_outcome, selected_at, stream

Rows = Iterator[dict[str, Any]]

PENALTIES = ("lasso", "mcp")
NOISE_KINDS = {"independent": features.independent, "correlated": features.correlated_noise}
# Effects and lambdas are in units of 1 / sqrt(n), so that selection stays equally hard as n grows.
EFFECT = {"linear": 6, "logistic": 10, "cox": 4}
FIRST_LAMBDA = {"linear": 9, "logistic": 4, "cox": 7}
GRID = np.geomspace(1, 0.1, 50)
SCREENED = 20
SHORT_PATH, STEPS_PAST_MINIMUM = 130, 5

ACCURACY = [
    {"family": family, "noise_kind": kind, "n": n}
    for family, kind, n in product(EFFECT, NOISE_KINDS, range(200, 1601, 200))
]
# The text lists 40 coefficients, here as in the section before, where it also says that there are 100.
CENSORING = [{"p": 40}, {"p": 100}]
COMPARISON = [
    *({"family": "cox", "effect": effect} for effect in (0.15, 0.25, 0.35, 0.45, 0.65, 0.75)),
    *({"family": "logistic", "effect": effect} for effect in (0.25, 0.35, 0.45, 0.65, 0.75, 1.05)),
]


def accuracy_replicate(seed: int, number: int, family: str, noise_kind: str, n: int) -> Rows:
    rng = stream(seed, f"accuracy {family} {noise_kind} {n}", number)
    drawn = NOISE_KINDS[noise_kind](rng, n, 100)
    eta = drawn.X[:, : features.SIGNALS].sum(axis=1) * EFFECT[family] / np.sqrt(n)
    data = Simulated(family, drawn.X, draw_outcome(rng, family, eta), drawn.roles)
    # The script's bound leaves out the features known to be causal.
    yield from _rates_on_grid(data, GRID * FIRST_LAMBDA[family] / np.sqrt(n), counted=data.roles == NOISE)


def censoring_replicate(seed: int, number: int, p: int) -> Rows:
    for scenario, data in censoring_data(stream(seed, f"censoring {p}", number), p).items():
        rows = _rates_on_grid(data, GRID * FIRST_LAMBDA["cox"] / np.sqrt(len(data.X)), counted=np.ones(p, dtype=bool))
        yield from ({"scenario": scenario, "censored": 1 - data.y[:, 1].mean(), **row} for row in rows)


def censoring_data(rng: np.random.Generator, p: int, n: int = 500) -> dict[str, Simulated]:
    """The same failure times twice. In A, four noise features drive the censoring; in B, nothing does."""
    X = rng.standard_normal((n, p))
    failure = rng.exponential(np.exp(-0.45 * X[:, :4].sum(axis=1)))
    roles = np.repeat([CAUSAL, NOISE], [4, p - 4])
    log_rates = {"A": X[:, 4:8] @ [0.45, -0.45, 0.45, -0.45], "B": np.zeros(n)}
    return {
        scenario: Simulated("cox", X, censor(failure, rng.exponential(np.exp(-log_rate))), roles)
        for scenario, log_rate in log_rates.items()
    }


def comparison_replicate(seed: int, number: int, family: str, effect: float) -> Rows:
    rng = stream(seed, f"comparison {family} {effect}", number)
    drawn = features.causal_correlated_noise(rng)
    eta = drawn.X[:, : features.SIGNALS] @ (effect * features.SIGNS)
    data = Simulated(family, drawn.X, draw_outcome(rng, family, eta), drawn.roles)
    fit, method_seed = data.fit("lasso", max_selected=SHORT_PATH), int(rng.integers(2**32))
    tests = {
        "single_split": single_split_tests(fit.problem, method_seed, SCREENED),
        "univariate": univariate_tests(fit.problem),
    }
    if family == "logistic":
        tests["covariance_test"] = covariance_tests(fit.problem)
    selections = {
        "mfdr": selected_at(fit, choose_lambda(mfdr(fit))),
        "cross_validation": _cross_validated(fit, method_seed),
        **{name: table.index[table["q_value"] <= DEFAULT_TARGET].to_numpy() for name, table in tests.items()},
    }
    yield from ({"method": method, **data.tally(selected)} for method, selected in selections.items())


def bound_over(fit: PathFit, counted: np.ndarray) -> np.ndarray:
    """The analytic mFDR with only these features in its sum. An infinite penalty gives the others no chance."""
    problem = replace(fit.problem, penalty_factor=np.where(counted, 1.0, np.inf))
    return mfdr(replace(fit, problem=problem))["mfdr"].to_numpy()


def _cross_validated(fit: PathFit, seed: int) -> np.ndarray:
    """The end of a path costs most of its time, so it is fitted only if the error has not turned upward before it."""
    best = cross_validate(fit, seed=seed).step_min
    if best >= fit.lambdas.size - STEPS_PAST_MINIMUM:
        fit = solve_path(fit.problem, fit.penalty)
        best = cross_validate(fit, seed=seed).step_min
    return selected_at(fit, best)


def _rates_on_grid(data: Simulated, lambdas: np.ndarray, counted: np.ndarray) -> Rows:
    """The estimated and the true share of noise at each lambda. Past the end of a path, both are taken as 1."""
    for model in PENALTIES:
        fit = data.fit(model, lambdas)
        estimated, true = np.ones((2, lambdas.size))
        reached = slice(fit.lambdas.size)
        estimated[reached] = bound_over(fit, counted)
        true[reached] = (fit.coef != 0) @ (data.roles == NOISE).astype(float) / np.maximum(fit.n_selected, 1)
        for step, level in enumerate(lambdas):
            yield {"model": model, "step": step, "lambda": level, "estimated": estimated[step], "true": true[step]}
