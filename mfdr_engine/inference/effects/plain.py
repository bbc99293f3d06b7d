"""Each gene's effect beside the covariates alone, as it is fitted, with no allowance for its having been chosen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from mfdr_engine.errors import InputError
from mfdr_engine.inference.residuals import in_chunks, sum_by_patient
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.one_feature import fit_each, null_loss, signed_root
from mfdr_engine.stats.sandwich import count_patients, needs_sandwich, robust_freedom, robust_statistics
from mfdr_engine.stats.wald import OK, SEPARATED, wald_tests
from mfdr_engine.support.threads import parallel_map

COLLAPSED = 0.3  # where Wald's z is under this share of the likelihood ratio's, the outcome is all but separated
MAX_SHOULDER_Z = 5.0
MAX_LEVERAGE = 1 - 1e-6  # a sample that is fitted exactly leaves only a rounding error


@dataclass(frozen=True)
class PlainFits:
    """Per standard deviation, on the link's scale. All are NaN for a feature that the covariates explain wholly."""

    estimate: np.ndarray  # infinite for a feature that separates the outcome
    se: np.ndarray  # the model's, or the sandwich estimate with groups or weights
    z: np.ndarray  # the signed root of the likelihood ratio, scaled down where the scores vary more than they should
    # A finite point near the likelihood's peak, and by how much the effect changes there for each unit of `z`.
    peak: np.ndarray
    peak_se: np.ndarray
    separates: np.ndarray  # wholly or all but, so that `peak` is not the estimate


def plain_effects(
    problem: Problem, features: np.ndarray, rows: np.ndarray | None = None, level: float = 0.95
) -> pd.DataFrame:
    """`estimate`, `se`, `lower` and `upper` in some samples, per standard deviation of all, indexed by column.

    They are NaN where these samples allow no estimate. A gene that separates their outcome has an infinite estimate
    and error, and one finite limit.
    """
    table = pd.DataFrame(np.nan, index=features, columns=["estimate", "se", "lower", "upper"])
    try:
        part = problem if rows is None else problem.subset(rows)
        fits, freedom = fit_plain(part, features), residual_freedom(part)
    except InputError:
        return table
    tail = (1 + level) / 2
    quantile = ndtri(tail) if freedom is None else stdtrit(freedom, tail)
    finite = np.isfinite(fits.estimate)
    centre, reach = np.where(finite, [fits.estimate, fits.se], [fits.peak, fits.peak_se]) * [[1], [quantile]]
    lower = np.where(fits.estimate == -np.inf, -np.inf, centre - reach)
    upper = np.where(fits.estimate == np.inf, np.inf, centre + reach)
    stretch = problem.design.scales[features] * part.design.inverse_scales[features]
    table[:] = (np.array([fits.estimate, fits.se, lower, upper]) * stretch).T
    return table


def residual_freedom(problem: Problem, n_features: int = 1) -> int | None:
    """The degrees of freedom of a model's t statistics. None where they are taken to be normal."""
    if problem.response.least_squares or needs_sandwich(problem.outcome):
        return robust_freedom(problem.outcome, len(problem.unpenalized_columns) + n_features)
    return None


def fit_plain(problem: Problem, features: np.ndarray) -> PlainFits:
    problem.null  # noqa: B018  # fitted once, before the threads ask for it
    chunks = in_chunks(features, problem.design.n)
    parts = parallel_map(lambda chunk: _fit_chunk(problem, chunk), chunks, problem.threads)
    estimate, se, z, peak, peak_se, separates = np.hstack([np.zeros((6, 0)), *parts])
    return PlainFits(estimate, se, z, peak, peak_se, separates == 1)


