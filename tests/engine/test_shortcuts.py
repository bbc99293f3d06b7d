"""What large matrices do to save time leaves the results as they are."""

import numpy as np
import pandas as pd
import pytest

from mfdr_engine import fit_path, univariate
from mfdr_engine.regression import path_products
from mfdr_engine.stats import one_feature


def cohort(family, n=400, p=1500):
    rng = np.random.default_rng(0)
    age = rng.normal(size=n)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 10))[:, np.arange(p) % 10] + 0.5 * age[:, None]
    X[:, -300:] = X[:, -300:] > 3
    eta = 0.4 * (X[:, :4] @ [1, -1, 1, -1] + age)
    y = {
        "logistic": 1.0 * (rng.logistic(size=n) < 2 * eta),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.7]),
    }[family]
    return X, y, age[:, None]


@pytest.mark.parametrize("variant", ["plain", "weights", "residualize", "fold"])
def test_products_from_a_few_directions_are_within_their_bound(variant, monkeypatch):
    monkeypatch.setattr(path_products, "MIN_VALUES", 0)
    X, y, age = cohort("cox")
    weights = np.random.default_rng(1).lognormal(size=len(y)) if variant in ("weights", "residualize") else None
    fit = fit_path(X, y, family="cox", covariates=age, weights=weights, residualize=variant == "residualize")
    design = fit.problem.residualized.design
    residuals = np.array([fit.problem.derivatives(eta)[1] for eta in fit.eta[10:18]])
    if variant == "fold":
        design, residuals = design.subset(np.arange(300)), residuals[:, :300]
    allowed = 0.08 * design.n * fit.lambdas[10:18]
    products, rounding, error = path_products.path_products(design, residuals, allowed)
    # Each of the worst case's features lies along what was left out, so these errors are far smaller, but not zero.
    off = np.abs(products - residuals @ design.columns(np.arange(design.p)).T)
    assert (error <= allowed).all() and (off.max(axis=1) > 0.05 * error).all() and error.min() > 0
    assert (off <= error[:, None] + rounding[:, None] * design.stretch).all()


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_a_path_checked_in_a_few_directions_misses_no_feature(family, monkeypatch):
    monkeypatch.setattr(path_products, "MIN_VALUES", 0)
    X, y, age = cohort(family)
    fit = fit_path(X, y, family=family, covariates=age, tol=1e-6, max_selected=100)
    residuals = np.array([fit.problem.derivatives(eta)[1] for eta in fit.eta])
    scores = residuals @ fit.problem.design.columns(np.arange(X.shape[1])).T / len(X)
    assert (np.abs(scores).max(axis=1) <= (1 + 1e-6) * fit.lambdas).all()


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")  # rare features that separate the outcome
@pytest.mark.parametrize("family", ["logistic", "poisson"])
def test_a_shared_first_step_gives_the_same_tests(family, monkeypatch):
    X, y, age = cohort(family)
    tables = []
    for least in (0, np.inf):
        monkeypatch.setattr(one_feature, "MIN_VALUES_TO_SHARE", least)
        tables.append(univariate(X, y, family=family, covariates=age))
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)
    assert not tables[0]["se"].equals(tables[1]["se"])
