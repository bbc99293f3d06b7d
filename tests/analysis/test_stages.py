"""The stages from a stored cohort to gene lists, comparators and validation."""

import logging

import numpy as np
import pandas as pd
import pytest
from cohorts import leukemia_subtype
from same_results import assert_same_results

from mfdr_engine import (
    InputError,
    adjusted_effects,
    cross_validate,
    extract_model,
    fit_path,
    load_model,
    mfdr,
    single_split,
    univariate,
    validate,
)
from mfdr_engine.inference.mfdr.estimate import METHODS
from mfdr_engine.preprocessing.coding import code_covariates
from mfdr_engine.support.artifacts import read_meta, read_table
from mfdr_engine.workflow.stages import adjusted, refit

COMPARATORS = {
    "univariate": {},
    "single_split": {"seed": 1},
    "multi_split": {"seed": 1, "splits": 10},
    "covariance_test": {},
}
EFFECTS = ["effect_per_sd", "lower", "upper", "q_value"]


def gene_list(folder, name="selected"):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t")


def compare(stages, folder, name, threads=1):
    stages.run(folder, "compare", threads, comparator=name, **COMPARATORS[name])
    stages.run(folder, "threshold", comparator=name, target_fdr=0.1)
    return read_table(folder / f"{name}.parquet"), read_meta(folder / f"{name}.parquet")


def validated(stages, results):
    stages.run(results / "a", "validate", seed=1, validate_on="b")
    path = results / "a/lasso/validation/b.parquet"
    return read_table(path).set_index("predictor"), read_meta(path)


def test_leukemia_gives_the_lists_and_curves_of_the_python_functions(stages, tmp_path):
    X, y, covariates = leukemia_subtype()
    stages.store(tmp_path / "a", "logistic", X, y, covariates)
    folder = stages.analyse(tmp_path / "a")
    fit = fit_path(X, y, family="logistic", covariates=covariates)
    cv = cross_validate(fit, 5)

    genes, choices = gene_list(folder), read_table(folder / "choices.parquet").set_index("rule")
    assert len(genes) == 9 and choices.at["mfdr_analytic", "step"] == 15  # as in R
    np.testing.assert_allclose(genes["coef"], fit.coef[15].toarray()[0][X.columns.get_indexer(genes["feature"])])
    np.testing.assert_allclose(
        genes["odds_ratio_per_sd"], np.exp(genes["coef"] * X[genes["feature"]].std(ddof=0).values)
    )
    np.testing.assert_allclose(
        genes["stability"], cv.stability[15].toarray()[0][X.columns.get_indexer(genes["feature"])]
    )
    assert genes["z"].abs().is_monotonic_decreasing and not any("p_value" in column for column in genes)
    assert "r = 0." in genes["correlated"].dropna().iloc[0]
    assert list(choices["step"][["cv_min", "cv_1se"]]) == [cv.step_min, cv.step_1se]
    assert read_meta(folder / "heldout.parquet")["value"] == pytest.approx(cv.table["auc"][15])
    np.testing.assert_array_equal(read_table(folder / "folds.parquet")["fold"], cv.folds)
    np.testing.assert_allclose(read_table(folder / "covariates.parquet")["coef"], fit.covariate_coef[15])
    stored = read_table(folder / "permutation.parquet").drop(columns="step")
    pd.testing.assert_frame_equal(stored, mfdr(fit, method="permutation", permutations=100))
    assert read_meta(folder / "choices.parquet")["bound_warning"] is None

    bolder = gene_list(folder, "selected_permutation")
    assert len(bolder) == choices.at["mfdr_permutation", "n_selected"] > 9
    stages.select(tmp_path / "a", target_fdr=0.1, estimator="permutation", permutations=100, folds=5)
    pd.testing.assert_frame_equal(gene_list(folder), bolder)
    pd.testing.assert_frame_equal(gene_list(folder, "selected_analytic"), genes)
    assert set(load_model(folder / "model.parquet").genes["name"]) == set(bolder["feature"])

    stages.select(tmp_path / "a", target_fdr=0.1, estimator="analytic", permutations=0, folds=0)
    assert gene_list(folder)["stability"].isna().all()


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
@pytest.mark.slow
def test_every_family_finds_the_signal_and_agrees_for_any_threads(stages, simulate, tmp_path, family):
    for threads in (1, 3):
        results = tmp_path / str(threads)
        for name, seed in (("a", 1), ("b", 2)):
            data = simulate(family, seed, n=300, p=1800, effect=1.3 if family == "logistic" else 0.6)
            stages.store(results / name, family, *data)
        folder = stages.analyse(results / "a", threads, folds=2)
        stages.run(results / "a", "describe", threads)
        rivals = {name: compare(stages, results / "a", name, threads) for name in COMPARATORS}
        scores, _ = validated(stages, results)
    assert_same_results(tmp_path / "1", tmp_path / "3")
    assert set(gene_list(folder)["feature"][:3]) == {"g0", "g1", "g2"}
    assert scores.at["difference", "lower"] > 0
    assert rivals["multi_split"][0]["selected"][:3].all()
    for name, (table, meta) in rivals.items():
        assert meta["applies"] == (name != "covariance_test" or family in ("linear", "logistic"))
        assert meta["unsuited"] != meta["applies"]
        assert table["selected"].equals(table["q_value"] <= 0.1) and table.empty != meta["applies"]
        assert list(table["symbol"]) == [feature.upper() for feature in table["feature"]]