def _fit_chunk(problem: Problem, features: np.ndarray) -> np.ndarray:
    outcome, response, others = problem.outcome, problem.response, problem.unpenalized_columns
    columns, freedom = problem.design.columns(features), robust_freedom(outcome, len(others) + 1)
    fits = fit_each(problem, columns)
    tests = wald_tests(response, fits.coef, fits.se, problem.design.n - len(others) - 1, fits.reach, 2 * fits.loss)
    root = tests.z if response.least_squares else signed_root(fits.coef, null_loss(problem) - fits.loss)
    root = np.where(np.isin(tests.status, [OK, SEPARATED]), root, np.nan)
    sandwich = robust_statistics(outcome, response, others, columns, fits.all_coef)[0]
    peak, peak_se = tests.coef.copy(), tests.se.copy()
    with np.errstate(divide="ignore", invalid="ignore"):
        # The fit pulls the patients' influences towards zero, by about this much.
        inflation = np.fmax(sandwich / tests.se * np.sqrt(count_patients(outcome) / freedom), 1.0)
    for place in np.flatnonzero((tests.status == OK) & FAMILIES[problem.family].can_be_overdispersed):
        error = _jackknife_error(problem, np.vstack([others, columns[place]]), fits.all_coef[place])
        inflation[place] = max(inflation[place], error / tests.se[place])
    separates = (tests.status == SEPARATED) | ((np.abs(root) > 2) & (np.abs(tests.z) < COLLAPSED * np.abs(root)))
    for place in np.flatnonzero(separates):
        peak[place], peak_se[place] = _shoulder(problem, columns[place], fits.coef[place], fits.loss[place])
    if needs_sandwich(outcome) and separates.any():
        # A perfect fit leaves no residuals to judge by, so the scores are taken without the feature.
        without = np.tile(np.append(problem.null.coef, 0.0), (separates.sum(), 1))
        t = robust_statistics(outcome, response, others, columns[separates], without)[1]
        inflation[separates] = np.fmax(np.abs(root[separates] / t), 1.0)
    z = root / inflation
    if residual_freedom(problem) is not None:
        z = np.sign(z) * np.sqrt((freedom - 0.5) * np.log1p(z**2 / freedom))  # Wallace's normal deviate of a t
        peak_se *= stdtrit(freedom, 0.975) / ndtri(0.975)
    separated = tests.status == SEPARATED
    estimate = np.where(separated, np.copysign(np.inf, fits.coef), tests.coef)
    se = np.where(
        separated, np.inf, np.where(tests.status == OK, sandwich if needs_sandwich(outcome) else tests.se, np.nan)
    )
    return np.array([estimate, se, z, peak, peak_se * inflation, separates])


def _jackknife_error(problem: Problem, columns: np.ndarray, coef: np.ndarray) -> float:
    """Of the last coefficient, from how far leaving out each sample would move it (MacKinnon and White's HC3).

    A fit passes through a huge count, whose small residual then hides from the sandwich that all rests on it.
    """
    _, residual, curvature = problem.derivatives(problem.response.offset + coef @ columns)
    levers = np.linalg.pinv(columns * curvature @ columns.T, hermitian=True) @ columns
    leverage = np.minimum(curvature * np.einsum("ki,ki->i", levers, columns), MAX_LEVERAGE)
    return float(np.linalg.norm(sum_by_patient(problem, levers[-1:] * residual / (1 - leverage))))


def _shoulder(problem: Problem, column: np.ndarray, far: float, least_loss: float) -> tuple[float, float]:
    """An estimate and an error for a likelihood that levels off on the way to `far`, instead of having a peak.

    The estimate is where the profile log-likelihood is 1/2 short of its limit, and the error is the distance back to
    where it is 2 short. For a table with an empty cell that is near what adding half a count gives.
    """
    response, null = problem.response, problem.null

    def shortfall(effect: float, wanted: float) -> float:
        held = response._replace(offset=response.offset + effect * column)
        loss = -fit_unpenalized(held, null.columns, null.coef).loglik
        return float(np.log(max(loss - least_loss, 1e-9) / wanted))

    def crossing(wanted: float) -> float:
        near, further = 0.0, float(np.copysign(min(abs(far), 1 / np.ptp(column)), far))
        while abs(further) < abs(far) and shortfall(further, wanted) > 0:
            near, further = further, 2 * further
        if shortfall(further, wanted) > 0:
            return far
        return float(brentq(shortfall, near, further, (wanted,), rtol=1e-4))

    # With less to gain than that, the same two points are taken in proportion.
    gain = null_loss(problem) - least_loss
    outer = min(2.0, 0.8 * gain)
    estimate = crossing(outer / 4)
    # A fit may have stopped short of the limit, where the likelihood is still steep. That is no sign of precision.
    return estimate, max(abs(estimate - crossing(outer)) * np.sqrt(2 / outer), abs(estimate) / MAX_SHOULDER_Z)
