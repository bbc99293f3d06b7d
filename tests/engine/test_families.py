"""A family is one class and one registration."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from oracle import draw
from projects import BARE
from scipy.optimize import minimize
from scipy.stats import zscore
from stage_runner import run_stage

from mfdr_engine import InputError, choose_lambda, cross_validate, extract_model, fit_path, mfdr
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.families.base import Family, mean_and_error, refuse_rows
from mfdr_engine.support.artifacts import write_json
from mfdr_engine.workflow.config import resolve_config
from mfdr_engine.workflow.jobs.job import Job, NamedFiles
from mfdr_engine.workflow.jobs.settings_files import describe_dataset
from mfdr_engine.workflow.stages.inputs import preprocess


def exponential_loss(response, eta, residual, raw_hessian):
    loss = 0.0
    for i in range(eta.size):
        weight, ratio = response.weights[i], response.y[i] * math.exp(-eta[i])
        residual[i], raw_hessian[i] = weight * (ratio - 1.0), weight * ratio
        loss += weight * (ratio + eta[i])
    return loss


class Exponential(Family):
    """Waiting times, with the logarithm of their mean linear in the features."""

    name = "exponential"
    outcome_type = "duration"
    title = "exponential"
    effect = "Log time ratio"
    ratio = "time ratio"

    def likelihood(self):
        return exponential_loss

    def check(self, outcome):
        refuse_rows(outcome.y <= 0, outcome.y, outcome, "The duration", "Durations must be above 0.")

    def inverse_link(self, eta):
        return np.exp(eta)

    def saturated_loss(self, outcome):
        return outcome.weights_or_ones @ (1 + np.log(outcome.y))

    def held_out_deviance(self, outcome, eta):
        ratios = outcome.y * np.exp(-eta)
        return mean_and_error(outcome, 2 * (ratios - 1 - np.log(ratios)))


@pytest.fixture
def durations(monkeypatch):
    monkeypatch.setitem(FAMILIES, "exponential", Exponential())
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40))
    return X, rng.exponential(np.exp(1 + 0.6 * X[:, 0] - 0.6 * X[:, 1]))


def test_a_new_family_is_fitted_selected_and_cross_validated(durations):
    X, y = durations
    fit = fit_path(X, y, family="exponential", lambda_min_ratio=0.05, tol=1e-8)
    means = np.exp(fit.intercept[50] + X @ fit.coef[50].toarray()[0])
    scores = (y / means - 1) @ X / X.std(axis=0) / len(y)
    assert np.abs(scores).max() == pytest.approx(fit.lambdas[50], rel=1e-6)
    for method in ("analytic", "permutation"):
        genes = fit.coef[choose_lambda(mfdr(fit, method))].indices
        assert {0, 1} <= set(genes)
        assert genes.size <= 4
    deviance = cross_validate(fit, 3).table["deviance"]
    assert deviance.min() < 0.75 * deviance[0]
    np.testing.assert_allclose(extract_model(fit, 50).predict(X)["mean"], means)
    with pytest.raises(InputError, match="Durations must be above 0"):
        fit_path(X, -y, family="exponential")


def test_a_new_family_goes_from_its_files_to_its_report(durations, tmp_path, monkeypatch):
    X, y = durations
    monkeypatch.chdir(tmp_path)
    age = 40 + np.arange(len(y)) % 30
    samples = pd.Index([f"s{i}" for i in range(len(y))], name="sample")
    pd.DataFrame(X, samples).add_prefix("g").to_csv("genes.csv")
    pd.DataFrame({"wait": y, "age": age}, samples).to_csv("clinical.csv")
    dataset = {"name": "waits", "expression": "genes.csv", "clinical": "clinical.csv", "covariates": ["age"]}
    dataset["outcome"] = {"type": "continuous", "column": "wait"}
    config = resolve_config(BARE | {"datasets": [dataset], "estimator": "analytic"})
    config.datasets["waits"]["outcome"]["type"] = "duration"  # as if the schema listed it
    described, folder = describe_dataset(config, "waits"), tmp_path / "results/waits"
    write_json(described, tmp_path / "dataset.json")

    none = {"downloads": [], "other_cohorts": [], "other_inputs": []}
    files, settings = NamedFiles(none), described["cohort"]
    made = NamedFiles({"cohort": folder / "cohort.h5ad", "inputs": folder / "inputs.json"})
    preprocess(Job(files, made, settings, {"dataset": "waits"}))
    settings = described["settings"] | {"model": described["settings"]["models"][0]}
    for rule in (
        "describe",
        "fit",
        "mfdr",
        "adjust",
        "select",
        "gene_lists",
    ):
        run_stage(folder, rule, **settings)
    for rule in ("gene_effects", "patterns", "extract", "refit", "prognosis"):
        run_stage(folder, rule, **settings)
    run_stage(folder, "report", inputs={"dataset": tmp_path / "dataset.json"}, **settings)

    genes = pd.read_csv(folder / "genes.tsv", sep="\t", index_col="feature")
    assert set(genes["measure"]) == {"time ratio per SD"}
    for gene in (0, 1):
        columns = np.column_stack([zscore(X[:, gene]), zscore(age), np.ones(len(y))])
        plain = minimize(lambda coef, A: np.sum(y * np.exp(-A @ coef) + A @ coef), np.zeros(3), (columns,)).x[0]
        effect, lower, upper = np.log(genes.loc[f"g{gene}", ["effect", "lower", "upper"]].astype(float))
        assert 0.9 < effect / plain <= 1 and lower < plain < upper and lower * upper > 0
    page = (folder / "report.html").read_text()
    assert "exponential regression" in page and f"{genes.at['g0', 'effect']:.2f}" in page


def test_the_families_words_need_no_heavy_library():
    script = "import sys, mfdr_engine.regression.families; print(*{'numba', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_pickled_fit_works_in_another_process():
    X, y, extra = draw("cox", 0)
    fit = fit_path(X, y, max_selected=5, **extra)
    script = "import pickle, sys; fit = pickle.load(sys.stdin.buffer); print(fit.problem.derivatives(fit.eta[-1])[0])"
    deviance = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(fit))
    assert float(deviance) == pytest.approx(fit.deviance[-1])
