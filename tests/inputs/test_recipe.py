"""From a new sample's raw values, through the stored recipe, to a prediction."""

import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from stage_runner import run_stage

from mfdr_engine import AnalysisWarning, InputError, extract_model, fit_path, load_model, read_cohort
from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.support.artifacts import read_meta, read_table, write_table

N, P = 60, 300
OUTCOME = {"type": "continuous", "column": "dose"}
COUNTS = {"normalize": "tmm", "transform": "log_cpm"}


@pytest.fixture
def counts(study):
    """With gaps, a repeated id, a tally, genes that are never seen, and a broad pattern."""
    generator = np.random.default_rng(6)
    pattern = np.outer(generator.normal(0, 0.5, P), generator.normal(size=N))
    means = np.outer(generator.lognormal(5, 1, P), generator.lognormal(0, 0.3, N)) * generator.lognormal(pattern, 0.4)
    values = generator.poisson(means).astype(float)
    values[-20:] = 0
    ids = [f"s{i}" for i in range(N)]
    dose = np.log(values[:3] / means.sum(axis=0)).sum(axis=0) + generator.normal(0, 0.2, N)
    values[0, 5] = values[40:50, 7] = np.nan
    names = ["g0", "g1", "g2", "g3", "g3", "__no_feature", *(f"g{j}" for j in range(6, P))]
    study.genes = pd.DataFrame(values, pd.Index(names, name="gene"), ids)
    study.clinical = pd.DataFrame({"dose": dose, "site": ["a", "b"] * (N // 2)}, pd.Index(ids, name="sample"))
    return study


def read(study, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        return read_cohort(study.settings(outcome=OUTCOME, covariates=["site"], **settings))


def fitted(data, **options):
    """The last step's model, and its linear predictor."""
    grid = {"n_lambdas": 6, "lambda_min_ratio": 0.2}
    fit = fit_path(data, data.obs["outcome"], family="linear", covariates=data.obs[["site"]], **grid, **options)
    return extract_model(fit, 5), fit.eta[5]


def predicted(model, values, study):
    return model.predict(values, study.clinical.loc[values.index, ["site"]])["linear_predictor"]


@pytest.mark.parametrize(
    "settings",
    [
        {"impute": "zero", "repeated_features": "keep"},
        {"transform": "log2", "impute": "minimum", "repeated_features": "mean"},
        {"transform": "log_cpm", "repeated_features": "sum", "filters": {"min_expression": 9}},
        COUNTS | {"filters": {"top_variance": 200}},
        {"normalize": "median_ratio", "transform": "log2"},
        {"normalize": "quantile", "transform": "log_cpm"},
    ],
    ids=str,
)
def test_training_samples_get_the_fits_own_predictor(counts, settings):
    data = read(counts, **settings)
    model, eta = fitted(data)
    model.save("model.parquet")
    model, raw = load_model("model.parquet"), counts.genes.T
    pd.testing.assert_frame_equal(model.preprocess(raw), data.to_df(), rtol=1e-10, check_names=False)
    np.testing.assert_allclose(predicted(model, model.preprocess(raw), counts), eta, atol=1e-9)
    # A patient alone, with the genes in another order and one that the cohort never had.
    alone = raw.iloc[[5], [*range(P - 1, 4, -1), *range(5)]].assign(novel=1e9)
    np.testing.assert_allclose(predicted(model, model.preprocess(alone), counts), eta[5], atol=1e-9)


def test_hidden_factors_are_scored_for_a_patient_alone(counts):
    data = read(counts, **COUNTS)
    model, eta = fitted(data, factors=2)
    model.save("model.parquet")
    model = load_model("model.parquet")
    prepared = model.preprocess(counts.genes.T[5:6])
    assert list(prepared.columns[-2:]) == list(model.terms["name"][-2:])
    for values in (prepared, prepared.iloc[:, :-2], prepared.filter(model.terms["name"])):
        np.testing.assert_allclose(predicted(model, values, counts), eta[5], atol=1e-9)


@pytest.mark.parametrize("factors", [None, 2])
@pytest.mark.parametrize("named", [False, True])
def test_a_plain_matrix_needs_no_transform(counts, named, factors):
    data = read(counts, **COUNTS)
    fit = fit_path(
        data.to_df() if named else data.X, data.obs["outcome"], family="linear", factors=factors, n_lambdas=9
    )
    model = extract_model(fit, 4)
    for values in (model.preprocess(data.X), model.preprocess(data.X).to_numpy(), model.preprocess(data), data.X):
        np.testing.assert_allclose(model.predict(values)["linear_predictor"], fit.eta[4], atol=1e-9)
    if factors and named:
        with pytest.raises(InputError, match="whole profile"):
            model.preprocess(data.to_df().iloc[:, :3])


def test_a_new_gap_is_filled_from_the_training_cohort(counts):
    data = read(counts, transform="log2")
    patient = counts.genes.T[:1].assign(g1=np.nan)
    assert fitted(data)[0].preprocess(patient)["g1"].item() == pytest.approx(data.to_df()["g1"].median())


def test_a_few_genes_will_do_only_where_no_step_needs_the_profile(counts):
    model, eta = fitted(read(counts, transform="log2"))
    few = counts.genes.T[model.genes["name"]]
    np.testing.assert_allclose(predicted(model, model.preprocess(few), counts), eta, atol=1e-9)
    for settings, step in [
        ({"transform": "log_cpm"}, "counts per million"),
        (COUNTS, "TMM"),
        ({"normalize": "quantile"}, "quantile"),
    ]:
        model = fitted(read(counts, **settings))[0]
        padded = counts.genes.T * np.where(np.arange(P) < 10, 1, np.nan)
        for values in (few, padded):
            with pytest.raises(InputError, match=f"has {step}.* whole profile"):
                model.preprocess(values)


def test_a_profile_may_lack_a_little(counts):
    model, raw = fitted(read(counts, **COUNTS))[0], counts.genes.T
    pd.testing.assert_frame_equal(model.preprocess(raw.iloc[:, :-20]), model.preprocess(raw))  # never seen anyway
    with pytest.warns(AnalysisWarning, match="lacks 1 of the 279"):
        assert "g9" not in model.preprocess(raw.drop(columns="g9"))


def test_mistaken_samples_are_refused(counts):
    model, raw = fitted(read(counts, **COUNTS))[0], counts.genes.T
    for values, message in [
        (raw.T, "samples in rows"),
        (raw - 1, "negative values"),
        (raw * 0, "no counts"),
        (raw.assign(g1=np.inf), "'g1' is infinite for the sample s0"),
        (pd.concat([raw, raw["g1"]], axis=1), "more columns named 'g1'"),
        (raw.to_numpy()[:, :9], "9 columns"),
    ]:
        with pytest.raises(InputError, match=message):
            model.preprocess(values)


def test_the_recipe_follows_a_cut_but_not_a_change_of_values(counts):
    data, raw = read(counts, **COUNTS), counts.genes.T
    for part in (data[10:], data[:, :100]):
        model, eta = fitted(part)
        np.testing.assert_allclose(predicted(model, model.preprocess(raw.loc[part.obs_names]), counts), eta, atol=1e-9)
    data.X = data.X - data.X.mean(axis=0)
    with pytest.raises(InputError, match="no recipe, as the cohort's values were changed"):
        fitted(data)[0].preprocess(raw)


def test_a_model_stored_earlier_says_that_it_has_no_recipe(counts):
    data = read(counts, **COUNTS)
    model, eta = fitted(data)
    model.save("model.parquet")
    meta = {key: value for key, value in read_meta("model.parquet").items() if key != "recipe"}
    write_table(read_table("model.parquet"), "earlier.parquet", meta)
    earlier = load_model("earlier.parquet")
    np.testing.assert_allclose(predicted(earlier, data.to_df(), counts), eta, atol=1e-9)
    with pytest.raises(InputError, match="holds no recipe"):
        earlier.preprocess(counts.genes.T)


def test_the_stored_cohort_hands_its_recipe_on(counts, tmp_path):
    folder = tmp_path / "results/a"
    write_cohort(counts.build(outcome=OUTCOME, covariates=["site"], **COUNTS), folder / "cohort.h5ad")
    run_stage(folder, "fit", model={"name": "lasso", "penalty": "lasso"})
    settings = {"target_fdr": 0.1, "estimator": "analytic", "permutations": 0, "folds": 0}
    for rule in ("mfdr", "select", "extract", "refit"):
        run_stage(folder, rule, **settings)
    cohort = load_cohort(folder / "cohort.h5ad")
    models = [load_model(folder / "lasso" / name) for name in ("model.parquet", "model_refit.parquet")]
    for model in (*models, fitted(anndata.read_h5ad(folder / "cohort.h5ad"))[0]):
        np.testing.assert_allclose(model.preprocess(counts.genes.T), cohort.X, rtol=1e-10)
