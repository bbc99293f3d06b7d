"""How often the comparators and the local mfdr are wrong: `python -m benchmarks.error_rates`."""

import sys
import warnings

import pandas as pd

import mfdr_engine as engine
from simulation.data import Simulated
from simulation.settings import Setting

TARGET, SEED, DATA_SETS = 0.1, 1, 100
SPLITS, MAX_FEATURES = 20, 1000  # which keep the run to a few minutes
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


def false_alarms(data: Simulated) -> dict[str, float]:
    """Whether each method reports anything."""
    arrays = data.X[:, :MAX_FEATURES], data.y
    given = {"family": data.family, "threads": 1, **data.arguments}
    tables = {
        "univariate, lrt": engine.univariate(*arrays, test="lrt", **given),
        "univariate, wald": engine.univariate(*arrays, **given),
        "single split": engine.single_split(*arrays, **given),
        "multi-split": engine.multi_split(*arrays, splits=SPLITS, **given),
    }
    if data.family in ("linear", "logistic"):
        tables["covariance test"] = engine.covariance_test(*arrays, **given)
    rates = {name: table["q_value"] for name, table in tables.items()}
    rates["local mfdr"] = engine.feature_evidence(engine.fit_path(*arrays, max_selected=0, **given), 0)["local_mfdr"]
    return {name: float((values <= TARGET).any()) for name, values in rates.items()}


def means(rows: pd.DataFrame) -> str:
    return ", ".join(f"{name} {mean:.2f}" for name, mean in rows.mean().items())


def main(data_sets: int = DATA_SETS) -> None:
    warnings.simplefilter("ignore", engine.AnalysisWarning)
    print(f"No signal, {data_sets} data sets: the share in which a method reports any gene at {TARGET:.0%}")
    for setting in WITHOUT_SIGNAL:
        rows = pd.DataFrame([false_alarms(setting.draw(SEED, number)) for number in range(data_sets)])
        print(f"  {setting.name:<26} {means(rows)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
