"""Mixtures of centred normals, fitted to many z statistics by maximum likelihood (Stephens 2017)."""

import numpy as np

# A component close to the null could take its place and declare every feature real, so the narrowest alternative has
# an effect as large as the noise.
NARROWEST_EFFECT_VARIANCE = 1.0
# A fit sees a histogram of |z|, so its cost does not grow with the number of features.
BIN_WIDTH = 0.02


def histogram(z: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The sizes of z that occur, and how often."""
    bins, places = np.unique(np.round(np.abs(z) / BIN_WIDTH), return_inverse=True)
    return bins * BIN_WIDTH, np.bincount(places, weights)


def component_variances(largest: float) -> np.ndarray:
    """The variance of z for noise, and then with effects that double in variance until they cover the largest z."""
    doublings = np.ceil(np.log2(max(2 * largest, 2.0) ** 2 / NARROWEST_EFFECT_VARIANCE))
    return 1 + np.append(0.0, NARROWEST_EFFECT_VARIANCE * 2.0 ** np.arange(doublings + 1))


def relative_densities(z: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Each component's density over that of the widest, which cannot underflow for any z that it covers."""
    exponent = np.outer(z**2, 0.5 / variances[-1] - 0.5 / variances)
    return np.exp(exponent, out=exponent) * np.sqrt(variances[-1] / variances)


def fit_shares(densities: np.ndarray, counts: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """The components' shares, given so many `imaginary` features of each besides.

    The concave likelihood is maximized by Newton steps under a shrinking log barrier. EM would need many thousands of
    steps here, since most shares end at or near zero. Subtracting the total count times the sum of the shares makes
    them add up to 1 at the maximum, with no constraint to carry.
    """
    shares = np.full(imaginary.size, 1 / imaginary.size)
    for barrier in np.logspace(0, -6, 4):
        pseudocounts = imaginary + barrier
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
