"""The study of what genes add: the held-out gain, the gene score's ratio and the predicted incidence, against truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.prediction.assessment import Assessment, assess_cohort
from mfdr_engine.prediction.extraction import extract_model
from mfdr_engine.prediction.fold_selection import SelectionRule
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import read_samples
from mfdr_engine.prediction.prognosis import assess_held_out
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from simulation.claims import Claims, claim
from simulation.data import draw_outcome, stream

TITLE = "What the genes add"
ABOUT = (
    "Each data set has 300 patients and 200 genes. Unless stated, two covariates drive both genes and outcome. The "
    "lasso's checked list is refitted, and judged in ten folds that each repeat the selection. Where genes add nothing "
    "the list is mostly empty, so one scenario raises the target to 50% to force noise into it. Where five genes "
    "matter, the truth is the same model's result in 2,000 new patients, and their true incidence at time 1."
)
SCENARIOS = [
    {"name": "nothing, Cox", "family": "cox"},
    {"name": "nothing, Cox, two samples a patient", "family": "cox", "copies": 2},
    {"name": "nothing, Cox, no covariates", "family": "cox", "n_covariates": 0},
    {"name": "nothing, Cox, no covariates, target 50%", "family": "cox", "n_covariates": 0, "target": 0.5},
    {"name": "nothing, logistic, useless covariates", "family": "logistic", "covariate_effect": 0.0},
    {"name": "nothing, logistic", "family": "logistic"},
    {"name": "nothing, linear", "family": "linear"},
    {"name": "nothing, competing events", "family": "cox", "competing": 0.0},
    {"name": "five clear genes, logistic", "family": "logistic", "effect": 1.2},
    {"name": "five borderline genes, competing events follow them", "family": "cox", "effect": 0.45, "competing": 0.6},
]
N_TRAINING, N_NEW, N_GENES, N_CAUSAL = 300, 2000, 200, 5
PERMUTATIONS, HORIZON = 100, 1.0
EVENT_RATE, COMPETING_RATE, LONGEST_FOLLOW_UP = 0.6, 0.5, 5.0


@dataclass(frozen=True)
class Patients:
    X: np.ndarray
    y: np.ndarray
    arguments: dict[str, Any]  # of `make_problem`
    incidence: np.ndarray | None  # the true one at the horizon, where events compete

    def problem(self) -> Problem:
        return make_problem(self.X, self.y, threads=1, **self.arguments)


def replicate(seed: int, number: int, name: str, target: float = 0.1, **design: Any) -> Iterator[dict[str, Any]]:
    rng = stream(seed, f"added value {name}", number)
    loadings, own_seed = 0.5 * rng.standard_normal((2, N_GENES)), int(rng.integers(2**32))
    problem = _draw(rng, N_TRAINING, loadings, **design).problem()
    chosen = select_features(problem, make_penalty("lasso"), target=target, seed=own_seed, permutations=PERMUTATIONS)
    row = {"has_effect": "effect" in design, "listed": chosen.features.size > 0, "gain_found": False}
    if not row["listed"] and "competing" not in design:
        yield row
        return
    model = extract_model(chosen.fit, chosen.step, refit=True, seed=own_seed)
    new = _draw(rng, N_NEW, loadings, **design)
    if new.incidence is not None:
        risk = model.cumulative_incidence(new.X, new.arguments["covariates"], times=HORIZON)[HORIZON].to_numpy()
        error = risk - new.incidence
        row |= {"error": error.mean(), "error_high_risk": error[risk > np.quantile(risk, 2 / 3)].mean()}
    if row["listed"]:
        rule = SelectionRule("checked", target, PERMUTATIONS, own_seed)
        gain, ratio = _gain_and_ratio(assess_held_out(chosen.fit, chosen.step, model, rule))
        null = 0.0 if problem.family == "linear" else 1.0
        row |= {"gain_found": gain["lower"] > 0, "ratio_found": ratio["lower"] > null}
        if row["has_effect"]:
            true_gain, true_ratio = _gain_and_ratio(_in_new_patients(model, new))
            row |= {"gain": gain["estimate"], "true_gain": true_gain["estimate"]}
            for what, found, truth in (("gain", gain, true_gain["estimate"]), ("ratio", ratio, true_ratio["effect"])):
                if np.isfinite(found["lower"]):
                    row |= {f"{what}_too_high": found["lower"] > truth, f"{what}_too_low": found["upper"] < truth}
    yield row


def summarize(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares and means by scenario. An interval is `found` above no effect, and `too_high` above the truth."""
    misses = [f"{what}_too_{side}" for what in ("gain", "ratio") for side in ("high", "low")]
    measured = ["gain", "true_gain", *misses, "error", "error_high_risk"]
    values = rows.reindex(columns=["has_effect", "listed", "gain_found", "ratio_found", *measured]).astype(float)
    values = values.assign(ratio_found=values["ratio_found"].fillna(0), absolute_error=values["error"].abs())
    groups = values.groupby(rows["name"], sort=False)
    return groups.mean().astype({"has_effect": bool}).assign(replicates=groups.size()).reset_index()


