"""The gene score, and the groups of low, middle and high risk into which the training cohort's cut points divide it.

A sum of genes can follow a covariate closely, and its groups would then show that covariate. So the cuts are made on
what is left of the score after its regression on the covariates and strata.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.regression.null_model import centre_within

LABELS = ("Low", "Middle", "High")
# Where this share of the samples has one score, as with a mutation, the regression would sort them by their covariates.
MAX_TIED = 0.2
DIGITS = 9


@dataclass(frozen=True)
class ScoreScale:
    """All but `sd` is in units of `sd`."""

    sd: float  # of the genes' part of the linear predictor, in training
    covariate_coef: list[float]  # of the regression, for each term of the model that is no gene
    stratum_means: dict[str, float]
    cut_points: list[float]

    def explained(self, covariates: np.ndarray, strata: np.ndarray) -> np.ndarray:
        """The score that centred covariates and the labels of strata would lead one to expect."""
        means = pd.Series(strata).map(self.stratum_means).to_numpy(float)
        return (covariates * self.covariate_coef).sum(axis=1) + np.nan_to_num(means)

    def groups(self, unexplained: np.ndarray) -> np.ndarray:
        labels = LABELS if len(self.cut_points) > 1 else LABELS[::2]
        return np.array(labels, dtype=object)[np.searchsorted(self.cut_points, unexplained)]


def fit_score_scale(
    genes_part: np.ndarray, covariates: np.ndarray, strata: np.ndarray, weights: np.ndarray
) -> ScoreScale:
    """From the training samples: the genes' part of their linear predictor, and their covariates, both centred."""
    sd = float(np.sqrt(np.average(genes_part**2, weights=weights)))
    score, (codes, labels) = genes_part / sd, pd.factorize(strata)
    coef, means = np.zeros(covariates.shape[1]), np.zeros(labels.size)
    if np.unique(score.round(DIGITS), return_counts=True)[1].max() <= MAX_TIED * score.size:
        coef = _regress(score, covariates, codes)
        means = np.bincount(codes, score - covariates @ coef) / np.bincount(codes)
    values, position = np.unique((score - covariates @ coef - means[codes]).round(DIGITS), return_inverse=True)
    below = np.bincount(position, weights).cumsum()[:-1] / weights.sum()
    # Each cut lies between two values, so that equal scores stay together.
    gaps = np.unique([np.abs(below - third).argmin() for third in (1 / 3, 2 / 3) if below.size]).astype(np.intp)
    cut_points = (values[gaps] + values[gaps + 1]) / 2
    return ScoreScale(sd, coef.tolist(), dict(zip(labels, means.tolist(), strict=True)), cut_points.tolist())


def share_explained(groups: np.ndarray, covariates: np.ndarray, strata: np.ndarray) -> float:
    """How well covariates and codes of strata tell who is in a group: the largest adjusted R squared of any group."""
    freedom, shares = groups.size - covariates.shape[1] - np.unique(strata).size, [0.0]
    for member in (groups == label for label in LABELS):
        if freedom > 0 and member.var() > 0:
            left = centre_within((member - covariates @ _regress(member, covariates, strata))[None], strata)
            shares.append(1 - np.sum(left**2) / freedom / member.var(ddof=1))
    return max(shares)


def _regress(values: np.ndarray, covariates: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Least squares within strata. The covariates are scaled first, so that their units cannot matter."""
    scales = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), np.inf)
    rows = centre_within(np.vstack([(covariates / scales).T, values]), strata)
    return np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=1e-8)[0] / scales
