"""A model apart from its training data: its predictions, its file, and the new samples that it is given."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import expit

from mfdr_engine import AnalysisWarning, InputError, extract_model, fit_path, load_model, validate
from mfdr_engine.support.artifacts import write_table

RESPONSES = {
    "linear": ("mean", lambda eta: eta),
    "logistic": ("probability", expit),
    "poisson": ("mean", np.exp),
    "cox": ("relative_hazard", np.exp),
}


@pytest.fixture(scope="module")
def fitted(simulate):
    X, y, covariates = simulate("logistic", 1, effect=1.5)
    fit = fit_path(X, y, family="logistic", covariates=covariates, max_selected=3)
    model = extract_model(fit, fit.lambdas.size - 2)
    assert list(model.genes["name"]) == ["g0", "g1", "g2"]
    return model, X, covariates


@pytest.mark.parametrize("family", RESPONSES)
def test_a_stored_model_reproduces_its_fit(simulate, tmp_path, family):
    X, y, covariates = simulate(family, 1, effect=0.6)
    data = {"covariates": covariates, "offset": np.sin(np.arange(200))}
    fit = fit_path(X, y, family=family, penalty="mcp", penalty_factor=[1] * 79 + [0], max_selected=25, **data)
    extract_model(fit, 12).save(tmp_path / "model.parquet")
    model = load_model(tmp_path / "model.parquet")
    predicted = model.predict(X, **data)
    name, response = RESPONSES[family]
    assert len(model.genes) == fit.n_selected[12] > 0 and list(predicted.index) == list(X.index)
    np.testing.assert_allclose(predicted["linear_predictor"], fit.eta[12], atol=1e-10)
    np.testing.assert_allclose(predicted[name], response(fit.eta[12]), atol=1e-9)
    with pytest.raises(InputError, match="offset"):
        model.predict(X, covariates)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_survival_curves_match_r_with_strata_entry_and_ties(awkward_lymphoma, from_r, tmp_path, ties):
    X, y, data = awkward_lymphoma(slice(0, None, 2))
    fit = fit_path(X, y, family="cox", ties=ties, penalty_factor=[0] * 3 + [1] * 17, max_selected=0, **data)
    extract_model(fit, 0).save(tmp_path / "model.parquet")
    X, _, data = awkward_lymphoma(slice(1, None, 2))
    curves = load_model(tmp_path / "model.parquet").survival(
        X, data["covariates"], times=[0.5, 1, 2.5, 6, 100], strata=data["strata"]
    )
    expected = from_r("survival").query("ties == @ties").pivot(index="sample", columns="time", values="survival")
    np.testing.assert_allclose(curves.loc[expected.index, expected.columns], expected, rtol=1e-6)
    assert curves[100].isna().all()


def test_strata_are_known_by_their_labels(simulate):
    X, y, _ = simulate("cox", 1, effect=0.5)
    strata = 1 + np.arange(200) % 2
    y[strata == 1, 0] *= 100
    model = extract_model(fit_path(X, y, family="cox", strata=strata, max_selected=0), 0)
    survival = model.survival(X[:2], times=1, strata=[1.0, 2.0])[1]
    assert survival.iloc[0] > 0.9 and survival.iloc[1] < 0.6
    for wrong in ([0, 1], None):
        with pytest.raises(InputError, match="one of: 1, 2"):
            model.survival(X[:2], times=1, strata=wrong)
    with pytest.raises(InputError, match="strata does not list the samples in the order of covariates"):
        model.survival(X[:2].to_numpy(), {"age": X["g0"][:2]}, times=1, strata=pd.Series([1, 2], X.index[1::-1]))


def test_features_are_found_by_name_in_any_container(fitted):
    model, X, covariates = fitted
    expected = model.predict(X, covariates).to_numpy()
    reversed_ = X.iloc[:, ::-1].assign(remark="text")
    thin = anndata.AnnData(X[["g2", "g0", "g1"]])
    thin.X = sparse.csr_matrix(thin.X)
    for matrix in (reversed_, X.to_numpy(), thin):
        np.testing.assert_allclose(model.predict(matrix, covariates.assign(unused=1)), expected)
    np.testing.assert_allclose(model.predict(X[7:8], covariates[7:8]), expected[7:8])


def test_an_absent_gene_is_reported_and_held_at_its_mean(fitted):
    model, X, covariates = fitted
    with pytest.warns(AnalysisWarning, match=r"1 of the model's 3 genes are missing \(g1\), with \d+% of its weight"):
        predicted = model.predict(X.drop(columns="g1"), covariates)
    pd.testing.assert_frame_equal(predicted, model.predict(X.assign(g1=X["g1"].mean()), covariates))


@pytest.mark.parametrize("change", [lambda X: 2**X, lambda X: X + 20, lambda X: 5 + (X - 5) / 10])
def test_values_on_another_scale_are_reported(fitted, change):
    model, X, covariates = fitted
    with pytest.warns(AnalysisWarning, match="another scale"):
        model.predict(change(X), covariates)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda X, c: (X.add_prefix("probe_"), c), "None of the model's 3 genes"),
        (lambda X, c: (X.to_numpy()[:, 1:], c), "79 columns"),
        (lambda X, c: (X.iloc[0].to_numpy(), c), "a row per sample"),
        (lambda X, c: (X.rename(columns={"g9": "g0"}).iloc[:, ::-1], c), "Several features are named 'g0'"),
        (lambda X, c: (X.assign(g1=X["g1"].mask(X.index == "s1-4")), c), "'g1' is missing .* s1-4"),
        (lambda X, c: (X, None), "needs the covariates age"),
        (lambda X, c: (X, c[::-1]), "order of X"),
        (lambda X, c: (X, c[:5]), "5 rows"),
        (lambda X, c: (X, c.assign(age="old")), "must hold numbers"),
    ],
)
def test_bad_new_samples_name_their_cause(fitted, change, cause):
    model, *data = fitted
    with pytest.raises(InputError, match=cause):
        model.predict(*change(*data))


def test_other_files_and_other_families_are_refused(fitted, tmp_path):
    model, X, covariates = fitted
    write_table(covariates, tmp_path / "other.parquet")
    with pytest.raises(InputError, match="holds no model"):
        load_model(tmp_path / "other.parquet")
    with pytest.raises(InputError, match="no survival curves"):
        model.survival(X, covariates, times=[1])


def test_new_samples_get_the_training_knots_and_categories(simulate, tmp_path):
    X, y, covariates = simulate("linear", 1, effect=1)
    covariates["batch"] = pd.Categorical(np.arange(200) % 3, categories=[2, 1, 0])
    fit = fit_path(X, y, family="linear", covariates=covariates, splines=["age"], max_selected=3)
    extract_model(fit, 5).save(tmp_path / "model.parquet")
    model, new = load_model(tmp_path / "model.parquet"), covariates[:2].astype(float)
    coded = pd.DataFrame(fit.problem.covariates[:2], new.index, fit.problem.covariate_names)
    for given in (new, new.iloc[:, ::-1], new.to_numpy(), new.to_dict("list"), coded, coded.to_numpy()):
        np.testing.assert_allclose(model.predict(X[:2], given)["mean"], fit.eta[5, :2])
    for given, cause in (
        (new.assign(batch=[1, 7]), "'batch' is '7' for the sample s1-1, a category that the model was not fitted on"),
        (new.assign(batch=[1, None]), "'batch' is missing .* s1-1"),
        (new[["batch"]], "needs the covariates age\\."),
    ):
        with pytest.raises(InputError, match=cause):
            model.predict(X[:2], given)


def test_a_model_stored_by_the_first_release_predicts_as_it_did(tmp_path):
    load_model(Path(__file__).with_name("reference") / "model_0.1.0.parquet").save(tmp_path / "again.parquet")
    X = pd.DataFrame(np.eye(4, 8)).add_prefix("g")
    covariates = pd.DataFrame({"age": [50, 60, 70, 80], "stage": ["I", "II", "III", "IV"]})
    with pytest.warns(AnalysisWarning, match=r"not fitted on \(IV\)"):
        curves = load_model(tmp_path / "again.parquet").survival(X, covariates, times=pd.Timedelta(days=5))
    np.testing.assert_allclose(curves[5], [0.382286733246, 0.563580890441, 0.441071831599, 0.574289218368])


def test_weighted_survival_curves_and_concordance_match_r(awkward_lymphoma, from_r):
    weights, expected = 1 + np.arange(414) % 5 / 2, from_r("weighted")
    X, y, data = awkward_lymphoma(slice(0, None, 2))
    fit = fit_path(X, y, family="cox", penalty_factor=[0] * 3 + [1] * 17, max_selected=0, weights=weights[::2], **data)
    model, (X, y, data) = extract_model(fit, 0), awkward_lymphoma(slice(1, None, 2))
    curves = model.survival(X, data["covariates"], times=expected["time"], strata=data["strata"])
    np.testing.assert_allclose(curves.iloc[0], expected["survival"], rtol=1e-6)
    with pytest.warns(AnalysisWarning, match="no genes"):
        scores = validate(model, X, y, weights=weights[1::2], **data).scores
    assert scores.at[0, "estimate"] == pytest.approx(expected.at[0, "concordance"])


def test_numeric_covariates_may_share_a_name_but_an_indicator_may_not(simulate):
    X, y, _ = simulate("linear", 1, effect=1)
    covariates = X.iloc[:, -3:].set_axis(["a", "b_M", "a"], axis=1)
    fit = fit_path(X.iloc[:, :9], y, family="linear", covariates=covariates)
    np.testing.assert_allclose(extract_model(fit, 5).predict(X, covariates)["mean"], fit.eta[5])
    with pytest.raises(InputError, match="Two covariates give a column named 'b_M'"):
        fit_path(X, y, family="linear", covariates=covariates.assign(b=["F", "M"] * 100))
