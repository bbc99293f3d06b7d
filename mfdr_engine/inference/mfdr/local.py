"""Local mfdr: the probability that one feature is noise, given its z statistics and those of all the others.

The z statistics are taken to come from a centred normal for noise and from wider ones otherwise.

Each noise feature's z is N(0, 1), but correlated features move together, so that in one data set the noise can be a
third wider than that (Efron 2007). Its spread is therefore fitted too, though never below 1. A broad, real signal
widens the z statistics in just the same way, and `judge_features` decides between the two where it can.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from mfdr_engine.inference.mfdr.mixture import component_variances, fit_shares, histogram, relative_densities
from mfdr_engine.inference.mfdr.scores import Scores
from mfdr_engine.stats.multiplicity import benjamini_hochberg

# Imaginary null features. They decide, on the cautious side, where the data cannot tell the components apart.
NULL_PSEUDOCOUNT = 9.0
# Beyond this, a wide bulk is signal: of a handful of features, most may be real.
WIDEST_NOISE = 2.0
BEYOND_DOUBT = 0.001  # Simes's p-value for there being any signal at all
CONTRADICTION = 0.2  # as a difference in the list's mean local mfdr

AMBIGUOUS = (
    "There is no local mfdr. Many features move together and go with the outcome, and the data cannot tell whether "
    "that pattern is real or chance. Go by the list's rate."
)
TOO_FEW = (
    "There is no local mfdr. Too few features stand out from the noise to estimate how common real ones are. Go by "
    "the list's rate."
)


@dataclass(frozen=True)
class LocalMfdr:
    values: np.ndarray  # NaN where they cannot be trusted
    why_empty: str | None
    usual: np.ndarray  # for every feature with a z, if the noise has its usual spread and tails


def judge_features(z: np.ndarray, scores: Scores, selected: np.ndarray) -> LocalMfdr:
    """`z` is beside the model's other features, and `scores.marginal_z` beside the covariates alone.

    A feature is noise only if it has no link either way. The model's features can absorb all of a correlated one's
    score, so the second counts too, once it is beyond doubt that the outcome is linked to some feature.
    """
    z, marginal, trusted = z / scores.inflation, scores.marginal_z, ~scores.skewed
    both = local_mfdr(z, 1.0), local_mfdr(marginal, 1.0)
    usual, spread = np.fmin(*both), noise_spread(z)
    linked = np.fmin.reduce(benjamini_hochberg(2 * ndtr(-np.abs(np.append(z, marginal))))) < BEYOND_DOUBT
    values = both[0] if spread == 1 else local_mfdr(z, spread)
    if linked:
        # Wide noise must not swallow a list that holds real features. For the others, it is the cautious reading.
        values = np.where(selected, usual, np.fmin(values, both[1] if spread == 1 else local_mfdr(marginal, spread)))
    listed = selected & trusted & np.isfinite(values)
    if listed.any():
        if values[listed].mean() - usual[listed].mean() > CONTRADICTION:
            return LocalMfdr(np.full(z.size, np.nan), AMBIGUOUS, usual)
        rate = np.isfinite(z).sum() * 2 * ndtr(-np.abs(z[listed]).min()) / listed.sum()
        if values[listed].mean() - rate > CONTRADICTION:
            return LocalMfdr(np.full(z.size, np.nan), TOO_FEW, usual)
    return LocalMfdr(np.where(trusted, values, np.nan), _why_skewed(int(scores.skewed.sum())), usual)


def local_mfdr(z: np.ndarray, spread: float | None = None) -> np.ndarray:
    """The posterior probability of the null for each z. NaN stays NaN and takes no part in the fit.

    `spread` is the noise's standard deviation, which by default is fitted.
    """
    result, known = np.full(z.shape, np.nan), np.isfinite(z)
    if known.any():
        spread = spread or noise_spread(z)
        (sizes, counts), variances = histogram(z[known]), component_variances(np.abs(z[known]).max())
        shares = _shares(relative_densities(sizes / spread, variances), counts)
        densities = relative_densities(z[known] / spread, variances)
        result[known] = shares[0] * densities[:, 0] / (densities @ shares)
    return result


def noise_spread(z: np.ndarray) -> float:
    """The null's standard deviation with the highest likelihood, from 1 to that of the middle half of all z."""
    known = np.abs(z[np.isfinite(z)])
    widest = min(float(np.median(known) / ndtri(0.75)), WIDEST_NOISE) if known.size else 1.0
    if widest <= 1:
        return 1.0
    (sizes, counts), variances = histogram(known), component_variances(known.max())

    def misfit(spread: float) -> float:
        densities = relative_densities(sizes / spread, variances)
        shares = _shares(densities, counts)
        widest_component = -0.5 * (sizes / spread) ** 2 / variances[-1] - np.log(spread)
        return -float(counts @ (np.log(densities @ shares) + widest_component) + NULL_PSEUDOCOUNT * np.log(shares[0]))

    return float(minimize_scalar(misfit, bounds=(1, widest), options={"xatol": 0.005}).x)


def _shares(densities: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return fit_shares(densities, counts, NULL_PSEUDOCOUNT * (np.arange(densities.shape[1]) == 0))


def _why_skewed(count: int) -> str | None:
    if not count:
        return None
    subject = "1 feature has no local mfdr. It is" if count == 1 else f"{count:,} features have no local mfdr. They are"
    return f"{subject} rare or skewed and the outcome is unbalanced, so the normal curve that it rests on does not fit."
