"""A pool's list across its members: each gene's effect in each, and each scored by a list chosen without it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.inference.effects.plain import plain_effects
from mfdr_engine.inference.mfdr.selection import Selection
from mfdr_engine.prediction.refit import refit_genes
from mfdr_engine.prediction.score_regression import effects_beside
from mfdr_engine.prediction.validation.scores import discrimination_scores
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.meta_analysis import Z_95, common_effect, random_effects

EFFECT_COLUMNS = [
    "column",
    "cohort",
    "estimate",
    "se",
    "lower",
    "upper",
    "z_so_far",
    "i2",
    "p_heterogeneity",
    "rests_on",
]
SCORE_COLUMNS = [
    "cohort",
    "n_genes",
    "estimate",
    "lower",
    "upper",
    *(f"score_{part}" for part in ("effect", "lower", "upper")),
    "columns",
    "failure",
]
# The others do not bear a gene out if they show under this share of its effect, or hold under this share of the data.
WEAKER, SMALLER = 0.5, 0.2


def effects_by_cohort(problem: Problem, members: np.ndarray, names: list[str], features: np.ndarray) -> pd.DataFrame:
    """A row for each feature and member, on the link's scale. The last three columns describe the feature.

    `z_so_far` is the evidence in a member and those before it in `names`.
    """
    if not features.size:
        return pd.DataFrame(columns=EFFECT_COLUMNS)
    fits = [plain_effects(problem, features, members == name)[["estimate", "se", "lower", "upper"]] for name in names]
    rows = []
    for feature, (estimates, errors, *limits) in zip(features, np.stack(fits, axis=-1), strict=True):
        pooled, mainstay = random_effects(estimates, errors), rests_on(estimates, errors)
        about = pooled.i2, pooled.p_heterogeneity, "" if mainstay is None else names[mainstay]
        so_far = (common_effect(estimates[:count], errors[:count]) for count in range(1, len(names) + 1))
        z = [combined.estimate / combined.se for combined in so_far]
        rows += [(feature, *own, *about) for own in zip(names, estimates, errors, *limits, z, strict=True)]
    return pd.DataFrame(rows, columns=EFFECT_COLUMNS)


def rests_on(estimates: np.ndarray, errors: np.ndarray) -> int | None:
    """The cohort without which the others show no effect, if there is one.

    Some loss of significance comes with fewer patients alone, so the others must also be clearly weaker, or very few.
    """
    together = common_effect(estimates, errors)
    if len(estimates) < 2 or not abs(together.estimate) > Z_95 * together.se:
        return None
    estimates = estimates * np.sign(together.estimate)
    others = [common_effect(np.delete(estimates, at), np.delete(errors, at)) for at in range(len(estimates))]
    at = int(np.argmin([rest.estimate / rest.se if rest.count else -np.inf for rest in others]))
    rest = others[at]
    if not rest.count:
        return at
    is_slight = rest.estimate < WEAKER * estimates[at] or (together.se / rest.se) ** 2 < SMALLER
    return at if is_slight and rest.interval[0] <= 0 else None


def score_without(problem: Problem, held_out: np.ndarray, select: Callable[[Problem], Selection], seed: int) -> dict:
    """Choose and refit a list on all other samples, and score these by its genes.

    `estimate` is how well the genes alone rank them, and `score_effect` their score's coefficient per SD beside
    the covariates.
    """
    row: dict[str, Any] = {"n_genes": 0, "columns": [], "failure": ""}
    try:
        training = problem.subset(np.flatnonzero(~held_out))
        if training.null.problem:
            raise InputError(training.null.problem)
        selection = select(training)
        fitted = refit_genes(selection.fit, selection.step)
        row |= {"n_genes": fitted.genes.size, "columns": fitted.genes.tolist()}
        if not fitted.genes.size:
            return row
        if problem.residualized is problem:
            values = problem.design.values(fitted.genes, np.flatnonzero(held_out))
            score = values @ (fitted.coef / training.design.scales[fitted.genes])
        else:
            score = fitted.beyond_covariates(problem)[held_out]
        outcome, family = problem.outcome.subset(held_out), FAMILIES[problem.family]
        ranked = discrimination_scores(family, outcome, {"model": score}, np.random.default_rng(seed)).iloc[0]
    except InputError as error:
        return row | {"failure": str(error)}
    spread = np.sqrt(np.cov(score, aweights=outcome.weights)) or 1.0
    covariates = problem.covariates[held_out]
    beside = np.column_stack([covariates[:, np.ptp(covariates, axis=0) > 0], score / spread])
    effect, lower, upper = effects_beside(problem.family, outcome, beside).iloc[-1][["coef", "lower", "upper"]]
    row |= {"score_effect": effect, "score_lower": lower, "score_upper": upper}
    return row | ranked[["estimate", "lower", "upper"]].to_dict()
