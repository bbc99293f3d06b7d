"""The effect to quote: its plain fit against R, and its correction where the truth is known."""

import numpy as np
import pandas as pd
import pytest
from cohorts import leukemia_age, leukemia_subtype
from scipy import stats

from mfdr_engine import (
    InputError,
    adjusted_effects,
    choose_lambda,
    covariance_test,
    fit_path,
    gene_effects,
    mfdr,
    single_split,
    univariate,
)
from mfdr_engine.inference.effects.multivariable import corrected_partners, multivariable_effects
from mfdr_engine.inference.effects.plain import fit_plain, plain_effects
from mfdr_engine.inference.effects.shrinkage import GRID, quantiles
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.stats.firth import fit_firth

LIMITS = ["estimate", "lower", "upper"]


def listed_effects(X, y, **data):
    fit = fit_path(X, y, max_selected=30, threads=1, **data)
    return gene_effects(fit, choose_lambda(mfdr(fit))).query("selected")


@pytest.fixture
def as_in_r(awkward_lymphoma):
    """The data of reference/one_gene.R."""

    def data(model):
        if model in ("efron", "breslow"):
            X, y, arguments = awkward_lymphoma()
            return X, y, {"family": "cox", "ties": model, **arguments}
        X, y, covariates = leukemia_subtype() if model == "logistic" else leukemia_age()
        X = X.iloc[:, :20].copy()
        X.iloc[:, 0] += 10 * y * (model == "logistic")
        return X, y, {"family": model, "covariates": covariates}

    return data


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")  # ages are overdispersed as counts
@pytest.mark.parametrize("model", ["efron", "breslow", "linear", "logistic", "poisson"])
def test_plain_fits_and_likelihood_ratio_tests_equal_rs(as_in_r, from_r, model):
    X, y, data = as_in_r(model)
    expected = from_r("one_gene").query("model == @model")
    tests = univariate(X, y, test="lrt", **data)
    np.testing.assert_allclose(tests["p_value"], expected["p_value"], rtol=1e-5)
    finite = slice(int(model == "logistic"), None)
    assert list(tests["status"][: finite.start]) == ["separated"] * finite.start
    effects = gene_effects(fit_path(X, y, max_selected=1, **data), 0)
    per_sd = expected[["coef", "se"]].to_numpy() * X.std(ddof=0).to_numpy()[:, None]
    np.testing.assert_allclose(effects[["uncorrected", "se"]][finite], per_sd[finite], rtol=1e-4)


