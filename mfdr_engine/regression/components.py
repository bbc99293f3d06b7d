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


def principal_components(design: ResidualDesign, usable: np.ndarray, count: int) -> Factors:
    """The first `count` components of the `usable` features. The design's projection must have no weights."""
    spans = [span for span in design.matrix.spans() if usable[span].any()]
    spans = spans[:: max(1, math.ceil(usable.sum() / MAX_FEATURES))]
    used = np.zeros(design.p, dtype=bool)
    for span in spans:
        used[span] = usable[span]
    features = np.flatnonzero(used)
    variances, loadings = np.zeros(0), np.zeros((features.size, 0))
    if count:
        with serial_blas():
            variances, directions = _leading_directions(design, spans, used, count)
            # Past the rank of the matrix, only rounding is left.
            real = variances > 1e-5 * variances[0]
            loadings = design.products(directions[real])[:, features].T.astype(np.float64)
        variances, loadings = variances[real], loadings / np.linalg.norm(loadings, axis=0)
        # An eigenvector's sign is arbitrary. Fixing it gives the same picture on every machine.
        loadings *= np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(variances.size)])
    return Factors(design.p, features, design.means[features], design.scales[features], loadings, variances)


def count_above_noise(components: Factors, dimensions: float) -> int:
    """How many in turn exceed what independent features would give, with the variances that the earlier ones leave.

    This is deflated parallel analysis (Dobriban and Owen 2019). Without the deflation, a dominant factor would hide
    the others. `dimensions` are the degrees of freedom of the residuals.
    """
    p, left = components.features.size, np.ones(components.features.size)
    for k, variance in enumerate(components.variances):
        if dimensions - k < 2 or variance <= _noise_limit(left * p / (p - k), dimensions - k):
            return k
        left = (left - variance * components.loadings[:, k] ** 2).clip(min=1e-9)
    return components.variances.size


def _noise_limit(variances: np.ndarray, dimensions: float) -> float:
    """The edge of the Marchenko-Pastur law for features of these variances, and a margin for chance."""
    top, ratio = variances.max(), variances.size / dimensions

    def eigenvalue(spike: float) -> float:
        return float(spike * (1 + ratio * np.mean(variances / (spike - variances))))

    edge = minimize_scalar(eigenvalue, bounds=(top * (1 + 1e-6), top * (2 + np.sqrt(ratio))), method="bounded").fun
    root_n, root_p = np.sqrt(dimensions), np.sqrt(variances.size)
    return float(edge * (1 + TRACY_WIDOM_99 * np.cbrt(1 / root_n + 1 / root_p) / (root_n + root_p)))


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
