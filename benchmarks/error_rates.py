"""How often the comparators, the local mfdr and the bound's warning are wrong: `python -m benchmarks.error_rates`."""

import sys
import warnings

import numpy as np
import pandas as pd

import mfdr_engine as engine
from mfdr_engine.inference.bound import bound_failure
from mfdr_engine.simulation.data import NOISE, Simulated, selected_at
from mfdr_engine.simulation.settings import Setting

TARGET, SEED, DATA_SETS = 0.1, 1, 100
SPLITS, MOST_FEATURES, MOST_SELECTED = 20, 1000, 60  # these three keep the run to a few minutes
WITHOUT_SIGNAL = [
    Setting("leukemia", "logistic", 0),
    Setting("leukemia", "linear", 0),
    Setting("lymphoma", "cox", 0),
    Setting("independent", "poisson", 0),
    Setting("covariates", "logistic", 0),
    Setting("strata", "cox", 0),
    Setting("counts", "logistic", 0),
    Setting("rare", "logistic", 0),
    Setting("rare", "cox", 0),
]
FOR_THE_WARNING = [
    Setting("independent", "linear", 0.25),
    Setting("independent", "logistic", 0.7),
    Setting("independent", "cox", 0.3),
    Setting("independent", "poisson", 0.2),
    Setting("counts", "logistic", 0),
    Setting("rare", "logistic", 0),
]


def false_alarms(data: Simulated) -> dict[str, float]:
    """Whether each method reports anything."""
    arrays = data.X[:, :MOST_FEATURES], data.y
    given = {"family": data.family, "threads": 1, **data.arguments}
    tables = {
        "univariate": engine.univariate(*arrays, **given),
        "single split": engine.single_split(*arrays, **given),
        "multi-split": engine.multi_split(*arrays, splits=SPLITS, **given),
    }
    if data.family in ("linear", "logistic"):
        tables["covariance test"] = engine.covariance_test(*arrays, **given)
    rates = {name: table["q_value"] for name, table in tables.items()}
    rates["local mfdr"] = engine.feature_evidence(engine.fit_path(*arrays, max_selected=0, **given), 0)["local_mfdr"]
    return {name: float((values <= TARGET).any()) for name, values in rates.items()}


def analytic_list(data: Simulated) -> dict[str, float]:
    """The share of noise in the analytic choice, and whether it is warned of. Nothing for an empty list."""
    fit = data.fit("lasso", max_selected=MOST_SELECTED)
    analytic = engine.mfdr(fit)
    genes = selected_at(fit, engine.choose_lambda(analytic, TARGET))
    if not genes.size:
        return {}
    warned = bound_failure(analytic, engine.mfdr(fit, "permutation"), TARGET) is not None
    return {"noise": float(np.mean(data.roles[genes] == NOISE)), "warned": float(warned)}


def means(rows: pd.DataFrame) -> str:
    return ", ".join(f"{name} {mean:.2f}" for name, mean in rows.mean().items())


def main(data_sets: int = DATA_SETS) -> None:
    warnings.simplefilter("ignore", engine.AnalysisWarning)
    print(f"No signal, {data_sets} data sets: the share in which a method reports any gene at {TARGET:.0%}")
    for setting in WITHOUT_SIGNAL:
        rows = pd.DataFrame([false_alarms(setting.draw(SEED, number)) for number in range(data_sets)])
        print(f"  {setting.name:<26} {means(rows)}", flush=True)
    print("The lasso's analytic lists that are not empty: their mean share of noise, and the share that is warned of")
    for setting in FOR_THE_WARNING:
        rows = pd.DataFrame([analytic_list(setting.draw(SEED, number)) for number in range(data_sets)]).dropna()
        print(f"  {setting.name:<26} {len(rows)} lists, {means(rows)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
