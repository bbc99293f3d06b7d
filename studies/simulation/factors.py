"""The study of hidden factors: what an unrecorded batch does to the list, and what `factors: auto` does about it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.inference.effects.cv_lasso import cv_lasso
from mfdr_engine.inference.effects.gene_tests import gene_tests
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.inference.patterns import find_patterns, keep_their_link
from mfdr_engine.regression.cross_validation import cross_validate
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem
from simulation import features
from simulation.calibration import PERMUTATIONS
from simulation.claims import HIGHEST_RATE, Claims, claim
from simulation.data import CAUSAL, MODELS, NOISE, Simulated, draw_outcome, stream
from simulation.settings import DESIGNS, SETTINGS

TITLE = "Hidden factors"
ABOUT = (
    "Cox models of 240 samples, in which a batch or a factor that is not recorded moves the genes, and mostly the "
    "outcome too. A gene that goes with the outcome only through it counts as noise. Each data set is analysed without "
    "and with factors: auto. The calibration study's awkward cohorts follow, with factors: auto. One in which that "
    "finds no factor and there is nothing to residualize on is the calibration study's own, and is not analysed again."
)

N, P, EVENTS = 240, 1000, 0.6
TRUE_GENES, EFFECT = 8, 0.4  # per standard deviation of the part of a gene that is its own
BATCH_RISK = 1.2
FOLDS = 5  # for the lasso beside which the q-values test each gene: it takes most of the time


def _cohort(rng: np.random.Generator, X: np.ndarray, baseline: np.ndarray, own: np.ndarray | None = None) -> Simulated:
    """The first genes are true ones if their `own` parts are given."""
    roles, eta = np.full(X.shape[1], NOISE), baseline
    if own is not None:
        roles[:TRUE_GENES] = CAUSAL
        eta = baseline + own[:, :TRUE_GENES] @ np.resize([EFFECT, -EFFECT], TRUE_GENES)
    return Simulated("cox", X, draw_outcome(rng, "cox", eta, EVENTS), roles)


def _shifted(rng: np.random.Generator, X: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Half of the samples are a batch, which shifts this share of the genes by one standard deviation either way."""
    batch, shifts = rng.permutation(len(X)) % 2, rng.choice([-1.0, 1.0], X.shape[1])
    shifts[rng.permutation(X.shape[1]) >= share * X.shape[1]] = 0
    return X + np.outer(batch, shifts * X.std(axis=0)), BATCH_RISK * batch


def sicker_batch(rng: np.random.Generator, share: float, true_genes: bool = False) -> Simulated:
    own = rng.standard_normal((N, P))
    return _cohort(rng, *_shifted(rng, own, share), own if true_genes else None)


def batch_in_real_matrix(rng: np.random.Generator) -> Simulated:
    matrix = features.example_matrix("lymphoma")
    X = matrix[np.ix_(rng.permutation(len(matrix))[:N], rng.permutation(matrix.shape[1])[:P])]
    return _cohort(rng, *_shifted(rng, X, 0.3))


def five_factors(rng: np.random.Generator, risk: float) -> Simulated:
    """They explain half of each gene, and two of them have this effect on the outcome."""
    own, factors, loadings = rng.standard_normal((N, P)), rng.standard_normal((N, 5)), rng.standard_normal((5, P))
    X = own + factors @ (loadings / np.linalg.norm(loadings, axis=0))
    return _cohort(rng, X, risk * (factors[:, 0] + factors[:, 1]), own)


