"""Undo the winner's curse: a feature's true z, given its own and those of all the others (empirical Bayes).

A posterior takes no notice of why a feature was looked at, so it holds among the chosen as it does among all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mfdr_engine.inference.mfdr.mixture import component_variances, fit_shares, histogram

# Imaginary features, shared among the centred components, so that a few real ones cannot rule any size of effect out.
PRIOR_PSEUDOCOUNT = 1.0
FIRST_BUMP, BUMP_SPREAD, BUMP_GROWTH = 2.0, 0.5, 1.1
BISECTIONS = 30


@dataclass(frozen=True)
class EffectPrior:
    """How large the true z of a feature is, if it is not noise: a mixture of normals, each with its mirror image.

    Centred ones suit effects that thin out as they grow. Narrow ones away from 0 let the effects end at some size, as
    they do when one cause drives many genes: the strongest of those then owe their lead to chance.
    """

    means: np.ndarray
    variances: np.ndarray  # of the true z
    shares: np.ndarray

    @classmethod
    def fit(cls, z: np.ndarray, noise: np.ndarray) -> "EffectPrior":
        """Each z counts as far as it is not noise, of which `noise` is the probability."""
        known = np.isfinite(z) & np.isfinite(noise)
        largest = np.abs(z[known]).max(initial=0.0)
        centred, bumps = component_variances(largest)[1:] - 1, [FIRST_BUMP]
        while bumps[-1] < largest:
            bumps.append(max(bumps[-1] + 2 * BUMP_SPREAD, bumps[-1] * BUMP_GROWTH))
        means = np.append(np.zeros(centred.size), bumps)
        variances = np.append(centred, np.maximum(BUMP_SPREAD, (BUMP_GROWTH - 1) * np.array(bumps) / 2) ** 2)
        sizes, counts = histogram(z[known], 1 - noise[known])
        densities = _densities(sizes, np.append(means, -means), np.tile(variances, 2))
        imaginary = PRIOR_PSEUDOCOUNT / centred.size * (means == 0)
        shares = fit_shares(densities[:, : means.size] + densities[:, means.size :], counts, imaginary)
        return cls(np.append(means, -means), np.tile(variances, 2), np.tile(shares, 2) / 2)

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each z of a feature that is not noise, each component's probability, and the true z's mean in it."""
        weights = _densities(z, self.means, self.variances) * self.shares
        means = (z[:, None] * self.variances + self.means) / (self.variances + 1)
        return weights / weights.sum(axis=1, keepdims=True), means

    def mean(self, z: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return (1 - noise) * np.einsum("jk,jk->j", *self.posterior(z))

    def quantile(self, z: np.ndarray, noise: np.ndarray, share: float) -> np.ndarray:
        """Each component counts with the whole error of a z, and not with its posterior's smaller one.

        Correlated features share their errors. Those shift the fitted prior too, so it cannot average them away.
        """
        weights, means = self.posterior(z)
        low, high = np.full(z.size, -10.0), z + 10

        def below(limit: np.ndarray) -> np.ndarray:
            return (1 - noise) * np.einsum("jk,jk->j", weights, ndtr(limit[:, None] - means))

        negative = below(np.zeros(z.size))
        wanted = np.where(share <= negative, share, share - noise)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = np.where(below(middle) < wanted, [middle, high], [low, middle])
        return np.where((negative < share) & (share <= negative + noise), 0.0, high)


def _densities(z: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Of each z in each component, up to a factor for each z."""
    logs = -0.5 * ((z[:, None] - means) ** 2 / (variances + 1) + np.log1p(variances))
    return np.exp(logs - logs.max(axis=1, keepdims=True))
