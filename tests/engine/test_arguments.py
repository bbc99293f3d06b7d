"""The Python API refuses bad arguments, and names the cause."""

import numpy as np
import pandas as pd
import pytest
from cohorts import ROOT
from oracle import draw

from mfdr_engine import InputError, choose_lambda, cross_validate, fit_path, mfdr

X, Y, _ = draw("logistic", 0)
SURVIVAL = draw("cox", 0)[1]
N, P = X.shape


def changed(values, place, value):
    values = np.array(values, dtype=float)
    values[place] = value
    return values


BAD_FITS = {
    "family is 'probit'": {"family": "probit"},
    "penalty is 'ridge'": {"penalty": "ridge"},
    "alpha is 0": {"alpha": 0},
    "gamma is 2.*above 2": {"penalty": "scad", "gamma": 2},
    "lasso has no gamma": {"gamma": 3},
    "tol is": {"tol": 0},
    "threads is": {"threads": 0},
    "max_selected is": {"max_selected": -1},
    "strictly decreasing": {"lambdas": [0.1, 0.2]},
    "X is nan in row 4 of the feature 7": {"X": changed(X, (4, 7), np.nan)},
    "X is inf in row 0": {"X": changed(X, (0, 1), np.inf)},
    "numbers only": {"X": X.astype(str)},
    "Samples are the rows": {"X": X.T},
    "Every penalized feature is constant": {"X": np.ones((N, P))},
    "y is missing or infinite in row 2": {"y": changed(Y, 2, np.nan)},
    "one class only": {"y": np.ones(N)},
    "code cases as 1": {"y": Y + 1},
    "whole counts": {"family": "poisson", "y": Y + 0.5},
    "same for every sample": {"family": "linear", "y": np.ones(N)},
    "two columns, time and event": {"family": "cox"},
    "no events": {"family": "cox", "y": changed(SURVIVAL, np.s_[:, 1], 0)},
    "time is -1 in row 3": {"family": "cox", "y": changed(SURVIVAL, (3, 0), -1)},
    "event is 2 in row 3": {"family": "cox", "y": changed(SURVIVAL, (3, 1), 2)},
    "must enter before": {"family": "cox", "y": SURVIVAL, "entry": SURVIVAL[:, 0]},
    "ties is 'exact'": {"family": "cox", "y": SURVIVAL, "ties": "exact"},
    "strata is missing in row 1": {"family": "cox", "y": SURVIVAL, "strata": changed(Y, 1, np.nan)},
    "belong to Cox models": {"strata": Y},
    "groups is missing in row 2": {"groups": ["a", "b", np.nan, *range(N - 3)]},
    "only one patient": {"groups": ["a"] * N},
    "weights is -1 in row 6": {"weights": changed(np.ones(N), 6, -1)},
    "All weights are zero": {"weights": np.zeros(N)},
    "one class only: all .* are cases": {"weights": Y},
    "nobody to be compared with": {"family": "cox", "y": np.c_[np.arange(N), np.arange(N) == N - 1]},
    "at risk in its stratum": {"family": "cox", "y": SURVIVAL, "strata": np.arange(N)},
    "at risk that outlives it": {"family": "cox", "y": np.c_[np.arange(N) + 1, Y], "entry": np.arange(N)},
    'use family="cox"': {"y": SURVIVAL},
    "Code two classes": {"y": np.where(Y, "case", "control")},
    "Put sample ids in the index": {"X": pd.DataFrame(X).assign(id="a")},
    "Give the column itself": {"groups": "patient"},
    "X is the text 'expression.tsv'": {"X": "expression.tsv"},
    "splines names 'age'": {"splines": ["age"]},
    "Change its unit": {"family": "linear", "y": X[:, 0] * 1e-40},
    "lambda_min_ratio is 1": {"lambda_min_ratio": 1},
    "n_lambdas is 1": {"n_lambdas": 1},
    "shape the default grid": {"n_lambdas": 5, "lambdas": [0.1]},
    "one number for each": {"penalty_factor": np.ones(P - 1)},
    "not negative": {"penalty_factor": changed(np.ones(P), 0, -1)},
    "nothing to select from": {"penalty_factor": np.zeros(P)},
    "collinear: 'b' follows from 'a'": {"covariates": pd.DataFrame({"a": X[:, 0], "b": 2 * X[:, 0] + 1})},
    "'site' has the same value": {"covariates": pd.DataFrame({"site": np.ones(N)})},
    "'status' separates": {"covariates": pd.DataFrame({"age": X[:, 9], "status": Y})},
    "order of X": {"X": pd.DataFrame(X), "y": pd.Series(Y)[::-1]},
}


@pytest.mark.parametrize("message", BAD_FITS)
def test_fit_path_refuses(message):
    with pytest.raises(InputError, match=message):
        fit_path(**{"X": X, "y": Y, "family": "logistic"} | BAD_FITS[message])


def test_lineage_separates_the_leukemia_subtypes():
    clinical = pd.read_csv(ROOT / "examples/leukemia/clinical.tsv", sep="\t").query("subtype in ['BCR/ABL', 'NEG']")
    features = np.random.default_rng(0).normal(size=(len(clinical), 5))
    covariates = pd.get_dummies(clinical[["lineage"]], drop_first=True)
    with pytest.raises(InputError, match="'lineage_T' separates the outcome"):
        fit_path(features, clinical["subtype"] == "BCR/ABL", family="logistic", covariates=covariates)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: mfdr(X), "needs the result of fit_path"),
        (lambda fit: mfdr(fit, "bootstrap"), "method is 'bootstrap'"),
        (lambda fit: mfdr(fit, "permutation", permutations=1), "permutations is 1"),
        (lambda fit: mfdr(fit, "permutation", seed=-1), "seed is -1"),
        (lambda fit: choose_lambda(mfdr(fit), 10), "target rate is 10"),
        (lambda fit: cross_validate(fit, 1), "folds is 1"),
    ],
)
def test_later_steps_refuse(call, message):
    with pytest.raises(InputError, match=message):
        call(fit_path(X, Y, family="logistic", max_selected=3))
