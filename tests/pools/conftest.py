"""Small cohorts on disk, read as the workflow reads them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from stage_runner import run_stage

from mfdr_engine.cohort.pool.dataset import dataset_cohort
from mfdr_engine.cohort.store import write_cohort
from mfdr_engine.workflow.config import input_settings, resolve_config

LASSO = {"name": "lasso", "penalty": "lasso"}
OUTCOMES = {
    "survival": {"type": "survival", "time": "months", "event": "died"},
    "binary": {"type": "binary", "column": "status", "cases": ["ill"], "controls": ["well"]},
    "continuous": {"type": "continuous", "column": "level"},
}


class Study:
    def __init__(self, folder):
        self.folder, self.entries = folder, []

    def draw(self, name, n=80, p=60, effect=0.8, risk=0.0):
        """G0 raises every outcome and G1 lowers it. So does `size` raise it, and G2 follows `size`."""
        rng = np.random.default_rng(list(name.encode()))
        index = pd.Index([f"{name}{row}" for row in range(n)], name="sample")
        X, size = pd.DataFrame(rng.normal(size=(n, p)), index, [f"G{j}" for j in range(p)]), rng.normal(size=n)
        X["G2"] = 0.6 * X["G2"] + 0.8 * size
        eta = (risk + effect * (X["G0"] - X["G1"]) + 0.8 * size).to_numpy()
        time, end = rng.exponential(30 * np.exp(-eta)), rng.uniform(20, 100, n)
        columns = {
            "months": np.minimum(time, end).round(3) + 0.01,
            "died": (time <= end).astype(int),
            "status": np.where(rng.random(n) < expit(eta), "ill", "well"),
            "level": rng.normal(eta).round(4),
            "size": size.round(4),
            "sex": rng.choice(["F", "M"], n),
        }
        return (X + 8).round(4), pd.DataFrame(columns, index)

    def add(self, name, X=None, clinical=None, symbols=None, outcome="survival", **keys):
        if X is None:
            X, clinical = self.draw(name)
        files = {role: str(self.folder / f"{name}.{role}.tsv") for role in ("expression", "clinical")}
        table = X.T.rename_axis("id")
        if symbols is not None:
            table.insert(0, "symbol", symbols)
        table.to_csv(files["expression"], sep="\t")
        clinical.to_csv(files["clinical"], sep="\t", index_label="sample")
        outcome = OUTCOMES[outcome] if isinstance(outcome, str) else outcome
        self.entries.append({"name": name, "outcome": outcome} | files | keys)

    def config(self, *more):
        return resolve_config({"results": str(self.folder / "results"), "datasets": [*self.entries, *more]})

    def cohort(self, name, *more):
        settings = self.config(*more).datasets[name]
        needed = [*settings["pool"], *(settings["validate_on"] if settings["only_shared_genes"] else [])]
        return dataset_cohort(input_settings(settings), {}, {other: self.cohort(other) for other in needed})

    def store(self, *names, more=()):
        """Returns the folder of the first."""
        for name in names:
            write_cohort(self.cohort(name, *more), self.folder / "results" / name / "cohort.h5ad")
        return self.folder / "results" / names[0]

    def choose(self, folder):
        """The stages up to the list and its models."""
        settings = {"target_fdr": 0.1, "estimator": "analytic", "permutations": 0, "folds": 0}
        run_stage(folder, "fit", model=LASSO)
        for stage in ("mfdr", "select", "extract", "refit"):
            run_stage(folder, stage, horizon=None, **settings)

    def pool(self, **keys):
        return self.cohort("pool", {"name": "pool", "pool": "all"} | keys)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture
def warnings_of():
    return lambda cohort: "\n".join(cohort.notes["text"][cohort.notes["level"] == "warning"])
