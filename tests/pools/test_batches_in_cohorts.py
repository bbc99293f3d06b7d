"""What a batch or a member's baseline does is never credited to the genes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from stage_runner import run_stage

from mfdr_engine import InputError, assess_prognosis
from mfdr_engine.prediction.validation import scores as validation
from mfdr_engine.regression.path import solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.support.artifacts import read_table


@pytest.fixture
def validated(study, monkeypatch):
    monkeypatch.setattr(validation, "BOOTSTRAPS", 50)
    X, clinical = study.draw("a", n=200)
    plate = np.where(clinical["size"] > 0, 1, 2)
    study.add("a", X, clinical.assign(plate=plate), outcome="binary", batch="plate")
    study.choose(folder := study.store("a"))

    def in_cohort(name, X, clinical):
        study.add(name, X, clinical, outcome="binary", batch="plate")
        study.store(name)
        run_stage(folder, "validate", validate_on=name)
        scores, genes = (read_table(folder / f"lasso/validation/{name}/{part}.parquet") for part in ("refit", "genes"))
        return scores.iloc[0], genes

    return in_cohort


def test_a_validation_cohorts_batch_is_no_replication(study, validated):
    X, clinical = study.draw("b", n=300, effect=0)
    is_late = clinical["size"] > 0  # which raises the outcome
    X["G0"] += 2 * is_late
    X["G1"] -= 2 * is_late
    assert roc_auc_score(clinical["status"] == "ill", X["G0"] - X["G1"]) > 0.6
    score, genes = validated("b", X, clinical.assign(plate=np.where(is_late, "P7", "P8")))
    assert score["lower"] < 0.5 < score["upper"] and genes["p_value"].min() > 0.01


def test_another_cohorts_plate_1_is_not_ours(study, validated):
    X, clinical = study.draw("b", n=120)
    alike, unlike = (validated(f"from{one}", X, clinical.assign(plate=np.arange(120) % 2 + one)) for one in (1, 11))
    pd.testing.assert_series_equal(alike[0], unlike[0])


def test_a_pools_patients_are_ranked_within_their_member(study):
    for name, risk in (("a", -2), ("b", 2)):
        study.add(name, *study.draw(name, n=150, risk=risk), outcome="binary")
    pool = study.pool()
    fit = solve_path(make_problem(pool.X, pool.y, **pool.model_arguments()), make_penalty("lasso", 1, None))
    performance = assess_prognosis(fit, "analytic").performance.query("measure == 'auc'").set_index("predictor")
    assert roc_auc_score(pool.y, pool.members == "b") > 0.7
    assert performance.at["covariates", "estimate"] == 0.5


def test_a_members_batch_does_not_shrink_its_genes(study):
    X, clinical = study.draw("a")
    plate = np.arange(len(X)) % 2
    study.add("a", X.add(5.0 * plate, axis=0), clinical.assign(plate=plate), batch="plate")
    study.add("b")
    np.testing.assert_allclose(study.pool().X[: len(X)][plate == 0].std(axis=0).mean(), 1, atol=0.03)


def test_a_pool_keeps_a_members_hidden_factors(study):
    X, clinical = study.draw("a")
    study.add("a", X.add(2 * clinical["size"], axis=0), clinical, factors="auto")
    study.add("b")
    assert study.pool().recipe.covariate_step.count == 1
    assert study.pool(factors=0).recipe.covariate_step is None


def test_an_event_that_competes_in_another_member_is_refused(study):
    for name, (event, competing) in {"a": ("relapse", "death"), "b": ("death", "relapse")}.items():
        X, clinical = study.draw(name)
        clinical["end"] = np.resize(["relapse", "death", "alive"], len(X))
        outcome = {"type": "survival", "time": "months", "event": "end", "events": event, "competing": competing}
        study.add(name, X, clinical, outcome=outcome)
    with pytest.raises(InputError, match="Swap `events` and `competing`"):
        study.pool()
