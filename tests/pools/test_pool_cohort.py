import numpy as np
import pandas as pd
import pytest

from mfdr_engine import AnalysisWarning, InputError
from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.inference.mfdr.decoys import draw_decoys
from mfdr_engine.regression.problem import make_problem


def problem_of(cohort):
    return make_problem(cohort.named_matrix, cohort.y, threads=1, **cohort.model_arguments())


@pytest.mark.parametrize("outcome", ["survival", "binary", "continuous"])
def test_each_member_has_its_own_scale_baseline_and_decoys(study, tmp_path, outcome):
    study.add("a", outcome=outcome, covariates=["sex"])
    X, clinical = study.draw("b", n=16)
    study.add("b", (100 * X.iloc[:, ::-1]).add_prefix("probe_"), clinical, X.columns[::-1], outcome, covariates=["sex"])
    write_cohort(study.pool(), tmp_path / "pool.h5ad")
    pool = load_cohort(tmp_path / "pool.h5ad")
    assert list(pool.features) == list(X.columns) and pool.info["pool"]["matched_by"] == "symbol"
    np.testing.assert_allclose(pool.matrix.values(slice(None))[80:], (X - X.mean()) / X.std(ddof=0), atol=1e-4)
    baselines = pool.strata if outcome == "survival" else pool.clinical["cohort"]
    assert list(baselines) == list(pool.members) == ["a"] * 80 + ["b"] * 16
    orders = draw_decoys(problem_of(pool), 20, np.random.default_rng(0)).orders
    assert (pool.members[orders] == pool.members).all() and (orders != np.arange(96)).any()


def test_covariates_are_those_of_all_members_and_the_others_are_named(study, warnings_of):
    study.add("a", covariates=["size", "sex", "level"])
    X, clinical = study.draw("b")
    study.add("b", X, clinical.rename(columns={"size": "Size"}).assign(sex="f"), covariates=["Size", "sex"])
    pool = study.pool()
    assert list(pool.covariates) == ["size", "sex_M"] and set(pool.clinical["sex"][80:]) == {"F"}
    assert "Left out: level (not in b)" in warnings_of(pool)


def test_categories_under_other_names_are_adjusted_for_within_each_member(study, warnings_of):
    study.add("a", covariates=["sex"])
    X, clinical = study.draw("b")
    study.add("b", X, clinical.replace({"F": "woman", "M": "man"}), covariates=["sex"])
    pool = study.pool()
    assert list(pool.covariates) == ["sex_M", "sex_woman"] and "`recode`" in warnings_of(pool)
    assert pool.covariates["sex_woman"].sum() == (clinical["sex"] == "F").sum()


def test_a_members_batches_get_baselines_and_its_products_stay(study):
    study.add("a", batch="sex", covariates=[{"product": ["size", "level"]}])
    study.add("b", covariates=["size", "level"])
    pool = study.pool()
    assert set(pool.strata) == {"a / F", "a / M", "b"} and pool.info["residualize"]
    assert list(pool.covariates) == ["size", "level", "size:level"]


def test_times_are_brought_to_one_unit_or_warned_of(study, warnings_of):
    study.add("a")
    X, clinical = study.draw("b")
    days = clinical["months"] * 365.25 / 12
    for column in ("os_days", "os"):
        study.entries[1:] = []
        study.add("b", X, clinical.assign(**{column: days}), outcome=study.entries[0]["outcome"] | {"time": column})
        pool = study.pool()
        np.testing.assert_allclose(pool.outcome.time[80:], clinical["months"] if column == "os_days" else days)
        assert ("times as long in b as in a" in warnings_of(pool)) == (column == "os")


