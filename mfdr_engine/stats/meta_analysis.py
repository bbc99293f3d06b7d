"""Several cohorts' estimates of one quantity as one, with how far they differ."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc

Z_95 = 1.959963984540054
_GRID = 60  # values of tau² among which the restricted likelihood's highest peak is looked for


@dataclass(frozen=True)
class Combined:
    """NaN where there are too few estimates to tell."""

    estimate: float
    se: float
    count: int  # of the estimates that were used
    tau2: float = np.nan  # the variance of the cohorts' true values
    i2: float = np.nan  # the share of the estimates' variance that is beyond chance
    p_heterogeneity: float = np.nan  # of Cochran's Q

    @property
    def interval(self) -> tuple[float, float]:
        return self.estimate - Z_95 * self.se, self.estimate + Z_95 * self.se


def common_effect(estimates: np.ndarray, errors: np.ndarray) -> Combined:
    """The mean weighted by inverse variances. Estimates without a finite, positive error are passed over."""
    estimates, variances = _usable(estimates, errors)
    if not estimates.size:
        return Combined(np.nan, np.nan, 0)
    weights = 1 / variances
    return Combined(float(np.average(estimates, weights=weights)), float(weights.sum() ** -0.5), estimates.size)


def random_effects(estimates: np.ndarray, errors: np.ndarray) -> Combined:
    """The mean of cohorts whose true values differ, with their variance by restricted maximum likelihood (REML)."""
    common = common_effect(estimates, errors)
    if common.count < 2:
        return common
    estimates, variances = _usable(estimates, errors)
    tau2, weights, freedom = _reml_variance(estimates, variances), 1 / variances, common.count - 1
    mean = common_effect(estimates, np.sqrt(variances + tau2))
    typical = freedom * weights.sum() / (weights.sum() ** 2 - weights @ weights)  # Higgins and Thompson 2002
    q = weights @ (estimates - common.estimate) ** 2
    return Combined(mean.estimate, mean.se, mean.count, tau2, float(tau2 / (tau2 + typical)), float(chdtrc(freedom, q)))


def _usable(estimates: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    estimates, errors = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float)
    usable = np.isfinite(estimates) & np.isfinite(errors) & (errors > 0)
    return estimates[usable], errors[usable] ** 2


def _reml_variance(estimates: np.ndarray, variances: np.ndarray) -> float:
    def fit(tau2: float) -> tuple[np.ndarray, np.ndarray]:
        weights = 1 / (variances + tau2)
        return weights, (estimates - weights @ estimates / weights.sum()) ** 2

    def log_likelihood(tau2: float) -> float:
        weights, squares = fit(tau2)
        return np.log(weights).sum() - np.log(weights.sum()) - weights @ squares

    def slope(tau2: float) -> float:
        weights, squares = fit(tau2)
        return weights**2 @ squares - weights.sum() + weights @ weights / weights.sum()

    grid = np.append(0.0, np.geomspace(variances.min() / 100, 10 * (np.ptp(estimates) ** 2 + variances.max()), _GRID))
    rising = np.array([slope(tau2) > 0 for tau2 in grid])
    peaks = [brentq(slope, grid[at], grid[at + 1], xtol=1e-14) for at in np.flatnonzero(rising[:-1] & ~rising[1:])]
    return float(max([0.0, *peaks], key=log_likelihood))