def shallow_libraries(rng: np.random.Generator) -> Simulated:
    """Sparse counts of 500 genes as log CPM, where zeros are commoner in the sicker patients' shallower libraries."""
    sickness, means = rng.standard_normal(N), rng.lognormal(0.5, 1.5, P // 2)
    depth = np.exp(-0.5 * sickness + 0.3 * rng.standard_normal(N))
    counts = rng.poisson(np.outer(depth, means) * rng.gamma(4, 0.25, (N, means.size)))
    return _cohort(rng, np.log2(1 + 1e6 * counts / counts.sum(axis=1, keepdims=True)), 0.7 * sickness)


def independent_genes(rng: np.random.Generator) -> Simulated:
    X = rng.standard_normal((N, P))
    return _cohort(rng, X, np.zeros(N), X)


HIDDEN: dict[str, tuple[str, Callable[[np.random.Generator], Simulated]]] = {
    "A sicker batch shifts 30% of the genes": ("confounded", partial(sicker_batch, share=0.3)),
    "The same, in 5% of the genes": ("confounded", partial(sicker_batch, share=0.05)),
    "The first, with 8 true genes": ("confounded", partial(sicker_batch, share=0.3, true_genes=True)),
    "Five factors, two of which drive the outcome": ("confounded", partial(five_factors, risk=0.5)),
    "Five harmless factors": ("harmless", partial(five_factors, risk=0.0)),
    "Shallower libraries in sicker patients": ("confounded", shallow_libraries),
    "A batch in the lymphoma matrix": ("confounded", batch_in_real_matrix),
    "Independent genes": ("independent", independent_genes),
}
SCENARIOS = [
    *({"name": name, "kind": kind} for name, (kind, _) in HIDDEN.items()),
    *({"name": name, "kind": "awkward"} for name, one in SETTINGS.items() if DESIGNS[one.design].kind == "awkward"),
]
METHODS = ("lasso_checked", "lasso_permutation", "mcp_checked", "mcp_permutation", "q_values")


def replicate(seed: int, number: int, name: str, kind: str) -> Iterator[dict[str, Any]]:
    data = SETTINGS[name].draw(seed, number) if kind == "awkward" else HIDDEN[name][1](stream(seed, name, number))
    own_seed = int(stream(seed, f"{name} permutations", number).integers(2**32))
    problem = data.problem.with_factors("auto")
    row: dict[str, Any] = {"factors": len(problem.covariate_names) - len(data.problem.covariate_names)}
    if kind in ("confounded", "harmless"):
        row |= _without_factors(data, problem, own_seed)
    if problem.covariates.size or problem.outcome.strata.any():
        # A user would be told that the factors and the outcome cannot be told apart, and would get no list.
        row["refused"] = bool(replace(problem, design=problem.design.subset(np.arange(len(data.X)))).null.problem)
        row |= {} if row["refused"] else _with_factors(data, problem, own_seed)
    yield row


def _without_factors(data: Simulated, adjusted: Problem, seed: int) -> dict[str, Any]:
    listed = select_features(data.problem, make_penalty("lasso"), seed=seed, permutations=PERMUTATIONS).features
    patterns = find_patterns(adjusted)
    row = _figures(data, "without", listed) | {"sentence": float(patterns.go_with_outcome)}
    if patterns.go_with_outcome and listed.size:
        kept = keep_their_link(data.problem, patterns.scores[: patterns.n_main], listed, DEFAULT_TARGET)
        for role, code in (("noise", NOISE), ("true", CAUSAL)):
            members = data.roles[listed] == code
            row |= {f"{role}_listed": members.sum(), f"{role}_kept": 0 if kept is None else kept[members].sum()}
    return row


def _with_factors(data: Simulated, problem: Problem, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for model in ("lasso", "mcp"):
        penalty = make_penalty(*MODELS[model])
        selection = select_features(problem, penalty, estimator="permutation", seed=seed, permutations=PERMUTATIONS)
        for estimator in ("checked", "permutation"):
            row |= _figures(data, f"{model}_{estimator}", selection.by(estimator).features)
        if model == "lasso":
            cv = cross_validate(selection.fit, FOLDS, seed=seed, stop_early=True)
            q_values = gene_tests(cv_lasso(selection.fit, cv, seed), seed)["q_value"].to_numpy()
            row |= _figures(data, "q_values", np.flatnonzero(q_values <= DEFAULT_TARGET))
    return row


def _figures(data: Simulated, method: str, listed: np.ndarray) -> dict[str, float]:
    tally = data.tally(listed)
    return {method: tally["noise"] / max(listed.size, 1), f"{method}_true": tally["causal"]}


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    """A method's column is its mean share of noise, over the data sets that were `analysed`."""
    means = ["sentence", "without", *METHODS, "without_true", "lasso_checked_true"]
    counts = ["refused", "noise_listed", "noise_kept", "true_listed", "true_kept"]
    rows = rows.reindex(columns=["name", "kind", "factors", *means, *counts]).astype(dict.fromkeys(counts, float))
    groups = rows.assign(no_factor=rows["factors"] == 0).groupby(["name", "kind"], sort=False)
    sums = groups[counts].sum()
    table = groups[["factors", "no_factor", *means]].mean()
    table.insert(0, "data_sets", groups.size())
    table.insert(1, "analysed", groups["lasso_checked"].count())
    table.insert(2, "refused", sums["refused"].astype(int))
    kept = {f"{role}_kept": sums[f"{role}_kept"] / sums[f"{role}_listed"] for role in ("noise", "true")}
    return table.assign(**kept, largest_se=groups[list(METHODS)].sem().max(axis=1)).reset_index()


def claims(summary: pd.DataFrame) -> Claims:
    table = summary.set_index(["kind", "name"])
    # The rate of a few data sets, picked by a chance factor, says nothing. The rest are the calibration study's.
    rates = table.loc[2 * table["analysed"] > table["data_sets"], list(METHODS)].stack()
    awkward = rates.index.get_level_values("kind") == "awkward"
    for subject, some in (("beside hidden factors", rates[~awkward]), ("in awkward cohorts", rates[awkward])):
        condition = f"the FDP is at most {HIGHEST_RATE}"
        yield claim(f"With factors, the rate holds {subject}", condition, some, some <= HIGHEST_RATE)
    confounded, harmless, independent = (table.loc[[kind]] for kind in ("confounded", "harmless", "independent"))
    gain = harmless["lasso_checked_true"] / harmless["without_true"]
    yield claim("Harmless factors, taken out, bring more true genes", "at least 4 times as many", gain, gain >= 4)
    none = independent["no_factor"]
    yield claim("Independent genes have no factor", "in at least 95% of data sets", none, none >= 0.95)
    said = confounded["sentence"]
    yield claim("The report says when the outcome goes with a batch", "in at least 90% of data sets", said, said >= 0.9)
    said = harmless["sentence"]
    yield claim("It seldom says so of harmless factors", "in at most 5% of data sets", said, said <= 0.05)