def test_with_groups_and_weights_the_error_is_rs_robust_one(awkward_lymphoma, from_r):
    X, y, data = awkward_lymphoma()
    rows = np.arange(len(y))
    problem = make_problem(X, y, family="cox", groups=rows // 3, weights=1 + rows % 5 / 2, **data)
    expected = from_r("robust").query("ties == 'efron'")[["coef", "se"]] * problem.design.scales[:, None]
    np.testing.assert_allclose(plain_effects(problem, np.arange(20))[["estimate", "se"]], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "data", [{}, {"weights": 1 + np.arange(40) % 2}, {"groups": np.arange(40) - (np.arange(40) == 1)}]
)
def test_the_likelihood_ratio_test_finds_strong_genes_in_a_small_cohort(data):
    X, y = np.random.default_rng(0).normal(size=(40, 1000)), (np.arange(40) < 12).astype(float)
    X[:12, :20] += 2.5
    X[:12, 0] += 5
    tests = univariate(X, y, family="logistic", test="lrt", **data)
    # The robust score test, which stands in with groups or weights, is more cautious.
    assert (tests["q_value"][:20] <= 0.1).sum() >= (18 if data else 20) and (tests["q_value"][20:] <= 0.1).sum() <= 8
    assert tests["status"][0] == "separated" and tests["z"][0] > 4


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_with_repeated_patients_the_default_test_keeps_its_level(simulate, family):
    generator, patients = np.random.default_rng(0), np.arange(160) // 4
    X = generator.normal(size=(40, 3000))[patients] + 0.5 * generator.normal(size=(160, 3000))
    p_values = univariate(X, simulate(family, 0, n=40)[1][patients], family=family, groups=patients, test="lrt")[
        "p_value"
    ]
    assert 0.02 < (p_values < 0.05).mean() < 0.065 and (p_values < 0.002).mean() < 0.005


def test_an_unknown_test_and_a_wrong_level_are_named(simulate):
    X, y, _ = simulate("linear", 0, n=30, p=5)
    with pytest.raises(InputError, match=r"test is 'score'\. Choose from wald, lrt"):
        univariate(X, y, family="linear", test="score")
    with pytest.raises(InputError, match="level is 95"):
        gene_effects(fit_path(X, y, family="linear"), 0, level=95)


@pytest.mark.slow
def test_the_winners_curse_is_undone_and_the_intervals_hold():
    """One factor drives the genes and the outcome, so the list is of the genes that were lucky."""
    found = []
    for seed in range(25):
        generator = np.random.default_rng(seed)
        factor, loadings = generator.normal(size=150), generator.uniform(0.2, 0.6, 400)
        X = np.outer(factor, loadings) + np.sqrt(1 - loadings**2) * generator.normal(size=(150, 400))
        genes = listed_effects(X, 0.7 * factor + generator.normal(size=150), family="linear")
        found.append(genes.assign(true=0.7 * loadings[genes.index]))
    genes = pd.concat(found)
    assert len(genes) > 100 and genes["uncorrected"].sum() > 1.35 * genes["true"].sum()
    assert 0.75 < genes["estimate"].sum() / genes["true"].sum() < 1.3
    assert genes["true"].between(genes["lower"], genes["upper"]).mean() >= 0.9
    assert (genes["lower"] > 0).mean() > 0.8


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")  # the other genes overdisperse the counts
@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_a_clear_effect_keeps_its_plain_interval_and_noise_is_shrunk_away(simulate, family):
    X, y, covariates = simulate(family, 0, n=2000, p=40, effect=(0.7, 0.0, 0.0))
    fit = fit_path(X.assign(g5=1.0), y, family=family, covariates=covariates, max_selected=1)
    table = gene_effects(fit, 2, level=0.9)
    gene, noise = table.loc[0], table.drop([0, 5])
    plain = gene["uncorrected"] + gene["se"] * np.array([0, -1.645, 1.645])
    np.testing.assert_allclose(gene[LIMITS].astype(float), plain, atol=0.5 * gene["se"])
    assert table.loc[5, [*LIMITS, "uncorrected", "se"]].isna().all()
    assert noise["estimate"].abs().sum() < 0.3 * noise["uncorrected"].abs().sum()
    assert ((noise["lower"] <= 0) & (noise["upper"] >= 0) & (noise["lower"] < noise["upper"])).all()


def test_copies_of_each_patient_do_not_narrow_the_interval(simulate):
    X, y, _ = simulate("logistic", 0, n=150, p=60, effect=(1.2, 0, 0))
    rows = np.arange(600) // 4
    once = gene_effects(fit_path(X, y, family="logistic", max_selected=1), 2).loc[0, LIMITS]
    fit = fit_path(X.to_numpy()[rows], y[rows], family="logistic", groups=rows, max_selected=1)
    np.testing.assert_allclose(gene_effects(fit, 2).loc[0, LIMITS].astype(float), once.astype(float), rtol=0.1)


def test_residualizing_and_hidden_factors_leave_the_effect_per_sd_of_the_gene(simulate):
    X, y, covariates = simulate("cox", 0, effect=0.8)
    X["g9"] = 3 * covariates["age"]
    fits = [fit_path(X, y, family="cox", covariates=covariates, residualize=on, max_selected=3) for on in (False, True)]
    plain, residualized = (gene_effects(fit, fit.lambdas.size - 2) for fit in fits)
    np.testing.assert_allclose(residualized[LIMITS][:3], plain[LIMITS][:3], rtol=0.03)
    assert plain.loc[9, LIMITS].isna().all() and residualized.loc[9, LIMITS].isna().all()
    fit = fit_path(X, y, family="cox", factors=1, max_selected=3)
    beside_factor = univariate(X.iloc[:, :3], y, family="cox", covariates=fit.problem.covariates)["coef_per_sd"]
    np.testing.assert_allclose(gene_effects(fit, 3)["uncorrected"][:3], beside_factor, rtol=1e-4)
    np.testing.assert_allclose(univariate(X, y, family="cox", factors=1)["coef_per_sd"][:3], beside_factor, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")
@pytest.mark.parametrize("data", [{}, {"weights": 1 + np.arange(60) % 3}])
def test_a_separating_gene_gets_a_ratio_that_can_be_read(data):
    X, y = np.random.default_rng(0).normal(size=(60, 200)), (np.arange(60) < 25).astype(float)
    X[:25, 0] -= 6
    gene = gene_effects(fit_path(X, y, family="logistic", max_selected=1, **data), 3).loc[0]
    assert gene["uncorrected"] == -np.inf and gene["se"] == np.inf
    assert -12 < gene["lower"] < gene["estimate"] < gene["upper"] < -1


def test_a_mutation_without_controls_is_near_the_table_with_half_a_count_added():
    carrier, y = np.arange(200) < 12, (np.arange(200) < 80).astype(float)
    fits = fit_plain(make_problem(carrier[:, None], y, family="logistic"), np.arange(1))
    cells = np.array([12, 0, 68, 120]) + 0.5
    assert fits.peak[0] / carrier.std() == pytest.approx(np.log(cells) @ [1, -1, -1, 1], rel=0.1)
    assert fits.peak_se[0] / carrier.std() == pytest.approx(np.sqrt(np.sum(1 / cells)), rel=0.1)


def test_effects_in_some_samples_are_per_sd_of_all(simulate):
    X, y, _ = simulate("linear", 0, p=3, effect=0.5)
    rows = (X["g0"] > 5).to_numpy()
    table = plain_effects(make_problem(X, y, family="linear", covariates=rows * 1.0), np.arange(1), rows)
    fit = stats.linregress(X["g0"][rows] / X["g0"].std(ddof=0), y[rows])
    reach = fit.stderr * stats.t.ppf(0.975, rows.sum() - 2)
    np.testing.assert_allclose(table.loc[0], [fit.slope, fit.stderr, fit.slope - reach, fit.slope + reach], rtol=1e-6)
    no_cases = plain_effects(make_problem(X, y > 0, family="logistic"), np.arange(3), y <= 0)
    assert no_cases.isna().all(axis=None)


@pytest.mark.parametrize(("noise", "lower"), [(0.0, 4 - 1.96), (0.02, 4 + stats.norm.ppf(0.005 / 0.98)), (0.03, 0.0)])
def test_an_interval_reaches_no_effect_once_that_is_likelier_than_its_tail(noise, lower):
    found = quantiles(4 + GRID[None], stats.norm.pdf(GRID)[None], np.array([noise]), 0.025)
    assert found[0] == pytest.approx(lower, abs=0.01)


def test_multivariable_effects_are_those_of_one_model(simulate):
    X, y, covariates = simulate("linear", 0, n=30, p=20, effect=1.0)
    problem = make_problem(X.assign(g3=X["g2"]), y, family="linear", covariates=covariates)
    columns = np.column_stack([stats.zscore(X.iloc[:, :3]), covariates, np.ones(30)])
    coef, squares = np.linalg.lstsq(columns, y)[:2]
    reach = stats.t.ppf(0.975, 25) * np.sqrt(squares / 25 * np.diag(np.linalg.inv(columns.T @ columns)))
    found = np.array(multivariable_effects(problem, np.arange(3), 0.95)[:3])
    np.testing.assert_allclose(found, np.array([coef, coef - reach, coef + reach])[:, :3], rtol=1e-6)
    assert list(np.isnan(multivariable_effects(problem, np.arange(4), 0.95).estimate)) == [False] * 3 + [True]
    with pytest.raises(InputError, match="30 samples are too few to fit the 20 genes"):
        multivariable_effects(problem, np.arange(20), 0.95)


def test_firths_estimate_adds_half_a_count_to_a_table():
    carrier, y = np.arange(50) < 8, (np.arange(50) < 20).astype(float)
    coef, _ = fit_firth(np.array([np.ones(50), carrier]), y, np.zeros(50))
    np.testing.assert_allclose(coef, [np.log(12.5 / 30.5), np.log(8.5 / 0.5 * 30.5 / 12.5)], rtol=1e-5)


def test_a_gene_is_said_to_correct_for_another_only_if_they_are_correlated():
    signal, nuisance, other = np.random.default_rng(0).normal(size=(3, 200))
    problem = make_problem(np.column_stack([signal + nuisance, nuisance, other]), signal, family="linear")
    partners = corrected_partners(problem, np.arange(3), np.array([1, -0.7, 0.1]), np.array([10, 0.3, 1]))
    assert list(partners) == [-1, 0, -1]


@pytest.mark.parametrize("method", [single_split, covariance_test, adjusted_effects])
def test_with_residualize_other_methods_see_only_what_the_covariates_leave(simulate, method):
    """Adding a covariate to the genes, by any amount, must change nothing."""
    X, y, covariates = simulate("linear", 0, effect=(0.9, 0.6, 0.4))
    data, p_values = {"family": "linear", "covariates": covariates, "residualize": True}, []
    for genes in (X, X + np.outer(covariates, np.linspace(2, 0, 80))):
        table = method(fit_path(genes, y, **data), 10) if method is adjusted_effects else method(genes, y, **data)
        p_values.append(table["p_value"].sort_index()[:8])
    assert p_values[0].min() < 0.001
    pd.testing.assert_series_equal(np.log(p_values[0]), np.log(p_values[1]), rtol=0.02, atol=0.02)
