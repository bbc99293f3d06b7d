"""Local mfdr: the probability that one feature is noise, given its z statistic and those of all the others.

The z statistics are taken to come from a centred normal for noise and from wider ones otherwise. The shares of these
components are fitted by maximum likelihood, as in adaptive shrinkage (Stephens 2017).

Each noise feature's z is N(0, 1), but correlated features move together, so that in one data set the noise can be a
third wider than that (Efron 2007). Its spread is therefore fitted too, though never below 1.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

# A component close to the null could take its place and declare every feature real, so the narrowest alternative has
# an effect as large as the noise.
NARROWEST_EFFECT_VARIANCE = 1.0
# Imaginary null features. They decide, on the cautious side, where the data cannot tell the components apart.
NULL_PSEUDOCOUNT = 9.0
# The fit sees a histogram of |z|, so its cost does not grow with the number of features.
BIN_WIDTH = 0.002
# Beyond this, a wide bulk is signal: of a handful of features, most may be real.
WIDEST_NOISE = 2.0


def local_mfdr(z: np.ndarray) -> np.ndarray:
    """The posterior probability of the null for each z. NaN stays NaN and takes no part in the fit."""
    result = np.full(z.shape, np.nan)
    known = np.isfinite(z)
    if not known.any():
        return result
    size = np.abs(z[known])
    variances = _component_variances(size.max())
    bins, counts = np.unique(np.round(size / BIN_WIDTH), return_counts=True)
    widest = min(float(np.median(size) / ndtri(0.75)), WIDEST_NOISE)
    spread = _noise_spread(bins * BIN_WIDTH, counts, variances, widest)
    shares = _fit_shares(_relative_densities(bins * BIN_WIDTH / spread, variances), counts)
    densities = _relative_densities(size / spread, variances)
    result[known] = shares[0] * densities[:, 0] / (densities @ shares)
    return result


def _noise_spread(size: np.ndarray, counts: np.ndarray, variances: np.ndarray, widest: float) -> float:
    """The null's standard deviation with the highest likelihood, from 1 to `widest`."""

    def misfit(spread: float) -> float:
        densities = _relative_densities(size / spread, variances)
        shares = _fit_shares(densities, counts)
        widest_component = -0.5 * (size / spread) ** 2 / variances[-1] - np.log(spread)
        return -float(counts @ (np.log(densities @ shares) + widest_component) + NULL_PSEUDOCOUNT * np.log(shares[0]))

    return float(minimize_scalar(misfit, bounds=(1, widest), options={"xatol": 0.005}).x) if widest > 1 else 1.0


def _component_variances(largest: float) -> np.ndarray:
    """The null's variance, then those of effects that double in variance until they cover the largest z."""
    doublings = np.ceil(np.log2(max(2 * largest, 2.0) ** 2 / NARROWEST_EFFECT_VARIANCE))
    return 1 + np.append(0.0, NARROWEST_EFFECT_VARIANCE * 2.0 ** np.arange(doublings + 1))


def _relative_densities(size: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Each component's density over that of the widest, which cannot underflow for any z that it covers."""
    exponent = np.outer(size**2, 0.5 / variances[-1] - 0.5 / variances)
    return np.exp(exponent, out=exponent) * np.sqrt(variances[-1] / variances)


def _fit_shares(densities: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Maximize the concave mixture likelihood by Newton steps under a shrinking log barrier.

    EM would need many thousands of steps here, since most shares end at or near zero. Subtracting the total count
    times the sum of the shares makes them add up to 1 at the maximum, with no constraint to carry.
    """
    n_components = densities.shape[1]
    shares = np.full(n_components, 1 / n_components)
    for barrier in np.logspace(0, -8, 9):
        pseudocounts = np.full(n_components, barrier)
        pseudocounts[0] += NULL_PSEUDOCOUNT
        total = counts.sum() + pseudocounts.sum()
        for _ in range(100):
            # In relative changes of the shares the system stays well scaled as some of them vanish.
            membership = densities * shares
            membership /= membership.sum(axis=1, keepdims=True)
            gradient = counts @ membership + pseudocounts - total * shares
            curvature = (membership.T * counts) @ membership + np.diag(pseudocounts)
            change = np.linalg.solve(curvature, gradient)
            shares = shares * (1 + change / max(1.0, 2 * np.abs(change).max()))
            if gradient @ change < 0.01 * barrier:
                break
    return shares / shares.sum()
