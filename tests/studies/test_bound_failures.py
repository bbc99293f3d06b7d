"""The ways in which the analytic bound fails, and that the decoys do not."""

import warnings

import pandas as pd
import pytest

from mfdr_engine.errors import AnalysisWarning
from simulation import calibration
from simulation.settings import SETTINGS
from simulation.summary import false_proportion


def lasso_means(name, count):
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        for number in range(count):
            data = SETTINGS[name].draw(1, number)
            lists = calibration.selections(data, "lasso", number)[1]
            rows += [{"estimator": estimator, **data.tally(genes)} for estimator, genes in lists.items()]
    rows = pd.DataFrame(rows)
    return rows.assign(fdp=false_proportion(rows)).groupby("estimator")[["fdp", "causal"]].mean()


@pytest.mark.parametrize("name", ["rare-logistic-0", "hidden_batch-cox-0", "repeats-cox-0", "outliers-linear-0"])
@pytest.mark.slow
def test_bound_reports_genes_from_noise(name):
    rates = lasso_means(name, 40)["fdp"]
    assert rates["analytic"] > 0.3
    assert max(rates["permutation"], rates["checked"]) < 0.1 + 3 * (0.1 * 0.9 / 40) ** 0.5


@pytest.mark.slow
def test_bound_misses_genes_when_covariates_drive_the_features():
    means = lasso_means("covariates-logistic-1.5", 20)
    assert means.loc["permutation", "causal"] > means.loc["analytic", "causal"] + 1
    assert means.loc["permutation", "fdp"] < 0.25
