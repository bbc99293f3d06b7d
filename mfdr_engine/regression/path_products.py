"""The features' products with the residuals at neighbouring lambdas, which lie close to a line or a plane."""

import numpy as np

from mfdr_engine.regression.design import Design

MIN_VALUES = 2_000_000  # of the matrix; a smaller one is multiplied as fast as the directions are found


def path_products(design: Design, residuals: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, ...]:
    """As `design.products`, from as few directions as leave each vector's products within its `allowed` error.

    Returns them, and for each vector its `design.rounding` and a bound on the error that the other directions make.
    """
    if design.n * design.p < MIN_VALUES or len(residuals) < 3:
        return design.products(residuals), design.rounding(residuals), np.zeros(len(residuals))
    scaled = residuals if design.weights is None else residuals / np.sqrt(design.weights)
    squares, mixes = np.linalg.eigh(scaled @ scaled.T)
    # By Cauchy and Schwarz, as a standardized feature's length is the root of n. Column k leaves out the k weakest.
    errors = np.sqrt(design.n * np.pad(np.cumsum(mixes**2 * squares.clip(min=0), axis=1)[:, :-1], ((0, 0), (1, 0))))
    left_out = np.flatnonzero((errors <= allowed[:, None]).all(axis=0))[-1]
    mixes = mixes[:, left_out:]
    directions = mixes.T @ residuals
    products = mixes.astype(np.float32) @ design.products(directions)
    return products, np.abs(mixes) @ design.rounding(directions), errors[:, left_out]
