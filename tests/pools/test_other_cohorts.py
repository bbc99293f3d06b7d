"""Validation in another dataset, and a pool's list across its members."""

import numpy as np
import pandas as pd
import pytest
from stage_runner import run_stage

from mfdr_engine import univariate
from mfdr_engine.prediction.assessment import load_assessment
from mfdr_engine.prediction.validation import scores as validation
from mfdr_engine.support.artifacts import read_meta, read_table, write_json, write_table
from mfdr_engine.workflow.check import check_datasets

LASSO = {"name": "lasso", "penalty": "lasso"}


@pytest.fixture(autouse=True)
def few_bootstraps(monkeypatch):
    monkeypatch.setattr(validation, "BOOTSTRAPS", 50)


def validated(study, folder, other, **settings):
    study.store(other)
    run_stage(folder, "validate", validate_on=other, **settings)
    file = folder / f"lasso/validation/{other}/refit.parquet"
    return read_table(file).set_index("predictor")["estimate"], read_meta(file)


def test_a_model_finds_its_genes_by_symbol_on_any_platform_and_scale(study):
    X, clinical = study.draw("a", n=150)
    numbers, order = [str(number) for number in range(1, 61)], np.roll(np.arange(60), 7)
    study.add("a", X.set_axis(numbers, axis=1), clinical, X.columns)
    study.choose(folder := study.store("a"))
    X, clinical = study.draw("b", n=150)
    study.add("same", X.set_axis(numbers, axis=1), clinical, X.columns)
    study.add("renumbered", X.iloc[:, order].set_axis(numbers, axis=1), clinical, X.columns[order])
    stretched = (X * np.linspace(9, 2, 60) - 30).assign(faint=-100.0 + np.arange(150) % 7)
    study.add("rescaled", stretched.add_prefix("probe_"), clinical, [*X.columns, "G0"])
    study.add("same_ids_rescaled", stretched.iloc[:, :60].set_axis(numbers, axis=1), clinical, X.columns)
    study.add("without_g0", X.set_axis(numbers, axis=1), clinical, ["OTHER", *X.columns[1:]])

    scores, meta = validated(study, folder, "same")
    assert scores["model"] > 0.7 and (meta["matched_by"], meta["standardized"], meta["notes"]) == ("id", False, [])
    found = [validated(study, folder, other) for other in ("renumbered", "rescaled", "same_ids_rescaled")]
    for its_scores, its_meta in found:
        assert its_scores["model"] == pytest.approx(found[0][0]["model"], abs=1e-3)
        assert its_scores["model"] == pytest.approx(scores["model"], abs=0.02)
        assert its_meta["calibration_slope"] == pytest.approx(meta["calibration_slope"], rel=0.2)
        assert its_meta["standardized"] and "standardized within this cohort" in its_meta["remarks"][-1]

    study.add("stand_in", X.assign(G0=9 * X["G0"]).set_axis(["new", *numbers[1:]], axis=1), clinical, X.columns)
    its_scores, its_meta = validated(study, folder, "stand_in")
    assert its_scores["model"] == pytest.approx(scores["model"], abs=0.01)
    assert (its_meta["standardized"], its_meta["missing_weight"]) == (False, 0)

    terms = read_table(folder / "lasso/model_refit.parquet").set_index("name")
    weights = (terms["coef"] * terms["sd"]).abs()
    assert validated(study, folder, "without_g0")[1]["missing_weight"] == pytest.approx(weights["1"] / weights.sum())


