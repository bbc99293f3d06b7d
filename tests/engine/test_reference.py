"""Agreement with R's ncvreg, glmnet and survival on the example cohorts."""

import numpy as np
import pandas as pd
import pytest
from cohorts import leukemia_age, leukemia_subtype, lymphoma, reference

from mfdr_engine.inference.mfdr.analytic import z_statistics
from mfdr_engine.inference.mfdr.choice import choose_lambda
from mfdr_engine.inference.mfdr.estimate import analytic_table, mfdr
from mfdr_engine.regression.cross_validation import cross_validate
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.path import fit_path
from mfdr_engine.regression.problem import make_problem


def untied_lymphoma():
    return lymphoma(untied=True)


MODELS = {
    "logistic_lasso": (leukemia_subtype, {"family": "logistic"}),
    "logistic_mcp": (leukemia_subtype, {"family": "logistic", "penalty": "mcp"}),
    "logistic_scad": (leukemia_subtype, {"family": "logistic", "penalty": "scad"}),
    "logistic_enet": (leukemia_subtype, {"family": "logistic", "alpha": 0.5, "covariates": None}),
    "linear_lasso": (leukemia_age, {"family": "linear"}),
    "linear_mnet": (leukemia_age, {"family": "linear", "penalty": "mcp", "alpha": 0.5}),
    "poisson_lasso": (leukemia_age, {"family": "poisson", "covariates": None}),
    "cox_untied_lasso": (untied_lymphoma, {"family": "cox"}),
    "cox_untied_mcp": (untied_lymphoma, {"family": "cox", "penalty": "mcp"}),
    "cox_untied_scad": (untied_lymphoma, {"family": "cox", "penalty": "scad"}),
    "cox_breslow_lasso": (lymphoma, {"family": "cox", "ties": "breslow", "covariates": None}),
}


def fit_model(name, **settings):
    load, arguments = MODELS[name]
    X, y, covariates = load()
    return fit_path(X, y, **{"covariates": covariates, **arguments, **settings})


def coefficients(fit, step):
    problem = fit.problem
    names = ["(Intercept)", *problem.covariate_names, *problem.feature_names]
    values = pd.Series(np.r_[fit.intercept[step], fit.covariate_coef[step], fit.coef[step].toarray()[0]], names)
    return values[values != 0]


@pytest.mark.parametrize("name", MODELS)
def test_path_matches(name):
    path, coef = reference(f"{name}.path"), reference(f"{name}.coef")
    assert fit_model(name, max_selected=0).lambdas[0] == pytest.approx(path["lambda"][0], rel=1e-4)
    lambdas, settings = path["lambda"], {}
    if name == "linear_mnet":
        # ncvreg does not divide the ridge by the outcome's spread. This mixing gives the same two penalties.
        alpha = 1 / (1 + leukemia_age()[1].std())
        lambdas, settings = lambdas * 0.5 / alpha, {"alpha": alpha}
    fit = fit_model(name, lambdas=lambdas, tol=1e-9, **settings)
    table = analytic_table(fit)
    assert len(table) == len(path)
    assert fit.violation.max() <= 1e-9
    # R's lambda_max is rounded, so its first step is no test of the threshold.
    np.testing.assert_array_equal(table["n_selected"][1:], path["n_selected"][1:])
    for column in {"expected_false", "mfdr"} & set(path):
        np.testing.assert_allclose(table[column][1:], path[column][1:], rtol=1e-4)
    for step, expected in coef[coef["step"] > 0].groupby("step"):
        ours = coefficients(fit, step)
        assert set(ours.index) == set(expected["feature"])
        np.testing.assert_allclose(ours[expected["feature"]], expected["coef"], rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "step", "selected"),
    [("logistic_lasso", 15, 9), ("logistic_mcp", 14, 3), ("cox_untied_lasso", 14, 8), ("cox_untied_mcp", 13, 5)],
)
def test_choice_at_default_tolerance(name, step, selected):
    fit = fit_model(name)
    assert choose_lambda(mfdr(fit), 0.1) == step
    assert fit.n_selected[step] == selected


def test_leukemia_lasso_finds_abl1():
    fit = fit_model("logistic_lasso")
    expected = reference("logistic_lasso.coef").query("step == 15")["feature"]
    assert "1636_g_at" in set(coefficients(fit, choose_lambda(mfdr(fit))).index) == set(expected)


def test_nothing_selected_is_a_result():
    fit = fit_model("linear_lasso")
    assert fit.n_selected[choose_lambda(mfdr(fit))] == 0


def test_z_statistics_match():
    expected = reference("logistic_lasso.z_step20")
    fit = fit_model("logistic_lasso", lambdas=reference("logistic_lasso.path")["lambda"][:21], tol=1e-9)
    z = pd.Series(z_statistics(fit, 20), fit.problem.feature_names)
    np.testing.assert_allclose(z[expected["feature"]], expected["z"], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("case", "expected"), list(reference("cox_unpenalized").groupby(["model", "ties"])))
def test_unpenalized_cox_matches(case, expected):
    model, ties = case
    X, y, covariates = lymphoma()
    y[:, 0] = np.floor(y[:, 0]) + 1
    extra = {
        "plain": {},
        "strata": {"strata": covariates.iloc[:, 0]},
        "entry": {"entry": np.minimum(np.arange(len(y)) % 3, y[:, 0] - 1)},
    }[model]
    response = make_problem(X, y, family="cox", ties=ties, **extra).response
    fit = fit_unpenalized(response, X[expected["feature"]].to_numpy().T)
    assert fit.converged
    np.testing.assert_allclose(fit.coef, expected["coef"], rtol=1e-6)
    np.testing.assert_allclose(fit.se, expected["se"], rtol=1e-6)
    np.testing.assert_allclose(fit.loglik, expected["loglik"], rtol=1e-8)


def test_cross_validation_matches():
    expected = reference("logistic_lasso.cv")
    fit = fit_model("logistic_lasso", lambdas=expected["lambda"], tol=1e-9)
    table = cross_validate(fit, np.arange(fit.problem.design.n) % 10).table
    np.testing.assert_allclose(table["deviance"], expected["deviance"], rtol=1e-4)
    np.testing.assert_allclose(table["deviance_se"], expected["se"], rtol=1e-4)
    np.testing.assert_allclose(table["misclassification"], expected["misclassified"], rtol=1e-6)
