"""The whole selection in one call, for callers that repeat it in folds, pools or simulations."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.bound import Choice, standing_choice
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, LASTING_SHARE, choose_lambda
from mfdr_engine.inference.mfdr.estimate import analytic_table, permutation_table
from mfdr_engine.regression.path import PathFit, solve_path
from mfdr_engine.regression.penalties import Penalty
from mfdr_engine.regression.problem import Problem


@dataclass(frozen=True)
class Selection:
    fit: PathFit
    analytic: pd.DataFrame
    permutation: pd.DataFrame | None  # only as far as the estimator needs it
    estimator: str
    target: float

    @property
    def choice(self) -> Choice:
        return standing_choice(self.analytic, self.permutation, self.estimator, self.target)

    @property
    def step(self) -> int:
        """The first step of a grid that starts where the first feature enters is empty, and always qualifies."""
        return self.choice.step or 0

    @property
    def features(self) -> np.ndarray:
        """The column numbers of the list."""
        chosen = np.sort(self.fit.coef[self.step].nonzero()[1])
        return chosen[self.fit.problem.selectable[chosen]]

    def by(self, estimator: str) -> "Selection":
        """Another estimator's list. A selection by "permutation" holds all that the others need."""
        return replace(self, estimator=estimator)


def select_features(
    problem: Problem,
    penalty: Penalty,
    *,
    estimator: str = "checked",
    target: float = DEFAULT_TARGET,
    seed: int = 1,
    permutations: int = 200,
    whole: bool = False,
    **grid: Any,
) -> Selection:
    """Fit the path, estimate the mFDR and choose, without the work that cannot change the choice.

    Without a ridge no model has more features than samples. So once the bound has expected `hopeless` false selections,
    `choose_lambda` takes no later step, short of a clear gain. Many strong signals can bring one, and need the `whole`
    path. `grid` holds the options of `solve_path` that shape the grid, and 0 `permutations` draw no decoys.
    """
    design = problem.design
    hopeless = math.ceil((design.p if penalty.alpha < 1 else design.n) * target / LASTING_SHARE)
    if not whole:
        fit = solve_path(problem, penalty, max_selected=hopeless, **grid)
        analytic, cut_short = analytic_table(fit), fit.n_selected[-1] > hopeless
        if not cut_short or analytic["expected_false"].max() > hopeless:
            decoys = _decoy_table(fit, analytic, estimator, target, seed, permutations)
            if not cut_short or decoys is None or not decoys["exact"].iloc[-1]:
                return Selection(fit, analytic, decoys, estimator, target)
    fit = solve_path(problem, penalty, **grid)
    analytic = analytic_table(fit)
    return Selection(
        fit, analytic, _decoy_table(fit, analytic, estimator, target, seed, permutations), estimator, target
    )


def _decoy_table(
    fit: PathFit, analytic: pd.DataFrame, estimator: str, target: float, seed: int, permutations: int
) -> pd.DataFrame | None:
    if estimator == "analytic" or not permutations:
        return None
    if estimator == "permutation":
        return permutation_table(fit, seed, permutations, target)
    step = choose_lambda(analytic, target)
    if step is None or not fit.n_selected[step]:
        return None
    return permutation_table(fit, seed, permutations, target, until_confirmed=step)