def test_delayed_entry_weights_and_patients_of_one_member_hold_in_the_pool(study):
    X, clinical = study.draw("a")
    clinical = clinical.assign(start=clinical["months"] / 2, weight=np.resize([100, 300], 80), who=np.arange(80) // 2)
    outcome = {"type": "survival", "time": "months", "event": "died", "entry": "start"}
    study.add("a", X, clinical, outcome=outcome, weights="weight", patient="who", samples="all")
    X, clinical = study.draw("b")
    study.add("b", X, clinical.assign(months=clinical["months"].mask(clinical.index == "b0", 0)))
    outcome = problem_of(study.pool()).outcome
    assert outcome.groups.max() + 1 == 120 and (outcome.entry < outcome.time).all()
    np.testing.assert_allclose(outcome.weights, [0.5, 1.5] * 40 + [1] * 80)


@pytest.mark.parametrize("known_by", ["id", "values", "patient"])
def test_a_patient_in_two_members_counts_once_and_is_named(study, warnings_of, known_by):
    (old_X, old), (X, clinical) = study.draw("a"), study.draw("b")
    again = (old_X[:5] * 3).round(1) if known_by == "values" else 3 * study.draw("assay")[0][:5]
    names = old.index[:5] if known_by == "id" else pd.Index([f"again{row}" for row in range(5)])
    both = pd.concat([clinical, old[:5].set_axis(names)]).assign(who=[*clinical.index, *old.index[:5]])
    keys = {"patient": "who"} if known_by == "patient" else {}
    study.add("a", old_X, old.assign(who=old.index), **keys)
    study.add("b", pd.concat([3 * X, again.set_axis(names)]), both, **keys)
    pool = study.pool()
    assert list(pool.samples) == [*old.index, *clinical.index]
    assert "5 in a and b (a0" in warnings_of(pool) and list(pool.drops["id"]) == list(names)


@pytest.mark.parametrize("outcome", ["survival", "binary"])
def test_members_that_only_number_their_samples_alike_keep_them_all(study, outcome):
    for name in "ab":
        X, clinical = study.draw(name)
        clinical["status"] = np.repeat(["ill", "well"], 40)
        study.add(name, *(table.set_axis([f"S{row}" for row in range(80)]) for table in (X, clinical)), outcome=outcome)
    pool = study.pool()
    assert len(set(pool.samples)) == 160 and pool.samples[80] == "b:S0"


def test_a_second_assay_under_another_id_is_warned_of_with_its_similarity(study, warnings_of):
    (old_X, old), (X, clinical) = study.draw("a", p=400), study.draw("b", p=400)
    X.iloc[3] = 8 + 0.8 * (old_X.iloc[7] - 8) + 0.6 * (X.iloc[3] - 8)
    study.add("a", old_X, old)
    study.add("b", X, clinical)
    pool = study.pool()
    assert len(pool.samples) == 160
    shown = warnings_of(pool).partition("a7 of a and b3 of b (similarity ")[2][:4]
    assert float(shown) == pytest.approx(0.8, abs=0.06)


def test_a_members_warnings_are_pointed_to_unless_the_pool_mends_them(study, warnings_of):
    study.add("a")
    study.add("small", *study.draw("small", n=9))
    assert "With only" in warnings_of(study.cohort("small")) and "drew warnings" not in warnings_of(study.pool())
    X, clinical = study.draw("b")
    study.add("b", X, clinical.assign(patient_id=np.arange(80) // 2))
    assert "The files of b drew warnings" in warnings_of(study.pool())


def test_the_samples_that_a_member_dropped_are_in_the_pools_flow(study):
    X, clinical = study.draw("a")
    study.add("a", X, clinical.assign(size=clinical["size"].mask(clinical.index == "a3")), covariates=["size"])
    study.add("b", covariates=["size"])
    pool = study.pool()
    assert pool.drops.to_numpy().tolist() == [["sample", "a3", "no size, in a"]]
    assert (pool.info["matrix"]["samples"], len(pool.samples)) == (160, 159)


def test_a_member_that_repeats_another_is_left_out(study, warnings_of):
    study.add("a")
    study.add("b")
    study.entries.append(study.entries[0] | {"name": "women", "subset": {"sex": "F"}})
    pool = study.pool()
    assert set(pool.members) == {"a", "b"} and "women is left out of this pool" in warnings_of(pool)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("survival", "binary", "survival in a; binary in b"),
        (
            "binary",
            {"type": "binary", "column": "status", "cases": ["well"]},
            "ill marks the cases in a .* controls in b",
        ),
        ("survival", {"type": "survival", "time": "months", "event": "died", "events": [0]}, "events in a .* in b"),
    ],
)
def test_unlike_outcomes_are_refused_by_name(study, first, second, words):
    study.add("a", outcome=first)
    study.add("b", outcome=second)
    with pytest.raises(InputError, match=words):
        study.pool()


def test_other_codes_for_the_same_event_are_no_opposite_coding(study, warnings_of):
    study.add("a")
    X, clinical = study.draw("b")
    study.add("b", X, clinical.assign(died=clinical["died"] + 1), outcome=study.entries[0]["outcome"] | {"events": [2]})
    assert "marks the" not in warnings_of(study.pool())


def test_a_member_that_costs_the_genes_is_named(study, warnings_of):
    study.add("a")
    study.add("b")
    X, clinical = study.draw("panel")
    study.add("panel", X.iloc[:, :10], clinical)
    pool = study.pool()
    assert "panel has only 10 of the 60" in warnings_of(pool)
    assert list(pool.drops["reason"]) == ["not in panel"] * 50
    study.add("other", X.add_prefix("probe_"), clinical)
    with pytest.raises(InputError, match=r"no gene in common: .*other has probe_G0"):
        study.pool()


def test_discovery_can_be_restricted_to_the_genes_of_the_validation_cohorts(study):
    study.add("a", validate_on=["b"], only_shared_genes=True)
    X, clinical = study.draw("b")
    study.add("b", X.iloc[:, 5:20].add_prefix("probe_"), clinical, X.columns[5:20])
    cohort = study.cohort("a")
    assert list(cohort.features) == list(X.columns[5:20]) and cohort.matrix.shape == (80, 15)


def test_a_pools_recipe_standardizes_new_samples_among_themselves(study):
    study.add("a")
    study.add("b")
    recipe, X = study.pool().recipe, study.draw("new")[0]
    with pytest.warns(AnalysisWarning, match="standardized among the given samples"):
        np.testing.assert_allclose(recipe.apply(5 * X), (X - X.mean()) / X.std(ddof=0), atol=1e-9)
    with pytest.raises(InputError, match="at least 20 samples"):
        recipe.apply(X[:3])