def claims(summary: pd.DataFrame) -> Claims:
    table = summary.set_index("name")
    found = table.loc[~table["has_effect"], "gain_found"]
    yield claim(
        "Genes that add nothing are not said to add",
        "the gain's interval lies above zero in at most 5% of data sets",
        found,
        found <= 0.05,
    )
    error = table["absolute_error"].dropna()
    yield claim(
        "The predicted incidence is right where events compete",
        "its mean in new patients is on average within 0.03 of the truth",
        error,
        error <= 0.03,
    )


def _draw(
    rng: np.random.Generator,
    n: int,
    loadings: np.ndarray,
    family: str,
    effect: float = 0.0,
    competing: float | None = None,
    copies: int = 1,
    n_covariates: int = 2,
    covariate_effect: float = 0.5,
) -> Patients:
    """`competing` is the share of the genes' effect that the competing hazard has too."""
    covariates, own = rng.standard_normal((n // copies, n_covariates)), rng.standard_normal((n // copies, N_GENES))
    genes_part = effect * own[:, :N_CAUSAL] @ np.resize([1.0, -1.0], N_CAUSAL)
    X, eta = own + covariates @ loadings[:n_covariates], genes_part + covariate_effect * covariates.sum(axis=1)
    arguments: dict[str, Any] = {"family": family, "covariates": covariates}
    if competing is None:
        y = draw_outcome(rng, family, eta, 0.6 if family == "cox" else None)
        if copies > 1:
            patient = np.arange(n) // copies
            X, y = X[patient] + 0.5 * rng.standard_normal((n, N_GENES)), y[patient]
            arguments |= {"covariates": covariates[patient], "groups": patient}
        return Patients(X, y, arguments, None)
    rates = EVENT_RATE * np.exp(eta), COMPETING_RATE * np.exp(competing * genes_part + 0.5 * covariates[:, 0])
    times = np.array([*(rng.exponential(1 / rate) for rate in rates), rng.uniform(0, LONGEST_FOLLOW_UP, n)])
    first, either = times.argmin(axis=0), sum(rates)
    incidence = rates[0] / either * (1 - np.exp(-either * HORIZON))
    return Patients(
        X, np.column_stack([times.min(axis=0), first == 0]), arguments | {"competing": first == 1}, incidence
    )


def _in_new_patients(model: Model, new: Patients) -> Assessment:
    samples = read_samples(model, new.X, new.arguments["covariates"], None)
    return assess_cohort(model, samples, new.problem().outcome, np.ones(N_NEW, dtype=bool))


def _gain_and_ratio(assessment: Assessment) -> tuple[pd.Series, pd.Series]:
    return assessment.performance.query("predictor == 'difference'").iloc[0], assessment.ratios.iloc[0]
