"""Undo the winner's curse: a feature's true z, given its own and those of all the others (empirical Bayes).

A posterior takes no notice of why a feature was looked at, so it holds among the chosen as it does among all.
"""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.inference.mfdr.mixture import component_variances, fit_shares, histogram

# Imaginary features, shared among the centred components, so that a few real ones cannot rule any size of effect out.
PRIOR_PSEUDOCOUNT = 1.0
FIRST_BUMP, BUMP_SPREAD, BUMP_GROWTH = 2.0, 0.5, 1.1
GRID = np.linspace(-8, 8, 161)  # around a posterior's mean
SHARED_ERROR = 0.75  # of the variance of a z; where one factor drives the genes, less loses coverage
NEGLIGIBLE = 1e-6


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
        """For each size of z, if it is not noise: a row of values of the true z, and a row of their densities.

        Correlated features share a part of their errors. It shifts the fitted prior too, which therefore cannot
        average it away. So that part of the variance stays whole, however narrow a component is.
        """
        weights = _densities(z, self.means, self.variances) * self.shares
        # A weak feature among many strong ones would be drawn up to them. That is more than a correction should claim.
        means = np.minimum((z[:, None] * self.variances + self.means) / (self.variances + 1), z[:, None])
        grid = np.average(means, axis=1, weights=weights)[:, None] + GRID
        density = np.zeros(grid.shape)
        spreads = np.sqrt(SHARED_ERROR + (1 - SHARED_ERROR) * self.variances / (self.variances + 1))
        for weight, mean, spread in zip(weights.T, means.T, spreads, strict=True):
            if (weight > NEGLIGIBLE * weights.max(axis=1)).any():
                density += weight[:, None] / spread * np.exp(-0.5 * ((grid - mean[:, None]) / spread) ** 2)
        return grid, density


def quantiles(grid: np.ndarray, density: np.ndarray, noise: np.ndarray, share: float) -> np.ndarray:
    """Of each row's distribution, which is 0 with the probability `noise`, and otherwise has this density."""
    below = np.cumsum(density, axis=1) - density / 2
    below /= density.sum(axis=1, keepdims=True)

    def inverse(wanted: np.ndarray) -> np.ndarray:
        rows, after = np.arange(len(grid)), (below < wanted[:, None]).sum(axis=1).clip(1, GRID.size - 1)
        first, last = below[rows, after - 1], below[rows, after]
        part = np.divide(wanted - first, last - first, out=np.zeros(len(grid)), where=last > first).clip(0, 1)
        return grid[rows, after - 1] + part * (GRID[1] - GRID[0])

    negative, positive = inverse(share / (1 - noise)), inverse((share - noise) / (1 - noise))
    return np.select([negative < 0, (positive > 0) & (share > noise)], [negative, positive], 0.0)


def _densities(z: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Of each z in each component, up to a factor for each z."""
    logs = -0.5 * ((z[:, None] - means) ** 2 / (variances + 1) + np.log1p(variances))
    return np.exp(logs - logs.max(axis=1, keepdims=True))
