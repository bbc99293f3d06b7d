"""Simulated data with known truth, and the stages run on it in this process."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma
from scipy.special import expit
from stage_runner import run_selection, run_stage

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.store import write_cohort
from mfdr_engine.preprocessing.coding import code_covariates

SETTINGS = {"seed": 1, "target_fdr": 0.1, "estimator": "analytic", "permutations": 100, "folds": 5}


def _simulate(family, seed, n=200, p=80, effect=0.0):
    """g0, g1 and g2 have the effect (or one each), signed +, - and +. Age drives the outcome and every feature."""
    generator = np.random.default_rng(seed)
    age = generator.normal(size=n)
    noise = generator.normal(size=(n, p))
    eta = 0.5 * age + noise[:, :3] @ (np.array([1, -1, 1]) * effect)
    if family == "cox":
        time, censoring = generator.exponential(np.exp(-eta)), generator.exponential(3, n)
        y = np.column_stack([np.minimum(time, censoring), time <= censoring])
    elif family == "logistic":
        y = generator.binomial(1, expit(eta)).astype(float)
    else:
        y = generator.poisson(np.exp(eta)).astype(float) if family == "poisson" else generator.normal(eta)
    samples = [f"s{seed}-{i}" for i in range(n)]
    X = pd.DataFrame(5 + 2 * noise + age[:, None], index=samples, columns=[f"g{j}" for j in range(p)])
    return X, y, pd.DataFrame({"age": 60 + 10 * age}, index=samples)


@pytest.fixture(scope="session")
def simulate():
    return _simulate


@pytest.fixture(scope="session")
def from_r():
    """A table that reference/make.R wrote."""
    return lambda name: pd.read_csv(Path(__file__).with_name("reference") / f"{name}.tsv", sep="\t")


@pytest.fixture(scope="session")
def awkward_lymphoma():
    """Some rows of the cohort in whole years, so with many ties, and with delayed entry and strata."""
    X, y, regimen = lymphoma()
    number = np.arange(len(y))
    years = np.floor(y[:, 0])

    def part(rows=slice(None)):
        return (
            X.iloc[rows, :20],
            np.column_stack([years + 1, y[:, 1]])[rows],
            {
                "covariates": pd.DataFrame({"age": number % 7}, index=X.index).iloc[rows],
                "strata": np.where(regimen["regimen_R-CHOP"], "R-CHOP", "CHOP")[rows],
                "entry": np.minimum(number % 3, years)[rows],
            },
        )

    return part


def _store(folder, family, X, y, clinical, **changes):
    cohort = {
        "X": np.ascontiguousarray(X),
        "samples": X.index.to_numpy(object),
        "features": X.columns.to_numpy(object),
        "symbols": X.columns.str.upper().to_numpy(object),
        "family": family,
        "y": y,
        "covariates": pd.get_dummies(clinical, drop_first=True, dtype=float) if clinical.shape[1] else clinical,
        "clinical": clinical,
        "strata": None,
        "entry": None,
        "ties": "efron",
        "info": {"case_label": "ill", "control_label": "well"} if family == "logistic" else {},
        "drops": pd.DataFrame(columns=["kind", "id", "reason"]),
        "notes": pd.DataFrame(columns=["level", "text"]),
    }
    cohort["info"]["coding"] = code_covariates(clinical)[1].to_json()
    write_cohort(Cohort(**cohort | changes), folder / "cohort.h5ad")


def _analyse(folder, threads=1, **changes):
    settings = SETTINGS | changes
    run_stage(folder, "fit", threads, model={"name": "lasso", "penalty": "lasso"})
    optional = {"permutation": settings["permutations"], "cross_validate": settings["folds"]}
    for stage in ("mfdr", *(stage for stage, wanted in optional.items() if wanted), "adjust"):
        run_stage(folder, stage, threads, **settings)
    run_selection(folder, threads, **settings)
    if settings["permutations"]:
        run_stage(folder, "permutation_list", threads, **settings)
    return folder / "lasso"


@pytest.fixture(scope="session")
def stages():
    return SimpleNamespace(store=_store, run=run_stage, select=run_selection, analyse=_analyse)
