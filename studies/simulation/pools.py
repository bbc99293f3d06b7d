"""Pools of unlike cohorts, made as the workflow makes them, beside one cohort of the same total size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.pool.build import pool_cohorts
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from simulation.claims import HIGHEST_RATE, Claims, claim
from simulation.data import censor, stream

TITLE = "Pools of cohorts"
ABOUT = (
    "Each pool has 400 samples and 500 genes, of which 8 act alike in every member. The members differ in size, in "
    "each gene's level and spread, in their risk, in their follow-up or their noise, and in the correlation among the "
    "other genes, which runs from 0 to 0.9. One member's genes are skewed. The list is the lasso's, by the checked "
    "estimator at 10%. The single cohort has the same standardized genes and about as many events, with one risk and "
    "one follow-up for all."
)
UNEQUAL, MANY = [40, 70, 110, 180], [20, 25, 30, 35, 40, 40, 45, 50, 55, 60]
SCENARIOS = [
    {"name": "Cox, 4 cohorts", "family": "cox", "sizes": UNEQUAL, "effect": 0.35},
    {"name": "Cox, 10 small cohorts", "family": "cox", "sizes": MANY, "effect": 0.35},
    {"name": "Logistic, 4 cohorts", "family": "logistic", "sizes": UNEQUAL, "effect": 0.55},
    {"name": "Linear, 4 cohorts", "family": "linear", "sizes": UNEQUAL, "effect": 0.2},
    {"name": "Cox, 4 cohorts, no true gene", "family": "cox", "sizes": UNEQUAL, "effect": 0.0},
]
GENES, TRUE_GENES, PERMUTATIONS = 500, 8, 100
LOWEST_POWER = 0.9


def replicate(seed: int, number: int, name: str, family: str, sizes: list[int], effect: float) -> Iterator[dict]:
    rng, k = stream(seed, f"pools {name}", number), len(sizes)
    member = np.repeat(np.arange(k), sizes)

    def by_member(low: float, high: float) -> np.ndarray:
        return rng.permutation(np.linspace(low, high, k))

    Z = np.vstack([_genes(rng, n, rho) for n, rho in zip(sizes, by_member(0, 0.9), strict=True)])
    skewed = np.ix_(member == rng.integers(k), np.arange(TRUE_GENES, GENES))
    Z[skewed] = np.exp(0.7 * Z[skewed])
    Z[skewed] = (Z[skewed] - Z[skewed].mean()) / Z[skewed].std()
    eta = effect * Z[:, :TRUE_GENES] @ np.resize([1.0, -1.0], TRUE_GENES)
    y, y_single = _outcomes(rng, family, eta, by_member(-0.8, 0.8)[member], np.exp(by_member(-0.7, 0.7))[member])

    members = {}
    for at in range(k):
        own = member == at
        X = rng.normal(8, 3, GENES) + rng.lognormal(rng.normal(0, 0.7), 0.5, GENES) * Z[own]
        members[f"cohort{at}"] = _cohort(f"cohort{at}", family, X, y[own])
    pool = pool_cohorts(members)
    problems = {"pool": make_problem(pool.named_matrix, pool.y, threads=1, **pool.model_arguments())}
    if effect:
        problems["single"] = make_problem(Z, y_single, family=family, threads=1)
    for analysis, problem in problems.items():
        yield {"analysis": analysis, **_tally(problem, int(rng.integers(2**32)), TRUE_GENES if effect else 0)}


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    def of_scenario(own: pd.DataFrame) -> pd.Series:
        pool, single = (own[own["analysis"] == analysis] for analysis in ("pool", "single"))
        listed = pool["true"] + pool["noise"]
        # Without a true gene every listed one is noise, so the rate is the share of pools that list any.
        rate = pool["noise"].sum() / max(listed.sum(), 1) if len(single) else (listed > 0).mean()
        found = {"true_in_pool": pool["true"].mean(), "true_in_single": single["true"].mean()}
        return pd.Series({"realized": rate, **found, "power_ratio": found["true_in_pool"] / found["true_in_single"]})

    return pd.DataFrame({name: of_scenario(own) for name, own in rows.groupby("name", sort=False)}).T.reset_index(
        names="name"
    )


def claims(summary: pd.DataFrame) -> Claims:
    table = summary.set_index(pd.MultiIndex.from_frame(summary[["name"]]))
    rate, ratio = table["realized"], table["power_ratio"].dropna()
    yield claim("A pool keeps its rate", f"the realized rate is at most {HIGHEST_RATE}", rate, rate <= HIGHEST_RATE)
    yield claim(
        "A pool finds nearly as much as one cohort of its size",
        f"it finds at least {LOWEST_POWER:.0%} as many true genes",
        ratio,
        ratio >= LOWEST_POWER,
    )


def _genes(rng: np.random.Generator, n: int, rho: float) -> np.ndarray:
    """The true genes are independent. The others are correlated in blocks of 20."""
    Z = rng.standard_normal((n, GENES))
    shared = rng.standard_normal((n, GENES // 20)).repeat(20, axis=1)
    Z[:, TRUE_GENES:] = (np.sqrt(1 - rho) * Z + np.sqrt(rho) * shared)[:, TRUE_GENES:]
    return Z


def _outcomes(
    rng: np.random.Generator, family: str, eta: np.ndarray, risk: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In the members, and in the single cohort, from the same random draws. `stretch` scales follow-up or noise."""
    if family == "linear":
        noise, spread = rng.standard_normal(eta.size), np.sqrt(stretch)
        return risk + eta + spread * noise, eta + np.sqrt(np.mean(spread**2)) * noise
    odds = risk + np.log(stretch) if family == "cox" else risk
    # The chance that one exponential time precedes another is also a logistic function of eta.
    common = brentq(lambda shift: expit(eta + shift).mean() - expit(eta + odds).mean(), -10, 10)
    if family == "logistic":
        chance = rng.random(eta.size)
        return (chance < expit(eta + odds)).astype(float), (chance < expit(eta + common)).astype(float)
    failure, end = rng.exponential(np.exp(-eta)), rng.exponential(size=eta.size)
    return censor(failure * np.exp(-risk), end * stretch), censor(failure, end * np.exp(common))


def _cohort(name: str, family: str, X: np.ndarray, y: np.ndarray) -> Cohort:
    samples = np.array([f"{name}-{row}" for row in range(len(X))], dtype=object)
    nothing, log = pd.DataFrame(index=samples), BuildLog()
    return Cohort(
        X=X,
        samples=samples,
        features=np.array([f"gene{column}" for column in range(GENES)], dtype=object),
        symbols=np.full(GENES, "", dtype=object),
        family=family,
        y=y,
        covariates=nothing,
        clinical=nothing,
        strata=None,
        entry=None,
        ties="efron",
        info={"coding": []},
        drops=log.drop_table(),
        notes=log.note_table(),
        unused=nothing,
    )


def _tally(problem: Problem, seed: int, n_true: int) -> dict[str, Any]:
    features = select_features(problem, make_penalty("lasso", 1.0), seed=seed, permutations=PERMUTATIONS).features
    return {"true": int((features < n_true).sum()), "noise": int((features >= n_true).sum())}
