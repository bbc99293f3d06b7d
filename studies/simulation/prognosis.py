"""The prognosis study: how well the penalized and the refitted model of a list predict new patients."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.choice import choose_lambda
from mfdr_engine.inference.mfdr.estimate import analytic_table
from mfdr_engine.prediction.extraction import extract_model
from mfdr_engine.prediction.validation.scores import calibration_slope
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import fit_path
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.support.installation import PROJECT
from simulation.data import draw_outcome, stream

N_TRAINING, N_NEW, N_FEATURES, N_CAUSAL = 200, 1000, 500, 10
TRAINING_SHARE = 2 / 3  # of an example cohort
MAX_SELECTED = 40  # no list at the target is this long
# Family, the effect of each causal gene, and whether two covariates drive the outcome too.
SIMULATED = {
    "linear": ("linear", 0.3, False),
    "logistic": ("logistic", 0.8, False),
    "cox": ("cox", 0.5, False),
    "cox with covariates": ("cox", 0.5, True),
    "poisson": ("poisson", 0.2, False),
}
SCENARIOS = [{"name": name} for name in (*SIMULATED, "leukemia", "lymphoma")]

Data = tuple[str, np.ndarray, np.ndarray, np.ndarray]  # family, X, y, covariates


def replicate(seed: int, number: int, name: str) -> Iterator[dict[str, Any]]:
    """A row for each model of the lasso's list at an analytic mFDR of 10%, scored on samples that it has not seen."""
    rng = stream(seed, f"prognosis {name}", number)
    family, X, y, covariates = _simulate(rng, *SIMULATED[name]) if name in SIMULATED else _example(name)
    old = rng.permutation(len(X)) < (N_TRAINING if name in SIMULATED else TRAINING_SHARE * len(X))
    fit = fit_path(X[old], y[old], family=family, covariates=covariates[old], max_selected=MAX_SELECTED, threads=1)
    step = choose_lambda(analytic_table(fit)) or 0
    outcome = make_problem(X[~old, :10], y[~old], family=family, threads=1).outcome
    for kind in ("penalized", "refitted"):
        model = extract_model(fit, step, refit=kind == "refitted", seed=int(rng.integers(2**32)))
        eta = model.predict(X[~old], covariates[~old])["linear_predictor"].to_numpy()
        yield {
            "model": kind,
            "n_selected": int(fit.n_selected[step]),
            "slope": calibration_slope(FAMILIES[family], outcome, eta)[0],
            "discrimination": FAMILIES[family].discrimination(outcome, eta),
        }


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per scenario and model, over the replicates with a gene: without one, the two models are the same."""
    groups = rows[rows["n_selected"] > 0].groupby(["name", "model"], sort=False)
    return groups.agg(
        replicates=("slope", "size"),
        median_genes=("n_selected", "median"),
        median_slope=("slope", "median"),
        lower_quartile=("slope", lambda slopes: slopes.quantile(0.25)),
        upper_quartile=("slope", lambda slopes: slopes.quantile(0.75)),
        mean_discrimination=("discrimination", "mean"),
    ).reset_index()


def _simulate(rng: np.random.Generator, family: str, effect: float, with_covariates: bool) -> Data:
    n = N_TRAINING + N_NEW
    X, covariates = rng.standard_normal((n, N_FEATURES)), rng.standard_normal((n, 2 * with_covariates))
    eta = effect * X[:, :N_CAUSAL] @ np.resize([1.0, -1.0], N_CAUSAL) + 0.5 * covariates.sum(axis=1)
    if with_covariates:
        X += 0.5 * covariates @ rng.standard_normal((2, N_FEATURES))
    return family, X, draw_outcome(rng, family, eta, 0.7 if family == "cox" else None), covariates


@cache
def _example(name: str) -> Data:
    """As the example configuration analyses it."""
    folder = PROJECT / "examples" / name
    clinical = pd.read_csv(folder / "clinical.tsv", sep="\t", dtype={"sample": str}, index_col="sample")
    if name == "leukemia":
        clinical = clinical[clinical["subtype"].isin(["BCR/ABL", "NEG"])].dropna(subset=["age", "sex"])
        family, y, covariates = "logistic", clinical["subtype"] == "BCR/ABL", [clinical["age"], clinical["sex"] == "M"]
    else:
        family, y, covariates = "cox", clinical[["years", "died"]], [clinical["regimen"] == "R-CHOP"]
    X = pd.read_csv(folder / "expression.tsv.gz", sep="\t", index_col=0)[clinical.index].T
    return family, X.to_numpy(float), y.to_numpy(float), np.column_stack(covariates).astype(float)
