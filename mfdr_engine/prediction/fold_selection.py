"""The choice of lambda made afresh from a fold's training samples, without the work that does not bear on it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from mfdr_engine.inference.mfdr.bound import standing_choice
from mfdr_engine.inference.mfdr.choice import choose_lambda
from mfdr_engine.inference.mfdr.estimate import analytic_table, permutation_table
from mfdr_engine.inference.mfdr.permutation import DECOYS_TO_RESOLVE
from mfdr_engine.regression.path import PartialPath, PathFit
from mfdr_engine.regression.problem import Problem

# The path is fitted until lambda has fallen to this share of the one chosen, which lets in some ten times the noise.
PAST_CHOICE = 0.82


@dataclass(frozen=True)
class SelectionRule:
    estimator: str
    target: float
    permutations: int
    seed: int

    def select(self, fit: PathFit, step: int, training: Problem) -> tuple[PathFit, int | None]:
        """The path of these samples on the grid of `fit`, and its step. `step` is only a guess of how far to fit."""
        partial, reach = PartialPath(training, fit.penalty, fit.tol), step
        while True:
            end = self._end(fit, reach)
            partial.extend(fit.lambdas[len(partial.solutions) : end])
            path = partial.result()
            chosen = self._choose(path)
            if chosen is None or partial.stop_reason or self._end(fit, chosen) <= end:
                return path, chosen
            reach = chosen

    def _end(self, fit: PathFit, step: int) -> int:
        return min(int((fit.lambdas > PAST_CHOICE * fit.lambdas[step]).sum()) + 1, fit.lambdas.size)

    def _choose(self, path: PathFit) -> int | None:
        analytic = analytic_table(path)
        step, draws = choose_lambda(analytic, self.target), min(self.permutations, self._enough_draws)
        if self.estimator == "analytic" or not draws:
            return step
        if self.estimator == "checked":
            if step is None or not path.n_selected[step]:
                return step
            # Nearly all decoys that enter earlier are still in at these steps, so most lists are confirmed cheaply.
            last = _some_steps(path, slice(max(step - 1, 0), step + 1))
            if permutation_table(last, self.seed, draws, self.target)["mfdr"].iloc[-1] <= self.target:
                return step
        decoys = permutation_table(path, self.seed, draws, self.target)
        return standing_choice(analytic, decoys, self.estimator, self.target).step

    @property
    def _enough_draws(self) -> int:
        """Their chance error averages out over the folds."""
        return math.ceil(DECOYS_TO_RESOLVE / self.target - 1e-9)


def _some_steps(path: PathFit, steps: slice) -> PathFit:
    by_step: dict[str, Any] = {
        name: values for name, values in vars(path).items() if isinstance(values, np.ndarray | csr_matrix)
    }
    return replace(path, **{name: values[steps] for name, values in by_step.items()})
