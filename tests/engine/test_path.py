"""Properties that every path must have, on seeded data."""

import anndata
import numpy as np
import pandas as pd
import pytest
from oracle import FAMILIES, PENALTIES, draw, likelihood, linear_predictor, rows_of, standardized, worst_violation
from scipy import sparse
from scipy.stats import norm

from mfdr_engine import choose_lambda, fit_path, mfdr
from mfdr_engine.inference.mfdr.estimate import analytic_table
from mfdr_engine.regression.design import make_design

EVERY_MODEL = pytest.mark.parametrize(("family", "model"), [(f, m) for f in FAMILIES for m in PENALTIES])


def violations(fit, X, y, extra):
    return np.array([worst_violation(fit, step, X, y, extra) for step in range(fit.lambdas.size)])


def assert_same_path(first, second, units=1.0):
    np.testing.assert_allclose(second.lambdas, first.lambdas, rtol=1e-7)
    np.testing.assert_array_equal(second.n_selected, first.n_selected)
    np.testing.assert_allclose(second.coef.toarray() * units, first.coef.toarray(), rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(mfdr(second)["expected_false"], mfdr(first)["expected_false"], rtol=1e-6)


@EVERY_MODEL
@pytest.mark.parametrize(("seed", "tol", "weighted"), [(0, 1e-3, False), (1, 1e-7, False), (2, 1e-7, True)])
def test_solutions_meet_the_optimality_conditions(family, model, seed, tol, weighted):
    X, y, extra = draw(family, seed, weighted=weighted)
    fit = fit_path(X, y, tol=tol, **extra, **PENALTIES[model])
    found = violations(fit, X, y, extra)
    assert fit.n_selected[0] == 0 < fit.n_selected[1]
    assert fit.n_selected.max() >= 4
    assert fit.lambdas.size == 100 or fit.stop_reason
    assert found.max() <= tol + 1e-9
    np.testing.assert_allclose(fit.violation, found, atol=1e-9)


@EVERY_MODEL
def test_tall_data_meet_them_to_the_end_of_the_long_grid(family, model):
    X, y, extra = draw(family, 3, n=800, p=90, weighted=model in ("enet", "scad"))
    fit = fit_path(X, y, **extra, **PENALTIES[model])
    assert fit.lambdas[-1] == pytest.approx(0.001 * fit.lambdas[0])
    assert max(worst_violation(fit, step, X, y, extra) for step in (30, 60, 99)) <= 1e-3


@EVERY_MODEL
def test_neither_row_order_nor_units_matter(family, model):
    X, y, extra = draw(family, 4)
    settings = {"tol": 1e-10, "max_selected": 6, **PENALTIES[model]}
    fit = fit_path(X, y, **extra, **settings)
    rng = np.random.default_rng(5)
    rows, units = rng.permutation(len(X)), rng.choice([-1, 1], X.shape[1]) * 10 ** rng.uniform(-4, 4, X.shape[1])
    assert_same_path(fit, fit_path(X[rows], y[rows], **rows_of(extra, rows), **settings))
    assert_same_path(fit, fit_path((X + 1000) * units, y, **extra, **settings), units)


@pytest.mark.parametrize("family", FAMILIES)
def test_analytic_estimate_follows_its_formula(family):
    X, y, extra = draw(family, 6, n=150, p=3000)
    fit = fit_path(X, y, alpha=0.8, max_selected=30, **extra)
    n, penalized, expected = len(X), extra["penalty_factor"] > 0, []
    for step, lam in enumerate(fit.lambdas):
        _, residual, _, hessian = likelihood(y, linear_predictor(fit, step, X, extra), **extra)
        variances = np.diag(hessian) @ standardized(X) ** 2
        if family == "linear":
            variances *= residual @ residual / (n - fit.coef[step].nnz - 2 - 1)
        chances = 2 * norm.sf(n * lam * 0.8 * extra["penalty_factor"] / np.sqrt(variances))
        expected.append(min(chances[penalized].sum(), fit.n_selected[step]))
    assert (np.array(expected) < fit.n_selected).any()
    np.testing.assert_allclose(analytic_table(fit)["expected_false"], expected, rtol=1e-5)


def test_every_form_of_the_matrix_gives_the_same_path_and_is_left_alone():
    X, y, extra = draw("cox", 7)
    X = X.astype(np.float32).astype(np.float64)
    settings, before = {"tol": 1e-10, "max_selected": 10, **extra}, X.copy()
    fit = fit_path(X, y, **settings)
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    for form in (np.asfortranarray(X), X.astype(np.float32), strided, pd.DataFrame(X), sparse.csr_matrix(X)):
        assert_same_path(fit, fit_path(form, y, **settings))
    assert_same_path(fit, fit_path(anndata.AnnData(X), y, **settings))
    np.testing.assert_array_equal(X, before)
    assert X.flags.writeable


def test_threads_change_nothing():
    X, y, extra = draw("logistic", 8, p=4000)
    one, two = (fit_path(X, y, threads=threads, **extra) for threads in (1, 2))
    np.testing.assert_array_equal(one.coef.toarray(), two.coef.toarray())
    for method in ("analytic", "permutation"):
        pd.testing.assert_frame_equal(mfdr(one, method), mfdr(two, method), check_exact=True)


def test_constant_features_are_neither_selected_nor_counted():
    X, y, _ = draw("logistic", 9)
    padded = fit_path(np.hstack([X, np.full((len(X), 500), 0.1)]), y, family="logistic")
    assert padded.coef[:, X.shape[1] :].nnz == 0
    pd.testing.assert_frame_equal(mfdr(padded), mfdr(fit_path(X, y, family="logistic")))


def test_repeated_features_and_a_coarse_grid_still_converge():
    X, y, _ = draw("cox", 10)
    X, extra = np.hstack([X, X[:, :20], -X[:, :20]]), {"family": "cox"}
    fit = fit_path(X, y, lambdas=[5.0, 0.2, 0.05], tol=1e-8, **extra)
    assert fit.lambdas.size == 3
    assert violations(fit, X, y, extra).max() <= 1.1e-8


def test_a_separating_feature_ends_the_path_and_says_why():
    X, y, _ = draw("logistic", 11)
    X[:, 0] = y + 0.01 * np.random.default_rng(0).normal(size=y.size)
    fit = fit_path(X, y, family="logistic", penalty="mcp")
    assert fit.lambdas.size < 100
    assert "no stable solution" in fit.stop_reason
    assert violations(fit, X, y, {"family": "logistic"}).max() <= 1e-3


def test_the_default_grid_carries_on_past_a_dominant_feature():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 500))
    y = 20 * X[:, 0] + 0.8 * X[:, 1:6].sum(axis=1) + rng.normal(size=200)
    fit = fit_path(X, y, family="linear")
    np.testing.assert_allclose(fit.lambdas[1:] / fit.lambdas[:-1], 0.05 ** (1 / 99))
    table = mfdr(fit)
    assert table["mfdr"].iloc[-1] > 0.3
    assert set(range(6)) <= set(fit.coef[choose_lambda(table)].indices)
    asked = fit_path(X, y, family="linear", lambda_min_ratio=0.1, n_lambdas=7)
    np.testing.assert_allclose(asked.lambdas, np.geomspace(1, 0.1, 7) * fit.lambdas[0])


def test_the_grid_has_an_end_without_noise_too():
    X = np.random.default_rng(0).normal(size=(200, 500))
    fit = fit_path(X, X[:, 0], family="linear")
    assert fit.lambdas[-1] / fit.lambdas[0] == pytest.approx(1e-6, rel=0.04)


@pytest.mark.parametrize(("n", "p", "order"), [(5, 300, "C"), (43, 1100, "C"), (43, 1100, "F"), (43, 30, "C")])
def test_single_precision_products_stay_within_their_margin(n, p, order):
    rng = np.random.default_rng(0)
    X, vectors = np.asarray(rng.normal(size=(n, p)), order=order), rng.normal(size=(3, n))
    design = make_design(X, threads=2)
    error = np.abs(design.products(vectors) - vectors @ ((X - X.mean(axis=0)) / X.std(axis=0)))
    assert (error <= design.rounding(vectors)[:, None]).all()
