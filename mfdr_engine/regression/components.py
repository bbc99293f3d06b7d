"""The principal components of the features' residuals that stand above noise. The outcome plays no part."""

import math

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from mfdr_engine.preprocessing.factors import Factors
from mfdr_engine.regression.residual_design import ResidualDesign
from mfdr_engine.support.threads import parallel_map, serial_blas

MAX_FEATURES = 40_000  # of more, evenly spaced runs are used: they show a broad pattern as well as all would
MAX_EXACT = 512  # samples; with more, a Krylov space stands in for all of their directions
KRYLOV_PASSES, SPARE_VECTORS = 8, 12
PARTIAL_SUMS = 8  # fixed, so that the rounding does not depend on the number of threads
TRACY_WIDOM_99 = 2.02  # the largest eigenvalue of noise is this far past its edge in 1% of matrices


def principal_components(
    design: ResidualDesign, usable: np.ndarray, count: int, dimensions: float
) -> tuple[Factors, int]:
    """The first `count` components of the `usable` features, and how many of them stand above noise.

    The design's projection must have no weights. `dimensions` is the number of independent samples that it leaves.
    """
    spans = [span for span in design.matrix.spans() if usable[span].any()]
    spans = spans[:: max(1, math.ceil(usable.sum() / MAX_FEATURES))]
    used = np.zeros(design.p, dtype=bool)
    for span in spans:
        used[span] = usable[span]
    features = np.flatnonzero(used)
    variances, loadings, above_noise = np.zeros(0), np.zeros((features.size, 0)), 0
    if count:
        with serial_blas():
            variances, directions = _leading_directions(design, spans, used, count)
            real = variances > 1e-5 * variances[0]  # past the rank of the matrix, only rounding is left
            variances, directions = variances[real], directions[real]
            loadings = design.products(directions)[:, features].T.astype(np.float64)
            inverse = np.where(used, design.inverse_scales**2 / design.n, 0)
            of_samples = sum(parallel_map(lambda span: design.squares(span) @ inverse[span], spans, design.threads))
        # An eigenvector's sign is arbitrary. Fixing it gives the same picture on every machine.
        loadings /= np.linalg.norm(loadings, axis=0)
        loadings *= np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(variances.size)])
        above_noise = _count_above_noise(variances, loadings.T, directions, np.asarray(of_samples), dimensions)
    factors = Factors(design.p, features, design.means[features], design.scales[features], loadings, variances)
    return factors, above_noise


def _count_above_noise(
    eigenvalues: np.ndarray, loadings: np.ndarray, directions: np.ndarray, of_samples: np.ndarray, dimensions: float
) -> int:
    """How many in turn exceed what independent values would give, with the variances that the earlier ones leave.

    This is deflated parallel analysis (Dobriban and Owen 2019): without the deflation, a dominant factor would hide the
    others. It allows for the samples' variances too, or every noisy sample would pass for a factor.
    """
    p, of_features = loadings.shape[1], np.ones(loadings.shape[1])
    for k, eigenvalue in enumerate(eigenvalues):
        n = dimensions - k
        if n < 2 or p - k < 2:
            return k
        uneven = _edge(of_samples / of_samples.mean(), n / p) / (1 + np.sqrt(n / p)) ** 2
        margin = 1 + TRACY_WIDOM_99 * np.cbrt(n**-0.5 + p**-0.5) / (np.sqrt(n) + np.sqrt(p))
        if eigenvalue <= _edge(of_features * p / (p - k), p / n) * uneven * margin:
            return k
        of_features = (of_features - eigenvalue * loadings[k] ** 2).clip(min=1e-9)
        of_samples = (of_samples - eigenvalue * directions[k] ** 2).clip(min=1e-9)
    return eigenvalues.size


def _edge(variances: np.ndarray, ratio: float) -> float:
    """Of the Marchenko-Pastur law, for variables of these variances and this many variables to an observation."""

    def eigenvalue(spike: float) -> float:
        return float(spike * (1 + ratio * np.mean(variances / (spike - variances))))

    top = variances.max()
    return float(minimize_scalar(eigenvalue, bounds=(top * (1 + 1e-6), top * (2 + np.sqrt(ratio)))).fun)


def _leading_directions(
    design: ResidualDesign, spans: list[slice], used: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of the features' correlation matrix, and their directions among the samples, as rows."""
    n, width = design.n, count + SPARE_VECTORS
    weights = np.where(used, design.stretch**2 / n, 0).astype(np.float32)

    def times_gram(vectors: np.ndarray) -> np.ndarray:
        operand = design.operand(vectors)

        def partial_sum(first: int) -> np.ndarray:
            total = np.zeros_like(operand)
            for span in spans[first::PARTIAL_SUMS]:
                block = design.standardized.block(span)
                total += (operand @ block * weights[span]) @ block.T
            return total

        parts = parallel_map(partial_sum, range(min(PARTIAL_SUMS, len(spans))), design.threads)
        return design.projection(sum(parts[1:], parts[0].astype(np.float64))[:, design.rows])

    exact = n <= max(MAX_EXACT, KRYLOV_PASSES * width)
    basis = np.eye(n) if exact else np.linalg.qr(np.random.default_rng(0).standard_normal((n, width))).Q.T
    images = times_gram(basis)
    for _ in range(0 if exact else KRYLOV_PASSES - 1):
        new = images[-width:]
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate
            new = np.linalg.qr((new - (new @ basis.T) @ basis).T).Q.T
        basis, images = np.vstack([basis, new]), np.vstack([images, times_gram(new)])
    values, vectors = eigh(images if exact else images @ basis.T, subset_by_index=(len(basis) - count, len(basis) - 1))
    return values[::-1], vectors.T[::-1] @ basis
