"""The analytic mFDR of Miller and Breheny: how many noise features a normal approximation expects to be selected."""

import numpy as np
from scipy.special import erfc

from mfdr_engine.regression.design import Design
from mfdr_engine.regression.kernels.likelihood import hessian_diagonal
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map

CHUNK_VALUES = 1 << 17
CHUNKS_PER_ROUND = 8


def expected_false(fit: PathFit) -> np.ndarray:
    """At each lambda, the sum over the penalized features of their chance of being selected as noise, at most S."""
    problem, design = fit.problem, fit.problem.residualized.design
    weights = np.array([score_weights(fit, step) for step in range(fit.lambdas.size)])
    limits = design.n * fit.lambdas * fit.penalty.alpha / np.sqrt(2)
    total = np.where(np.isfinite(weights).all(axis=1), 0.0, np.inf)
    chunks = _chunks(design)
    done = 0
    # Over most of a path the sum passes its cap within the first few features, and those lambdas drop out.
    while done < len(chunks) and (open_steps := np.flatnonzero(total < fit.n_selected)).size:

        def tail_sums(span: slice, steps: np.ndarray = open_steps) -> np.ndarray:
            counted = problem.selectable[span]
            spread = np.sqrt(weights[steps] @ design.squares(span))[:, counted]
            thresholds = (problem.penalty_factor[span] * design.scales[span])[counted]
            with np.errstate(divide="ignore"):
                return erfc(np.outer(limits[steps], thresholds) / spread).sum(axis=1)

        batch = chunks[done : done + min(max(done, 2), CHUNKS_PER_ROUND)]
        total[open_steps] += np.sum(parallel_map(tail_sums, batch, problem.threads), axis=0)
        done += len(batch)
    return np.minimum(total, fit.n_selected)


def z_statistics(fit: PathFit, step: int) -> np.ndarray:
    """Per feature, a statistic that is about standard normal for noise. NaN for unpenalized and constant features."""
    problem, design = fit.problem, fit.problem.residualized.design
    _, residual, _ = problem.derivatives(fit.eta[step])
    weights = score_weights(fit, step)
    curvature = weights / design_effect(problem, residual)
    coef = fit.coef[step].toarray()[0] * design.scales

    def statistics(span: slice) -> np.ndarray:
        columns = design.centred(span) * design.inverse_scales[span]
        variances = weights @ columns**2
        curvatures = design.n if problem.response.least_squares else curvature @ columns**2
        with np.errstate(divide="ignore", invalid="ignore"):
            return (residual @ columns + curvatures * coef[span]) / np.sqrt(variances)

    z = np.concatenate(parallel_map(statistics, _chunks(design), problem.threads))
    return np.where(problem.selectable, z, np.nan)


def score_weights(fit: PathFit, step: int) -> np.ndarray:
    """The w for which a noise feature's score has the variance x' diag(w) x. NaN where there is no estimate."""
    problem, eta = fit.problem, np.array(fit.eta[step])
    deviance, residual, weights = problem.derivatives(eta)
    if problem.response.least_squares:
        freedom = eta.size - len(problem.unpenalized_columns) - fit.n_selected[step]
        return weights * design_effect(problem, residual) * (deviance / freedom if freedom > 0 else np.nan)
    hessian_diagonal(problem.response, eta, weights)
    return weights * design_effect(problem, residual)


def design_effect(problem: Problem, residual: np.ndarray) -> float:
    """How much more a score varies under sampling weights than if they counted repeated samples.

    It is measured on the residuals, since the weights may depend on the outcome, as in a case-cohort design.
    """
    weights = problem.outcome.weights
    return 1.0 if weights is None else float(residual @ residual / (residual @ (residual / weights)))


def _chunks(design: Design) -> list[slice]:
    width = max(64, CHUNK_VALUES // design.n)
    return [slice(start, start + width) for start in range(0, design.p, width)]