def test_no_signal_leaves_a_header_and_the_best_attainable_rate(stages, simulate, tmp_path):
    X, y, clinical = simulate("cox", 1)
    stages.store(tmp_path / "a", "cox", X, y, clinical[[]])
    stages.store(tmp_path / "b", "cox", *simulate("cox", 2))
    folder = stages.analyse(tmp_path / "a", target_fdr=1e-9, permutations=0)
    assert (folder / "selected.tsv").read_text().startswith("feature\tcoef\t") and gene_list(folder).empty
    path = read_table(folder / "path.parquet")
    assert read_meta(folder / "choices.parquet")["best_attainable"]["mfdr"] == path["mfdr"][1:].min()
    scores, meta = validated(stages, tmp_path)
    assert scores.empty and "nothing to validate" in meta["notes"][0]


def test_skewed_features_with_few_cases_are_warned_of(stages, tmp_path, caplog):
    generator = np.random.default_rng(1)
    X = pd.DataFrame(generator.lognormal(0, 2, (200, 2000))).rename(index=str, columns=str)
    y = (np.arange(200) < 20).astype(float)
    stages.store(tmp_path / "a", "logistic", X, y, X[[]])
    with caplog.at_level(logging.WARNING):
        folder = stages.analyse(tmp_path / "a", folds=0)
    warning = read_meta(folder / "choices.parquet")["bound_warning"]
    assert "cannot be trusted" in warning and "estimator: permutation" in warning and warning in caplog.text
    assert len(gene_list(folder)) > 0 and gene_list(folder, "selected_permutation").empty
    assert "skewed or mostly zero" in warning

    settings = {"target_fdr": 0.1, "folds": 0}
    stages.select(tmp_path / "a", estimator="permutation", permutations=100, **settings)
    assert "do not use selected_analytic.tsv" in read_meta(folder / "choices.parquet")["bound_warning"]
    stages.select(tmp_path / "a", estimator="analytic", permutations=0, **settings)
    assert "may be far too low, and was not checked" in read_meta(folder / "choices.parquet")["warnings"][0]

    stages.select(tmp_path / "a", estimator="checked", permutations=100, **settings)
    meta = read_meta(folder / "choices.parquet")
    assert gene_list(folder).empty and meta["estimator"] == "permutation" and "skewed" in meta["cause"]
    assert meta["verdict"] == mfdr(fit_path(X, y, family="logistic"), "checked", permutations=100).attrs["verdict"]


