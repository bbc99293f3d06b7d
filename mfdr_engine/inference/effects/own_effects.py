"""Each gene's effect and its interval, by one Newton step from the model that predicts best."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mfdr_engine.inference.effects.cv_lasso import CVLasso, QuadraticApproximation
from mfdr_engine.inference.mfdr.overfitting import risk_inflation_penalty
from mfdr_engine.inference.residuals import Residualizer, in_chunks, sum_by_patient
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map, serial_blas

MIN_OWN_INFORMATION = 1e-6  # below this share of its own, a gene cannot be told from the model's others
MAX_LOG_RATIO = np.log(1000)  # per standard deviation; a normal approximation that reaches further means nothing
STRONG_CORRELATION = 0.4  # with the residuals; a continuous gene that separates the outcome has more


def effect_intervals(
    model: CVLasso, listed: np.ndarray, level: float, features: np.ndarray | None = None
) -> pd.DataFrame:
    """`effect_per_sd`, `lower` and `upper` for these features or for all penalized ones, indexed by their column.

    The `listed` features are adjusted for, besides the model's. They were chosen for being large, so their intervals
    are those of Benjamini and Yekutieli (2005), which keep their level among the chosen.
    """
    problem, members = model.problem, np.union1d(model.features, listed)
    features = np.flatnonzero(problem.selectable) if features is None else features
    n, least_squares = problem.design.n, problem.response.least_squares
    with serial_blas():
        expansion = QuadraticApproximation(model, members)
        residual, curvature = expansion.residual, expansion.curvature
        centre, own = Residualizer(problem, curvature).centre, expansion.own_parts()
        free = max(n - len(expansion.columns), 1)
        patients = n if problem.outcome.groups is None else int(problem.outcome.groups.max()) + 1
        dispersion = residual @ residual / curvature.sum() * (n / free if least_squares else 1)
        dispersion = dispersion if least_squares else max(dispersion, 1.0)
        stretch = 1.0 if least_squares else _second_step_inflation(model, members, expansion)
        together = np.zeros(problem.design.p) if least_squares else _joint_separation(problem, listed)
        null_residual = problem.derivatives(problem.null_eta)[1]

        def estimate(chunk: np.ndarray) -> np.ndarray:
            columns = problem.design.columns(chunk)
            parts = columns - (columns @ expansion.products.T @ expansion.inverse) @ expansion.columns
            _, here, there = np.intersect1d(chunk, members, return_indices=True)
            parts[here] = own[there]
            parts = centre(parts)
            information, start = np.square(parts) @ curvature, np.zeros(chunk.size)
            information[here], start[here] = (
                1 / np.diag(expansion.inverse)[expansion.n_fixed + there],
                expansion.coef[there],
            )
            information[information < MIN_OWN_INFORMATION * curvature.sum()] = np.nan
            scores = sum_by_patient(problem, parts * residual)
            # The larger of the model's variance and the robust one, which alone is too small too often.
            robust = scores.var(axis=1, ddof=1) * patients * n / free
            error = np.sqrt(np.maximum(dispersion * information, robust)) / information
            side = np.zeros(chunk.size) if least_squares else _separation(problem, columns, null_residual)
            return np.array([start + scores.sum(axis=1) / information, error, side])

        effect, error, side = np.hstack(
            [np.zeros((3, 0)), *parallel_map(estimate, in_chunks(features, n), problem.threads)]
        )
    missed = (1 - level) * np.where(np.isin(features, listed), listed.size / problem.selectable.sum(), 1.0)
    reach = -stdtrit(min(free, patients - 1) if least_squares else patients - 1, missed / 2) * error
    limit = np.inf if least_squares else MAX_LOG_RATIO
    lower, upper = effect - reach, effect + reach
    lower, upper = np.minimum(lower * stretch, lower / stretch), np.maximum(upper * stretch, upper / stretch)
    side += (side == 0) * together[features]
    return pd.DataFrame(
        {
            "effect_per_sd": np.where(np.abs(effect) < limit, effect, np.nan),
            "lower": np.where((np.abs(lower) < limit) & (side >= 0), lower, -np.inf),
            "upper": np.where((np.abs(upper) < limit) & (side <= 0), upper, np.inf),
        },
        index=features,
    )


def _second_step_inflation(model: CVLasso, members: np.ndarray, expansion: QuadraticApproximation) -> float:
    """The root of the factor by which a second Newton step would change the size of the genes' effects.

    With many genes for the events, the steps do not settle: one may leave strong effects at half their size, and going
    on overfits. The limits are stretched by this factor both ways, which never changes whether they include 0.
    """
    if not members.size:
        return 1.0
    first = expansion.newton_step()
    coef = expansion.coef + first[expansion.n_fixed :]
    with np.errstate(all="ignore"):
        further = QuadraticApproximation(
            CVLasso(model.problem, members, coef, model.eta + first @ expansion.columns), members
        )
        # In the genes' score, as a step may swap large coefficients between genes that are nearly the same.
        genes = expansion.columns[expansion.n_fixed :]
        once, twice = coef @ genes, (coef + further.newton_step()[expansion.n_fixed :]) @ genes
        factor = abs(once @ twice) / (once @ once)
    return float(max(factor, 1 / factor)) ** 0.5 if 0 < factor < np.inf else 1.0


def _joint_separation(problem: Problem, listed: np.ndarray) -> np.ndarray:
    """For each feature, the sign of its effect if it is one of a list that separates the outcome, and otherwise 0.

    A long enough list does that to any outcome, by the choice of its genes alone. That says nothing of their effects.
    """
    side = np.zeros(problem.design.p)
    if 0 < listed.size * risk_inflation_penalty(problem) < problem.derivatives(problem.null_eta)[0]:
        columns = np.vstack([problem.unpenalized_columns, problem.design.columns(listed)])
        fit = fit_unpenalized(problem.response, columns, np.pad(problem.null.coef, (0, listed.size)))
        if np.linalg.matrix_rank(columns @ columns.T) == len(columns):
            side[listed] = (np.sign(fit.coef) * np.isnan(fit.se))[-listed.size :]
    return side


def _separation(problem: Problem, columns: np.ndarray, null_residual: np.ndarray) -> np.ndarray:
    """For each column, the sign of its effect beside the covariates if that has no finite estimate, and otherwise 0."""
    suspect = np.abs(columns @ null_residual) > STRONG_CORRELATION * np.sqrt(
        columns.shape[1] * null_residual @ null_residual
    )
    signs = np.column_stack([null_residual > 0, null_residual < 0]).astype(np.float32)
    for extreme in (columns.min(axis=1), columns.max(axis=1)):
        # Such as a mutation whose carriers all have one outcome.
        suspect |= ((columns != extreme[:, None]).astype(np.float32) @ signs).min(axis=1) == 0
    side, start = np.zeros(len(columns)), np.append(problem.null.coef, 0.0)
    for place in np.flatnonzero(suspect):
        fit = fit_unpenalized(problem.response, np.vstack([problem.unpenalized_columns, columns[place]]), start)
        side[place] = np.sign(fit.coef[-1]) if np.isnan(fit.se[-1]) else 0.0
    return side
