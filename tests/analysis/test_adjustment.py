"""The keys `batch`, `product`, `residualize` and `factors`, from a dataset's files to the report and a new patient."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from anndata import read_h5ad
from stage_runner import run_stage

from mfdr_engine import AnalysisWarning, InputError, fit_path, load_model, read_cohort
from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.cohort.describe.summary import summarize
from mfdr_engine.cohort.store import write_cohort
from mfdr_engine.regression.path import solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.report.files import ResultFiles
from mfdr_engine.report.sections import patterns
from mfdr_engine.settings.schema import find_problems, input_schema, with_defaults
from mfdr_engine.support.artifacts import read_table

N, P = 120, 200


@pytest.fixture
def files(tmp_path):
    """Plate 2 shifts half of the genes and the outcome. Age acts in opposite ways in the two sexes. g0 is true."""
    rng = np.random.default_rng(0)
    own, plate, age, male = rng.standard_normal((N, P)), 1 + np.arange(N) % 2, rng.normal(60, 8, N), rng.random(N) < 0.5
    samples = pd.Index([f"s{i}" for i in range(N)], name="sample")
    X = pd.DataFrame(2 ** (6 + own + np.outer(plate, np.arange(P) >= P // 2)), samples).add_prefix("g")
    clinical = {
        "y": 2 * plate + own[:, 0] + np.where(male, 0.1, -0.1) * (age - 60) + 0.7 * rng.standard_normal(N),
        "group": np.where(plate == 2, "ill", "well"),
        "Age": age.round(1),
        "sex": np.where(male, "M", "F"),
        "origin": plate,
        "<plate> no": plate,
        "nearly": np.where((plate == 2) != (np.arange(N) < 4), "ill", "well"),
        "name": [f"Patient {chr(65 + i % 26)}{chr(65 + i // 26)}" for i in range(N)],
        "birth": pd.date_range("1950-01-01", periods=N, freq="17D"),
        "scanned": pd.date_range("2020-01-01", periods=N),
        "weight": ["unclear", *rng.integers(50, 90, N - 1)],
    }
    X.T.rename_axis("gene").to_csv(tmp_path / "expression.tsv", sep="\t")
    pd.DataFrame(clinical, samples).to_csv(tmp_path / "clinical.tsv", sep="\t")
    dataset = {name: str(tmp_path / f"{name}.tsv") for name in ("expression", "clinical")}
    dataset |= {"outcome": {"type": "continuous", "column": "y"}, "transform": "log2"}
    return dataset, X, pd.DataFrame(clinical, samples)


def build(dataset, **keys):
    assert not find_problems(dataset | keys, input_schema())
    return build_cohort(with_defaults(dataset | keys, input_schema()))


def stored_model(cohort, folder):
    """The model at the chosen step, and its linear predictor as the stored coefficients give it."""
    write_cohort(cohort, folder / "cohort.h5ad")
    settings = {"target_fdr": 0.1, "estimator": "analytic", "model": {"name": "lasso", "penalty": "lasso"}}
    for rule in ("fit", "mfdr", "select", "extract"):
        run_stage(folder, rule, **settings)
    step = read_table(folder / "lasso/choices.parquet")["step"].item()
    fit = solve_path(make_problem(cohort.named_matrix, cohort.y, **cohort.model_arguments()), make_penalty("lasso"))
    return load_model(folder / "lasso/model.parquet"), fit.eta[step], set(cohort.features[fit.coef[step].indices])


def test_a_product_brings_its_columns_and_ends_the_warning(files):
    dataset, _, clinical = files
    assert '`{product: ["Age", "sex"]}`' in summarize(build(dataset, covariates=["age", "sex"]))
    cohort = build(dataset, covariates=["sex", {"product": ["age", "SEX"]}, {"product": ["sex", "age"]}])
    assert list(cohort.covariates) == ["sex_M", "Age", "Age:sex_M"]
    np.testing.assert_allclose(cohort.covariates["Age:sex_M"], clinical["Age"] * (clinical["sex"] == "M"))
    assert "interact" not in summarize(cohort) and "the product of Age and sex" in summarize(cohort)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariates": [{"product": ["age", "Age"]}]}, "names 'Age' twice"),
        ({"covariates": [{"product": ["age", "sex"], "spline": True}]}, "takes no other key"),
        ({"covariates": [{"product": ["age", "sx"]}]}, "no column 'sx'"),
        ({"covariates": [{"product": ["group", "origin"]}], "batch": "origin"}, "no sample has both 'ill' and '1'"),
        ({"batch": "origin", "outcome": {"type": "binary", "column": "group", "cases": "ill"}}, "cannot be told apart"),
        ({"factors": 500}, "room for at most 117"),
    ],
)
def test_what_cannot_be_fitted_is_refused_when_the_cohort_is_built(files, keys, message):
    with pytest.raises(InputError, match=message):
        build(files[0], **keys)


def test_a_new_patient_is_scored_alone_through_factors_and_a_product(files, tmp_path):
    dataset, X, clinical = files
    cohort = build(dataset, covariates=[{"product": ["age", "sex"]}], factors="auto")
    assert "Hidden factors, as covariates: 1" in summarize(cohort)
    model, eta, genes = stored_model(cohort, tmp_path)
    assert "g0" in genes and len(genes) <= 2
    new = model.preprocess(X.iloc[[5], ::-1])
    np.testing.assert_allclose(model.predict(new, clinical.iloc[[5]])["linear_predictor"], eta[5], rtol=1e-5)


def test_a_new_patient_may_be_from_a_new_batch(files, tmp_path):
    dataset, X, _ = files
    cohort = build(dataset, batch="origin")
    assert list(cohort.covariates) == ["origin_2"] and cohort.model_arguments()["residualize"]
    model, eta, _ = stored_model(cohort, tmp_path)
    new = model.preprocess(X.iloc[:1])
    first, second = (model.predict(new, {"origin": [plate]})["linear_predictor"].item() for plate in (1, 2))
    assert first == pytest.approx(eta[0], rel=1e-5)
    for covariates in ({"origin": [3]}, None):
        with pytest.warns(AnalysisWarning, match="origin"):
            assert model.predict(new, covariates)["linear_predictor"].item() == pytest.approx((first + second) / 2)


def test_factors_that_a_cohort_was_read_with_reach_the_fit(files):
    data = read_cohort(files[0] | {"factors": 2})

    def covariates(X, **options):
        return fit_path(X, data.obs["outcome"], family="linear", max_selected=1, **options).problem.covariate_names

    assert covariates(data) == covariates(data[:, 50:]) == ["hidden_factor_1", "hidden_factor_2"]
    assert covariates(data, factors=0) == []


def test_so_does_residualize_from_a_cohort_that_was_read_or_stored(files, tmp_path):
    dataset, _, clinical = files
    write_cohort(build(dataset, batch="origin"), tmp_path / "cohort.h5ad")

    def first_lambda(X, **options):
        fit = fit_path(X, clinical["y"], family="linear", covariates=clinical["origin"], max_selected=1, **options)
        return fit.lambdas[0]

    plain, read = read_cohort(dataset), read_cohort(dataset | {"batch": "origin"})
    expected = first_lambda(plain, residualize=True)
    assert [first_lambda(read), first_lambda(read_h5ad(tmp_path / "cohort.h5ad"))] == pytest.approx([expected] * 2)
    assert first_lambda(read, residualize=False) == first_lambda(plain) != pytest.approx(expected)


def test_unused_columns_are_kept_without_names_birthdays_or_notes(files):
    dataset, _, clinical = files
    cohort = build(dataset, covariates=["sex"])
    assert list(cohort.unused) == ["group", "Age", "origin", "<plate> no", "nearly", "scanned (date)", "weight"]
    np.testing.assert_array_equal(np.diff(cohort.unused["scanned (date)"]), 1)
    np.testing.assert_array_equal(cohort.unused["weight"], pd.to_numeric(clinical["weight"], errors="coerce"))
    assert not cohort.notes["text"].str.contains("weight|scanned").any()


def section(dataset, folder, **keys):
    cohort = build(dataset, **keys)
    genes = stored_model(cohort, folder)[2]
    run_stage(folder, "patterns", target_fdr=0.1)
    listed = SimpleNamespace(table=pd.DataFrame({"feature": sorted(genes), "symbol": ""}))
    files = ResultFiles(folder, folder.glob("*.parquet"))
    return patterns.build(SimpleNamespace(cohort=cohort, files=files, genes=listed, noun="gene"))


def test_the_report_names_the_batch_and_its_advice_ends_the_warning(files, tmp_path):
    product = [{"product": ["age", "sex"]}]
    plain = section(files[0], tmp_path / "plain", covariates=product)
    assert re.search(r"or a batch; 1 of the \d+ listed genes keeps its link", plain.headline)
    assert re.search(r"\(p < 0.0001\), and 1 of the \d+ listed genes remained", plain.results_text[0])
    (warning,) = plain.warnings
    assert warning.endswith('add `batch: "<plate> no"`.') and "origin" not in warning
    assert "&lt;plate&gt; no (looks technical)" in plain.details[0].html
    assert [figure.title for figure in plain.figures] == ["Components by outcome", "Components by <plate> no"]
    batch = section(files[0], tmp_path / "batch", covariates=product, batch="<plate> no")
    assert not batch.warnings and not batch.results_text
    factors = section(files[0], tmp_path / "factors", covariates=product, factors="auto")
    assert not factors.warnings and "the list leaves that link out" in factors.headline
    assert "1 leading principal component of" in factors.methods_text[0]


@pytest.mark.parametrize(("keys", "name"), [({}, "<plate> no"), ({"batch": "origin"}, "origin")])
def test_the_report_says_just_that_a_batch_nearly_equals_the_outcome(files, tmp_path, keys, name):
    (warning,) = section(
        files[0], tmp_path, outcome={"type": "binary", "column": "nearly", "cases": "ill"}, **keys
    ).warnings
    assert f"cannot be told apart from the batches of “{name}”" in warning and "`" not in warning


def test_the_report_says_when_residualizing_would_find_more(files, tmp_path):
    dataset, X, clinical = files
    (X * 2 ** (clinical[["Age"]].to_numpy() / 8)).T.rename_axis("gene").to_csv(dataset["expression"], sep="\t")
    covariates = ["age", "origin"]
    assert "residualizing may find more" in section(dataset, tmp_path / "off", covariates=covariates).headline
    assert (
        "residualiz" not in section(dataset, tmp_path / "on", covariates=covariates, residualize=True).details[0].html
    )