@pytest.mark.parametrize(("family", "folds"), [("cox", 5), ("logistic", 0), ("linear", 0), ("poisson", 5)])
def test_effects_and_the_refit_are_those_of_the_python_functions(stages, simulate, tmp_path, family, folds):
    cohorts = {name: simulate(family, seed, effect=0.8) for name, seed in (("a", 1), ("b", 2))}
    for name, data in cohorts.items():
        stages.store(tmp_path / name, family, *data)
    folder = stages.analyse(tmp_path / "a", folds=folds, seed=3, estimator="checked")
    X, y, clinical = cohorts["a"]
    fit = fit_path(X, y, family=family, covariates=clinical)
    cv = cross_validate(fit, folds, seed=3) if folds else None
    choices = read_table(folder / "choices.parquet").set_index("rule")
    step = choices["step"][choices["chosen"]].item()

    lists = {"selected": step} | {f"selected_{name}": choices.at[f"mfdr_{name}", "step"] for name in METHODS}
    for name, at in lists.items():
        genes, expected = gene_list(folder, name), adjusted_effects(fit, at, cv, seed=3).set_index("feature")
        assert len(genes) >= 3 and list(genes)[-5:] == ["correlated", *EFFECTS]
        np.testing.assert_allclose(genes[EFFECTS], expected.loc[genes["feature"], EFFECTS], rtol=1e-6)
    stored, expected = read_table(tmp_path / "a/tests/adjusted.parquet"), adjusted_effects(fit, 0, cv, seed=3)
    np.testing.assert_allclose(stored[[*EFFECTS, "p_value"]], expected[[*EFFECTS, "p_value"]], rtol=1e-6)

    model = load_model(folder / "model_refit.parquet")
    np.testing.assert_allclose(model.terms["coef"], extract_model(fit, step, refit=True, seed=3).terms["coef"], 1e-6)
    validated(stages, tmp_path)
    X, y, clinical = cohorts["b"]
    expected = validate(model, X, y, covariates=clinical)
    pd.testing.assert_frame_equal(read_table(folder / "validation/b/refit.parquet"), expected.scores)
    stored = read_table(folder / "validation/b/predictions.parquet")["linear_predictor_refit"]
    np.testing.assert_allclose(stored, expected.predictions["linear_predictor"])


