"""Sampling weights: against repeated rows, glmnet and coxph."""

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma, reference
from oracle import FAMILIES, draw, rows_of

from mfdr_engine import cross_validate, fit_path, mfdr
from mfdr_engine.regression.metrics import concordance
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.problem import make_problem

SHORT = {"tol": 1e-10, "max_selected": 8, "lambda_min_ratio": 0.05}


def assert_same_models(first, second):
    np.testing.assert_allclose(second.lambdas, first.lambdas, rtol=1e-7)
    np.testing.assert_allclose(second.coef.toarray(), first.coef.toarray(), rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(second.covariate_coef, first.covariate_coef, rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(second.intercept, first.intercept, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("model", [{"alpha": 0.5}, {"penalty": "mcp"}])
@pytest.mark.parametrize("family", FAMILIES)
def test_whole_numbers_act_as_repeated_rows(family, model):
    X, y, extra = draw(family, 1, n=120)  # for Cox, with Breslow's rule: Efron's would see the copies as ties
    counts, folds = np.random.default_rng(0).integers(1, 4, len(y)), np.arange(len(y)) % 3
    rows = np.repeat(np.arange(len(y)), counts)
    weighted = fit_path(X, y, weights=counts, **extra, **model, **SHORT)
    repeated = fit_path(X[rows], y[rows], groups=rows, **rows_of(extra, rows), **model, **SHORT)
    assert_same_models(weighted, repeated)
    tables = cross_validate(weighted, folds).table, cross_validate(repeated, folds[rows]).table
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_of_zero_leaves_a_sample_out_and_only_ratios_matter(family):
    X, y, extra = draw(family, 2, n=120, weighted=True)
    kept, folds = np.arange(len(y)) % 5 > 0, np.arange(len(y)) % 3
    zeroed = fit_path(X, y, **extra | {"weights": 1e6 * extra["weights"] * kept}, **SHORT)
    without = fit_path(X[kept], y[kept], **rows_of(extra, kept), **SHORT)
    assert_same_models(zeroed, without)
    pd.testing.assert_frame_equal(mfdr(zeroed), mfdr(without))
    pd.testing.assert_frame_equal(cross_validate(zeroed, folds).table, cross_validate(without, folds[kept]).table)


def test_screening_stays_within_its_bound_with_very_unequal_weights():
    X, y, _ = draw("linear", 3, p=2000)
    rng = np.random.default_rng(0)
    whole = make_problem(X, y, family="linear", weights=rng.lognormal(0, 4, len(y))).design
    for design in (whole, whole.subset(np.arange(10, 60))):
        vectors = rng.normal(1, 1, (3, design.n))
        error = np.abs(design.products(vectors) - vectors @ design.columns(np.arange(design.p)).T)
        assert (error <= np.outer(design.rounding(vectors), design.stretch)).all()


def as_in_the_r_script():
    X, y, covariates = lymphoma()
    row = np.arange(len(y))
    return X.iloc[:, :60], y, np.floor(y[:, 0]) + 1, covariates.iloc[:, 0], row, 0.5 + (row % 7) ** 2 / 8


@pytest.mark.parametrize(("case", "expected"), list(reference("weighted_glmnet").groupby(["model", "alpha"])))
def test_paths_match_glmnet(case, expected):
    family, alpha = case
    X, y, years, _, row, weights = as_in_the_r_script()
    y = {"linear": y[:, 0], "logistic": y[:, 1], "poisson": years, "cox": np.c_[years, y[:, 1]]}[family]
    wide = expected.pivot(index="lambda", columns="feature", values="coef")[::-1]
    wide = wide.reindex(columns=["(Intercept)", *X.columns]).fillna(0)
    settings = {"alpha": alpha, "offset": row % 5 / 10, "ties": "breslow", "lambdas": wide.index, "tol": 1e-10}
    fit = fit_path(X, y, family=family, weights=weights, **settings)
    np.testing.assert_allclose(np.c_[fit.intercept, fit.coef.toarray()], wide, rtol=1e-5)


@pytest.mark.parametrize(("case", "expected"), list(reference("weighted_coxph").groupby(["model", "ties"])))
def test_unpenalized_cox_matches_coxph(case, expected):
    model, ties = case
    X, y, years, regimen, row, weights = as_in_the_r_script()
    strata = None if model == "plain" else regimen.to_numpy()
    entry = np.minimum(row % 3, years - 1) if model == "entry" else None
    y, columns = np.c_[years, y[:, 1]], X[expected["feature"]].to_numpy().T
    problem = make_problem(X, y, family="cox", ties=ties, strata=strata, entry=entry, weights=weights)
    fit = fit_unpenalized(problem.response, columns)
    found = {"coef": fit.coef, "se": fit.se, "loglik": fit.loglik}
    for name, values in (found | {"concordance": concordance(y, fit.coef @ columns, strata, entry, weights)}).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-6, err_msg=name)
