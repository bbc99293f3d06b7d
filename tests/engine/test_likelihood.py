"""Each family's loss and derivatives, against their definitions and against finite differences."""

import numpy as np
import pytest
from oracle import FAMILIES, draw, likelihood

from mfdr_engine.regression.kernels.likelihood import evaluate, hessian_diagonal, information
from mfdr_engine.regression.problem import make_problem

CASES = [(family, seed) for family in FAMILIES for seed in range(4)]


def evaluated(response, eta):
    residual, raw_hessian = np.empty(eta.size), np.empty(eta.size)
    return evaluate(response, eta, residual, raw_hessian), residual, raw_hessian


def prepared(family, seed):
    X, y, extra = draw(family, seed, weighted=seed >= 2)
    return y, extra, make_problem(X, y, **extra).response, np.random.default_rng(seed).normal(size=len(y))


@pytest.mark.parametrize(("family", "seed"), CASES)
def test_kernels_match_the_definitions(family, seed):
    y, extra, response, eta = prepared(family, seed)
    *expected, hessian = likelihood(y, eta, **extra)
    loss, residual, raw_hessian = evaluated(response, eta)
    for ours, theirs in zip((loss, residual, raw_hessian), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)
    columns = np.random.default_rng(seed).normal(size=(7, eta.size))
    found = information(response, eta, raw_hessian, columns)
    np.testing.assert_allclose(np.tril(found), np.tril(columns @ hessian @ columns.T), rtol=1e-9, atol=1e-10)
    hessian_diagonal(response, eta, raw_hessian)
    np.testing.assert_allclose(raw_hessian, np.diag(hessian), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("family", "seed"), CASES)
def test_derivatives_match_finite_differences(family, seed):
    _, _, response, eta = prepared(family, seed)
    _, residual, diagonal = evaluated(response, eta)
    hessian_diagonal(response, eta, diagonal)
    for i, nudge in enumerate(1e-5 * np.eye(eta.size)):
        above, below = evaluated(response, eta + nudge), evaluated(response, eta - nudge)
        assert (below[0] - above[0]) / 2e-5 == pytest.approx(residual[i], abs=1e-7)
        assert (below[1][i] - above[1][i]) / 2e-5 == pytest.approx(diagonal[i], abs=1e-7)


def test_cox_survives_hazards_of_very_different_sizes():
    y, extra, response, eta = prepared("cox", 0)
    expected = likelihood(y, 25 * eta, **extra)
    loss, residual, _ = evaluated(response, 25 * eta)
    assert loss == pytest.approx(expected[0], rel=1e-10)
    np.testing.assert_allclose(residual, expected[1], atol=1e-9)
