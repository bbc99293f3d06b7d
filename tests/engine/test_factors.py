"""Residualized features and hidden factors, against the same things done by hand on a copy of the matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mfdr_engine import (
    AnalysisWarning,
    InputError,
    MFDRSelector,
    choose_lambda,
    cross_validate,
    feature_evidence,
    fit_path,
    mfdr,
)
from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.preprocessing.technical import looks_technical
from mfdr_engine.regression import components
from mfdr_engine.regression.problem import make_problem
from simulation.data import draw_outcome

pytestmark = pytest.mark.filterwarnings("ignore:The rate is still within", "ignore:The analytic mFDR may be")

N, P = 120, 150
SHORT = {"n_lambdas": 12, "lambda_min_ratio": 0.4, "tol": 1e-8}


def cohort(family, n=N, p=P, risk=0.7):
    """Two covariates explain from none to nearly all of each feature. Features 0 and 1 act by their own part."""
    rng = np.random.default_rng(0)
    covariates, own = rng.standard_normal((n, 2)), rng.standard_normal((n, p))
    X = 5 + own + covariates @ (rng.standard_normal((2, p)) * rng.uniform(0, 3, p))
    return X, draw_outcome(rng, family, risk * covariates[:, 0] + 0.8 * (own[:, 0] - own[:, 1]), None), covariates


def residuals(X, covariates, strata=None, weights=None):
    levels = np.ones((len(X), 1)) if strata is None else np.eye(strata.max() + 1)[strata]
    columns, root = np.hstack([levels, covariates]), np.sqrt(np.ones(len(X)) if weights is None else weights)[:, None]
    return X - columns @ np.linalg.lstsq(columns * root, X * root)[0]


@pytest.mark.filterwarnings("ignore:There is no local mfdr")
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("linear", {"penalty": "mcp"}),
        ("logistic", {"alpha": 0.5, "weights": 1 + np.arange(N) % 3}),
        ("poisson", {"penalty_factor": np.linspace(0.5, 2, P)}),
        ("cox", {"penalty": "scad", "strata": np.arange(N) % 3}),
    ],
)
def test_residualize_equals_a_fit_to_the_residuals(family, options):
    X, y, covariates = cohort(family)
    by_hand = residuals(X, covariates, options.get("strata"), options.get("weights"))
    fit = fit_path(X, y, family=family, covariates=covariates, residualize=True, **options, **SHORT)
    expected = fit_path(by_hand, y, family=family, covariates=covariates, **options, **SHORT)
    assert fit.n_selected[-1] > 1
    np.testing.assert_allclose(fit.lambdas, expected.lambdas)
    np.testing.assert_allclose(fit.coef.toarray(), expected.coef.toarray(), atol=1e-6)
    np.testing.assert_allclose(feature_evidence(fit, 8)["z"], feature_evidence(expected, 8)["z"], atol=1e-5)
    for method in ("analytic", "permutation"):
        ours, theirs = (mfdr(one, method, target=0.2, permutations=50) for one in (fit, expected))
        np.testing.assert_allclose(ours["expected_false"], theirs["expected_false"], atol=1e-5)
    # The coefficients are those of the features as given.
    eta = fit.intercept[:, None] + fit.coef @ X.T + fit.covariate_coef @ covariates.T
    np.testing.assert_allclose(eta - (eta.mean(axis=1, keepdims=True) if family == "cox" else 0), fit.eta, atol=1e-9)
    np.testing.assert_allclose([fit.problem.derivatives(row)[0] for row in eta], expected.deviance, rtol=1e-6)


def test_a_sparse_matrix_gives_the_factors_and_the_list_of_a_dense_one():
    X, y, covariates = cohort("logistic")
    X = (X - 5).clip(min=0)
    options = {"family": "logistic", "covariates": covariates[:, 0], "factors": "auto", **SHORT}
    dense, kept_sparse = fit_path(X, y, **options), fit_path(sparse.csr_matrix(X), y, **options)
    assert dense.problem.factors.count == kept_sparse.problem.factors.count > 0
    np.testing.assert_allclose(kept_sparse.eta, dense.eta, atol=1e-4)
    for method in ("analytic", "permutation"):
        ours, theirs = (mfdr(one, method, target=0.2, permutations=50) for one in (kept_sparse, dense))
        np.testing.assert_allclose(ours["expected_false"], theirs["expected_false"], atol=1e-3)


def test_each_fold_residualizes_on_its_own_samples():
    X, y, covariates = cohort("logistic")
    fit = fit_path(X, y, family="logistic", covariates=covariates, residualize=True, **SHORT)
    cv = cross_validate(fit, 3)
    out = cv.folds == 0
    alone = fit_path(
        X[~out],
        y[~out],
        family="logistic",
        covariates=covariates[~out],
        residualize=True,
        lambdas=fit.lambdas,
        tol=1e-8,
    )
    eta = alone.intercept[:, None] + alone.coef @ X[out].T + alone.covariate_coef @ covariates[out].T
    np.testing.assert_allclose(cv.eta[:, out], eta, atol=1e-5)


def test_a_feature_that_the_covariates_explain_wholly_is_never_selected():
    X, y, covariates = cohort("linear")
    X[:, 5] = 3 * covariates[:, 0] + 100
    fit = fit_path(X.astype(np.float32), y, family="linear", covariates=covariates, residualize=True)
    assert not fit.problem.selectable[5] and fit.coef[:, 5].nnz == 0
    assert {0, 1} <= set(fit.coef[choose_lambda(mfdr(fit, "checked"))].indices)
    with pytest.raises(InputError, match="explain every feature"):
        fit_path(covariates @ X[:2], y, family="linear", covariates=covariates, residualize=True)


@pytest.mark.parametrize("max_exact", [512, 0])
def test_factors_are_the_principal_components_of_the_standardized_residuals(monkeypatch, max_exact):
    monkeypatch.setattr(components, "MAX_EXACT", max_exact)
    X, y, hidden = cohort("cox", n=300, p=1500)
    age, strata = np.random.default_rng(1).standard_normal((300, 1)) + hidden[:, :1], np.arange(300) % 2
    problem = make_problem(X, y, family="cox", covariates=age, strata=strata, factors="auto", threads=1)
    left = residuals(X, age, strata)
    directions, values, _ = np.linalg.svd(left / left.std(axis=0), full_matrices=False)
    assert problem.covariate_names[1:] == ["hidden_factor_1", "hidden_factor_2"]
    np.testing.assert_allclose(problem.factors.variances, values[:2] ** 2 / 300, rtol=1e-5)
    scores = residuals(problem.covariates[:, 1:], age, strata)
    np.testing.assert_allclose(np.abs(scores), np.abs(directions[:, :2]) * np.sqrt(300), atol=1e-3)
    again = make_problem(X, y[::-1], family="cox", covariates=age, strata=strata, factors="auto", threads=2)
    np.testing.assert_array_equal(again.covariates, problem.covariates)


def test_auto_finds_none_in_noise_and_a_weak_factor_behind_a_dominant_one():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((N, 1000)), rng.standard_normal(N)

    def count(X, y=y, family="linear"):
        return make_problem(X, y, family=family, factors="auto").factors.count

    assert count(X) == 0
    X[:, :30] += rng.standard_normal((N, 1))
    assert count(X + 3 * rng.standard_normal((N, 1))) == 2
    many = X + rng.standard_normal((N, 30)) @ rng.standard_normal((30, 1000))
    assert (count(many), count(many, np.arange(N) < 25, "logistic")) == (N // 8, 25 // 8)


def test_a_very_wide_matrix_is_read_in_part(monkeypatch):
    monkeypatch.setattr(components, "MAX_FEATURES", 2000)
    X, y, hidden = cohort("linear", p=4000)
    problem = make_problem(X, y, family="linear", factors="auto")
    assert problem.factors.features.size == 2048
    assert (residuals(hidden, problem.covariates).var(axis=0) < 0.01).all()


def test_a_sample_is_scored_alone_and_from_some_of_its_features():
    X, y, _ = cohort("linear", p=600)
    problem = pickle.loads(pickle.dumps(make_problem(X, y, family="linear", factors=2)))
    factors = problem.factors
    np.testing.assert_allclose(factors.scores_by_position(as_feature_matrix(X[7:8])), problem.covariates[7:8])
    columns = np.arange(600)
    most = factors.scores_by_position(as_feature_matrix(X), np.where(columns % 4, columns, -1))
    np.testing.assert_allclose(most, problem.covariates, atol=0.15)
    with pytest.warns(AnalysisWarning, match="from only 150 of their 600 features, with 2.% of the weight"):
        factors.scores_by_position(as_feature_matrix(X), np.where(columns % 4, -1, columns))
    with pytest.raises(InputError, match="only 3 of their 600 features"):
        factors.scores_by_position(as_feature_matrix(X), np.where(np.arange(600) < 3, np.arange(600), -1))


def test_factors_and_a_recorded_batch_each_remove_its_genes():
    rng = np.random.default_rng(0)
    X, batch = rng.standard_normal((200, 400)), np.repeat(["A", "B"], 100)
    y = 2 * (batch == "B") + 0.6 * (X[:, 0] - X[:, 1]) + rng.standard_normal(200)
    X[:, 300:] += 1.5 * (batch == "B")[:, None]

    def listed(options=None, **data):
        return np.flatnonzero(MFDRSelector(**(options or {})).fit(X, y, **data).support_)

    assert (listed() >= 300).sum() > 5
    for genes in (listed({"factors": "auto"}), listed(batch=batch)):
        assert {0, 1} <= set(genes) and genes.size <= 3
    problem = make_problem(X, y, family="linear", batch=pd.Series(batch), covariates={"age": rng.random(200)})
    assert problem.residualize and problem.covariate_names == ["age", "batch_B"]


@pytest.mark.parametrize("remedy", ["batch", "factors"])
def test_a_batch_that_equals_the_outcome_cannot_be_told_from_it(remedy):
    y = np.arange(N) % 2
    X = np.random.default_rng(0).standard_normal((N, P)) + 3 * y[:, None]
    with pytest.raises(InputError, match="cannot be told apart") as error:
        fit_path(X, y, family="logistic", **{remedy: y if remedy == "batch" else "auto"})
    assert "Remove" not in str(error.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"factors": wrong}, "or a whole number") for wrong in (True, -1, 2.5, "all", np.ones(N))],
        ({"factors": N}, "room for at most 117"),
        ({"residualize": "no"}, "True or False"),
        ({"batch": [None, "a"] * (N // 2)}, "batch is missing in row 0"),
        ({"batch": np.arange(N) % 2, "covariates": {"batch": np.arange(N)}}, "either as batch"),
    ],
)
def test_wrong_arguments_are_refused(options, message):
    X, y, _ = cohort("linear")
    with pytest.raises(InputError, match=message):
        fit_path(X, y, family="linear", **options)


def test_technical_names():
    technical = ["batch", "RNABatch2", "plate_id", "PlateID", "Site", "seq.run", "scan date", "study", "library size"]
    clinical = ["platelets", "tumor_site", "date_of_death", "last_follow_up_date", "stage", "label", "study arm", "age"]
    assert [name for name in technical + clinical if looks_technical(name)] == technical
    assert [name for name in ("processed", "DOB", "os_end") if looks_technical(name, holds_dates=True)] == ["processed"]