def test_the_list_stands_without_effects_or_a_refit(stages, simulate, tmp_path, monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(adjusted, "gene_tests", fail)
    monkeypatch.setattr(refit, "cross_validate_refit", fail)
    for name, seed in (("a", 1), ("b", 2)):
        stages.store(tmp_path / name, "linear", *simulate("linear", seed, effect=1))
    folder = stages.analyse(tmp_path / "a")
    genes = gene_list(folder)
    assert {"g0", "g1", "g2"} <= set(genes["feature"]) and genes[EFFECTS].isna().all(axis=None)
    assert "Singular matrix" in read_meta(folder / "calibration.parquet")["failure"]
    with pytest.raises(InputError, match="holds no model"):
        load_model(folder / "model_refit.parquet")
    assert len(validated(stages, tmp_path)[0]) and read_table(folder / "validation/b/refit.parquet").empty


def test_too_few_permutations_are_a_warning_when_they_choose(stages, simulate, tmp_path):
    stages.store(tmp_path / "a", "linear", *simulate("linear", 1, effect=1))
    folder = stages.analyse(tmp_path / "a", estimator="permutation", permutations=5, folds=0)
    assert "too few" in read_meta(folder / "choices.parquet")["warnings"][0]


def test_one_event_leaves_the_lists_without_cross_validation_or_splits(stages, simulate, tmp_path):
    X, y, clinical = simulate("cox", 1, n=30)
    y[:, 1] = np.arange(30) == y[:, 0].argmin()
    stages.store(tmp_path / "a", "cox", X, y, clinical[[]])
    folder = stages.analyse(tmp_path / "a")
    assert any("no cross-validation" in note for note in read_meta(folder / "cv.parquet")["notes"])
    assert list(read_table(folder / "choices.parquet")["rule"]) == ["mfdr_analytic", "mfdr_permutation"]
    table, meta = compare(stages, tmp_path / "a", "multi_split")
    assert table.empty and not meta["unsuited"] and "too few to split" in meta["failure"]
    assert read_meta(folder / "features.parquet")["why_no_effects"]


def test_a_fit_to_another_cohort_is_refused(stages, simulate, tmp_path):
    stages.store(tmp_path / "a", "linear", *simulate("linear", 1))
    stages.analyse(tmp_path / "a", permutations=0, folds=0)
    stages.store(tmp_path / "a", "linear", *simulate("linear", 2))
    with pytest.raises(InputError, match="other data"):
        stages.run(tmp_path / "a", "mfdr")


def test_another_cohort_is_coded_as_the_training_one_was(stages, simulate, tmp_path):
    for name, seed, reference in (("a", 1, "old"), ("b", 2, "young")):
        X, y, clinical = simulate("logistic", seed, effect=1)
        group = pd.DataFrame({"group": np.where(clinical["age"] > 60, "old", "young")}, index=X.index)
        indicator = pd.get_dummies(group, dtype=float).drop(columns=f"group_{reference}")
        coding = code_covariates(group.astype(pd.CategoricalDtype([reference, *{"old", "young"} - {reference}])))[1]
        info = {"case_label": "ill", "control_label": "well", "coding": coding.to_json()}
        stages.store(tmp_path / name, "logistic", X, y, group, covariates=indicator, info=info)
    model = load_model(stages.analyse(tmp_path / "a", permutations=0, folds=0) / "model.parquet")
    scores, meta = validated(stages, tmp_path)
    expected = model.predict(X, pd.DataFrame({"group_young": clinical["age"] <= 60}))
    stored = read_table(tmp_path / "a/lasso/validation/b/predictions.parquet")
    np.testing.assert_allclose(stored["linear_predictor"], expected["linear_predictor"])
    assert scores.at["covariates", "estimate"] > 0.5 and meta["notes"] == []


@pytest.mark.parametrize(
    ("family", "changes", "cause"),
    [
        ("cox", {}, "same type of outcome"),
        ("logistic", {"info": {"case_label": "well", "control_label": "ill"}}, "Swap"),
    ],
)
def test_an_unlike_outcome_is_not_scored(stages, simulate, tmp_path, family, changes, cause):
    stages.store(tmp_path / "a", "logistic", *simulate("logistic", 1, effect=1))
    stages.store(tmp_path / "b", family, *simulate(family, 2, effect=1), **changes)
    stages.analyse(tmp_path / "a", permutations=0, folds=0)
    scores, meta = validated(stages, tmp_path)
    assert scores.empty and cause in meta["notes"][0]


def test_every_stage_respects_strata_and_delayed_entry(stages, simulate, tmp_path):
    cohorts = {}
    for name, seed in (("b", 2), ("a", 1)):
        X, y, clinical = simulate("cox", seed, n=300, effect=0.7)
        strata = np.where(np.arange(300) % 2, "north", "south").astype(object)
        # The centre sets both the pace of events and g3, which would pass for a gene without the strata.
        y[strata == "north", 0] *= 30
        X["g3"] += 10 * (strata == "north")
        given = {"strata": strata, "entry": y[:, 0] * (np.arange(300) % 3) / 4}
        stages.store(tmp_path / name, "cox", X, y, clinical, **given)
        cohorts[name] = X, y, {"covariates": clinical, **given}
    folder = stages.analyse(tmp_path / "a")
    for name in ("selected_analytic", "selected_permutation"):
        assert set(gene_list(folder, name)["feature"]) & {"g0", "g1", "g2", "g3"} == {"g0", "g1", "g2"}
    fit = fit_path(X, y, family="cox", covariates=clinical, **given)
    pd.testing.assert_frame_equal(read_table(folder / "cv.parquet").drop(columns="step"), cross_validate(fit, 5).table)
    for name, method in (("univariate", univariate), ("single_split", single_split)):
        expected = method(X, y, family="cox", covariates=clinical, **given)
        np.testing.assert_allclose(compare(stages, tmp_path / "a", name)[0]["p_value"], expected["p_value"])
    model, (X, y, data) = load_model(folder / "model.parquet"), cohorts["b"]
    pd.testing.assert_frame_equal(validated(stages, tmp_path)[0].reset_index(), validate(model, X, y, **data).scores)
    survival = model.survival(X, data["covariates"], times=1, strata=data["strata"])[1].groupby(data["strata"]).mean()
    assert survival["north"] > 0.8 and survival["south"] < 0.5