def test_the_models_covariates_are_read_from_the_other_table_or_no_gain_is_given(study):
    sex = {"column": "sex", "recode": {"F": "woman", "M": "man"}}
    study.add("a", *study.draw("a", n=150), covariates=["size", sex])
    study.choose(folder := study.store("a"))
    X, clinical = study.draw("b", n=150)
    study.add("listed", X, clinical, covariates=["size", sex])
    study.add("unlisted", X, clinical)
    study.add("gaps", X, clinical.assign(size=clinical["size"].mask(np.arange(150) < 12)))
    study.add("absent", X, clinical.drop(columns="size"))
    study.add("other_codes", X, clinical.assign(sex=1 * (clinical["sex"] == "M")))
    listed, unlisted, gaps, absent, other_codes = (
        validated(study, folder, entry["name"], covariates=["size", sex]) for entry in study.entries[1:]
    )
    assert list(listed[0].index) == ["model", "covariates", "difference"]
    pd.testing.assert_series_equal(unlisted[0], listed[0])
    assert gaps[1]["n_samples"] == 138 and "difference" in gaps[0]
    assert list(absent[0].index) == list(other_codes[0].index) == ["model"]
    assert absent[1]["missing_covariates"] == ["size"] and other_codes[1]["missing_covariates"] == ["sex"]
    prognosis = load_assessment(folder / "lasso/validation/absent/prognosis")
    assert prognosis.ratios.empty and set(prognosis.performance["predictor"]) == {"model"}


@pytest.mark.parametrize("outcome", ["survival", "binary"])
def test_leaving_a_member_out_is_validating_the_pool_of_the_others_on_it(study, outcome):
    for name, risk in (("a", -1), ("b", 1), ("c", 0)):
        study.add(name, *study.draw(name, n=150, effect=1.2, risk=risk), outcome=outcome)
    pools = {"name": "all", "pool": "all"}, {"name": "two", "pool": ["a", "b"]}
    everyone, two = study.store("all", more=pools), study.store("two", more=pools)
    run_stage(everyone, "leave_one_out", model=LASSO, target_fdr=0.1, estimator="analytic", permutations=0)
    study.choose(two)
    scores, meta = validated(study, two, "c")
    table = pd.read_csv(everyone / "leave_one_out.tsv", sep="\t", index_col="cohort")
    assert list(table.index) == ["a", "b", "c"] and (table["lower"] > 0.5).all()
    assert (table.at["c", "n_genes"], meta["notes"]) == (meta["n_genes"], [])
    assert table.at["c", "estimate"] == pytest.approx(scores["model"], abs=1e-3)


def test_each_members_effect_is_its_own_fit_and_one_that_carries_a_gene_is_named(study):
    drawn = {name: study.draw(name, n=150, effect=effect) for name, effect in (("a", 0), ("b", 1), ("c", 0))}
    for name, (X, clinical) in drawn.items():
        study.add(name, X, clinical, covariates=["size"])
    folder = study.store("pool", more=[{"name": "pool", "pool": "all"}])
    write_table(pd.DataFrame({"feature": ["G1"]}), folder / "genes.parquet")
    write_json({"models": {"lasso": [{"members": ["c"]}]}}, folder / "history.json")
    run_stage(folder, "by_cohort", model=LASSO, inputs={"history": folder / "history.json"})
    table = pd.read_csv(folder / "by_cohort.tsv", sep="\t", index_col="cohort")
    assert list(table.index) == ["c", "a", "b"]  # as they came
    for name, (X, clinical) in drawn.items():
        alone = univariate(X[["G1"]], clinical[["months", "died"]], family="cox", covariates=clinical[["size"]])
        assert table.at[name, "effect"] == pytest.approx(np.exp(alone["coef_per_sd"].item()), rel=1e-3)
    assert set(table["rests_on"]) == {"b"} and table["i2"].min() > 0.8


def test_check_counts_the_shared_genes_and_objects_to_what_would_fail(study, capsys):
    X, clinical = study.draw("b")
    study.add("a", covariates=["size"], validate_on=["b"])
    study.add("b", X.iloc[:, :20], clinical.drop(columns="size"))
    study.add("c", outcome="binary", validate_on=["a"])
    study.add("broken", outcome={"type": "binary", "column": "nothing"})
    pools = {"ab": ["a", "b"], "mixed": ["a", "c"], "named": ["a", "broken"]}
    assert check_datasets(study.config(*({"name": name, "pool": pool} for name, pool in pools.items()))) == 4
    said = {part.partition("\n")[0]: part for part in capsys.readouterr().out.split("\n\n")}
    for words in ("They share 20 genes, matched by id: 33%", "`only_shared_genes: true`", "has no usable size"):
        assert words in said["a"]
    assert "They share 20 genes" in said["ab"] and "its member `broken`" in said["named: PROBLEM"]
    assert "different types" in said["c: PROBLEM"] and "different types" in said["mixed: PROBLEM"]
