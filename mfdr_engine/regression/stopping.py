"""Where a large path may end, because no rule would choose a later step.

Cross-validation chooses a smaller lambda than any useful mFDR does: about half of the lasso that predicts best is
noise, or more. So a path has gone far enough once its models predict clearly worse than an earlier one. For the lasso
that can be told without folds, since its degrees of freedom are its number of features (Zou, Hastie and Tibshirani
2007). MCP and SCAD have no such count, but shrink less and so predict best no later: they end where the lasso does.
"""

import numpy as np

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.grid import CROWDED
from mfdr_engine.regression.penalties import Penalty
from mfdr_engine.regression.problem import Problem
from mfdr_engine.regression.working_set import Solution

PATHS = ("full", "needed")
LARGE = 2_000_000  # samples times the features that a model could hold; a smaller path takes about a second
PAST_BEST = 0.66  # lambda must have fallen to this share of the best model's
FLOODED, MIN_FLOOD = 5, 500  # or the model have this many times its features, and at least this many
MIN_ERRORS = 2.0  # and the error must have risen by this many of its standard errors
MAX_RIDGE = 0.1  # as a share of the loss's curvature; beyond it, counting features overstates the degrees of freedom

SHORTENED = "The path ends where no rule would choose a later step"
FIT_THE_REST = 'Fit the whole path, with `path: full` in a config or path="full" in Python.'


def is_large(problem: Problem) -> bool:
    return problem.design.n * min(problem.design.n, problem.design.p) >= LARGE


def is_shortened(stop_reason: str | None) -> bool:
    return stop_reason is not None and stop_reason.startswith(SHORTENED)


def shortened_reason(lambda_: float, n_selected: int) -> str:
    return (
        f"{SHORTENED}: at lambda = {lambda_:.4g}, with {n_selected:,} features. A penalty this weak lets in mostly "
        "noise, and predicts clearly worse than a stronger one."
    )


class PredictionError:
    """Generalized cross-validation along a lasso path, in units of the deviance of a model that is well specified."""

    def __init__(self, problem: Problem, penalty: Penalty) -> None:
        self.problem, self.penalty = problem, penalty
        self.effective_size, _ = FAMILIES[problem.family].effective_size(problem.outcome.y, problem.outcome.groups)
        self.previous: tuple[float, float] | None = None  # the deviance and the dispersion
        self.scaled_deviance, self.least = 0.0, np.inf
        self.best: Solution | None = None

    def is_past_best(self, solution: Solution) -> bool:
        """To be called with each of the path's solutions in turn."""
        problem, n, selected = self.problem, self.problem.design.n, solution.features.size
        _, residual, curvature = problem.derivatives(solution.eta)
        dispersion = problem.dispersion(residual, curvature)
        deviance_before, dispersion_before = self.previous or (solution.deviance, dispersion)
        self.scaled_deviance += 2 * (solution.deviance - deviance_before) / (dispersion + dispersion_before)
        self.previous = solution.deviance, dispersion
        error = self.scaled_deviance - 2 * n * np.log(max(n - selected, 1) / n)
        if self.best is None or error < self.least:
            self.best, self.least = solution, error
        ridge = solution.lam * (1 - self.penalty.alpha) * problem.ridge_scale * problem.penalty_factor.mean()
        flooded = selected >= max(FLOODED * self.best.features.size, MIN_FLOOD)
        return bool(
            (solution.lam <= PAST_BEST * self.best.lam or flooded)
            # Each feature that enters adds 2, and their number varies as a Poisson count does.
            and error - self.least > MIN_ERRORS * 2 * np.sqrt(max(selected - self.best.features.size, 1))
            # A crowded lasso leaves signal in its residuals, which MCP or SCAD may yet find after a noisy stretch.
            and self.best.features.size <= CROWDED * self.effective_size
            and ridge <= MAX_RIDGE * curvature.mean()
        )
