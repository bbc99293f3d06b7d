"""The comparators against R, against plain fits, and on data with known truth."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from cohorts import leukemia_age, leukemia_subtype, lymphoma, reference
from scipy import stats

from mfdr_engine import AnalysisWarning, InputError, covariance_test, fit_path, multi_split, single_split, univariate
from mfdr_engine.comparators import splitting
from mfdr_engine.comparators.cox_scan import fit_easy, sort_samples
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.regression.path import solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import make_problem
from mfdr_engine.stats.one_feature import null_loss

FAMILIES = ("linear", "logistic", "poisson", "cox")
METHODS = {
    "univariate": univariate,
    "single_split": single_split,
    "multi_split": lambda *data, **settings: multi_split(*data, splits=10, **settings),
    "covariance_test": covariance_test,
}
CASES = [(name, family) for name in METHODS for family in FAMILIES[: 2 if name == "covariance_test" else 4]]


def discoveries(name, family, X, y, covariates):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)  # counts with unmodelled signal are overdispersed
        table = METHODS[name](X, y, family=family, covariates=covariates, threads=1)
    return set(table["feature"][table["q_value"] <= 0.1])


@pytest.mark.parametrize(
    ("name", "load", "family", "found"),
    [("logistic", leukemia_subtype, "logistic", 590), ("cox_efron", lymphoma, "cox", 57)],
)
def test_univariate_tests_match_r(name, load, family, found):
    X, y, covariates = load()
    table, expected = univariate(X, y, family=family, covariates=covariates), reference(f"{name}.univariate")
    assert (table["q_value"] <= 0.1).sum() == found
    assert list(table["feature"][:1000]) == list(expected["feature"])
    for column in expected.columns.drop("feature"):
        np.testing.assert_allclose(table[column][:1000], expected[column], rtol=1e-3, atol=1e-8, err_msg=column)


@pytest.mark.filterwarnings("ignore:Given the covariates, the counts vary")
@pytest.mark.parametrize("model", ["efron", "breslow", "linear", "poisson"])
def test_univariate_tests_match_r_in_the_other_families_and_with_strata_and_entry(awkward_lymphoma, from_r, model):
    if model in FAMILIES:
        X, y, covariates = leukemia_age()
        table = univariate(X.iloc[:, :20], y, family=model, covariates=covariates)
    else:
        X, y, data = awkward_lymphoma()
        table = univariate(X, y, family="cox", ties=model, **data)
    expected = from_r("univariate").set_index("model").loc[model]
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-4)


def test_linear_tests_are_t_tests(simulate):
    X, y, _ = simulate("linear", 1, n=15, p=5, effect=0.5)
    table = univariate(X, y, family="linear")
    expected = [(fit.slope, fit.stderr, fit.pvalue) for fit in (stats.linregress(X[gene], y) for gene in X)]
    np.testing.assert_allclose(table[["coef", "se", "p_value"]], expected, rtol=1e-8)


def test_univariate_tests_respect_strata_entry_and_offset(simulate):
    X, y, covariates = simulate("cox", 1, p=4, effect=0.5)
    y[:, 0] = np.ceil(10 * y[:, 0])
    rows = np.arange(len(y))
    data = {"family": "cox", "strata": rows % 3, "entry": y[:, 0] * (rows % 2) / 2, "offset": np.sin(rows)}
    response = make_problem(X, y, **data).response
    fits = [fit_unpenalized(response, np.vstack([covariates["age"] - 60, X[gene]])) for gene in X]
    table = univariate(X, y, covariates=covariates, **data)
    np.testing.assert_allclose(table[["coef", "se"]], [(fit.coef[1], fit.se[1]) for fit in fits], rtol=1e-4)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("n_strata", [1, 4, 60])
@pytest.mark.parametrize("late", [False, True])
def test_the_cox_short_cut_agrees_with_the_general_solver(simulate, ties, n_strata, late):
    X, y, covariates = simulate("cox", 1, p=30, effect=0.4)
    y[:, 0] = np.floor(4 * y[:, 0])
    rows = np.arange(len(y))
    data = {"ties": ties, "strata": rows % n_strata, "offset": np.sin(rows), "covariates": covariates}
    problem = make_problem(X, y, family="cox", entry=y[:, 0] - 1 - rows % 7 if late else None, **data)
    columns, found = problem.design.columns(np.arange(30)), np.full((3, 30), np.nan)
    fit_easy(sort_samples(problem), columns, 1e-8, *found)
    fits = [fit_unpenalized(problem.response, np.vstack([problem.unpenalized_columns, column])) for column in columns]
    np.testing.assert_allclose(found[:2].T, [(fit.coef[1], fit.se[1]) for fit in fits], rtol=1e-7)
    np.testing.assert_allclose(found[2], [fit.loglik + null_loss(problem) for fit in fits], atol=1e-9)


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_features_without_a_test_are_flagged(simulate, family):
    X, y, covariates = simulate(family, 1, p=6)
    outcome = y if family == "logistic" else y[:, 1]
    X["g0"] = y + 0.01 * X["g0"] if family == "logistic" else -stats.rankdata(y[:, 0])
    X["g1"] = (outcome == 0) & (np.arange(len(y)) < 30)  # a mutation that no case has
    X["g2"], X["g3"] = 7.0, 2 * covariates["age"]
    with pytest.warns(AnalysisWarning, match=r"2 of 6 features separate the outcome \(g0, g1\)"):
        table = univariate(X.astype(float), y, family=family, covariates=covariates)
    assert list(table["status"]) == ["separated", "separated", "collinear", "collinear", "ok", "ok"]
    assert table[["coef", "se", "z", "p_value", "q_value"]][:4].isna().all(axis=None)
    np.testing.assert_allclose(table["q_value"][4:], stats.false_discovery_control([1, 1, *table["p_value"][4:]])[2:])


@pytest.mark.parametrize(("name", "family"), CASES)
@pytest.mark.slow
def test_the_level_holds_without_signal(simulate, name, family):
    runs = 30 if name == "multi_split" else 150
    false = sum(bool(discoveries(name, family, *simulate(family, seed, n=160, p=40))) for seed in range(runs))
    assert false <= stats.binom.ppf(0.995, runs, 0.1)


@pytest.mark.parametrize(("name", "family"), CASES)
def test_a_strong_signal_is_found(simulate, name, family):
    effect = 0.3 if family == "poisson" else 1.0
    if name == "covariance_test":  # it measures the gap to the next knot, so equal effects hide each other
        effect = (2.0, 1.3, 0.8)
    found = [discoveries(name, family, *simulate(family, seed, n=600, effect=effect)) for seed in range(5)]
    assert all({"g0", "g1", "g2"} <= genes for genes in found)
    if (name, family) == ("univariate", "poisson"):  # the other genes' effects overdisperse each one-gene model
        with pytest.warns(AnalysisWarning, match="p-values may be too small"):
            univariate(*simulate(family, 0, n=600, effect=effect)[:2], family=family)
    else:
        assert np.mean([len(genes) for genes in found]) < 5


def test_a_single_split_tests_on_the_samples_that_did_not_screen(simulate):
    X, y, covariates = simulate("linear", 1, effect=0.5)
    table = single_split(X, y, family="linear", covariates=covariates, seed=4)
    testing = ~splitting.screening_halves(make_problem(X, y, family="linear"), 1, 4)[0]
    columns = np.column_stack([X[table["feature"]], covariates, np.ones(len(y))])[testing]
    coef, squares = np.linalg.lstsq(columns, y[testing])[:2]
    freedom = 100 - columns.shape[1]
    se = np.sqrt(np.diag(np.linalg.inv(columns.T @ columns)) * squares / freedom)
    p_values = 2 * stats.t.sf(np.abs(coef / se), freedom)[:-2]
    assert len(table) == 10
    np.testing.assert_allclose(table["coef"], coef[:-2], rtol=1e-7)
    np.testing.assert_allclose(table["p_value"], p_values, rtol=1e-6)
    np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(p_values), rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_screening_agrees_with_a_very_fine_grid(simulate, family):
    X, y, covariates = simulate(family, 2, p=300)
    half = make_problem(X, y, family=family, covariates=covariates).subset(np.arange(100))
    top = solve_path(half, make_penalty(), max_selected=0).lambdas[0]
    fine = solve_path(half, make_penalty(), lambdas=top * 0.999 ** np.arange(2000), tol=1e-7, max_selected=12)
    for most in (1, 3, 6, 12):
        expected = fine.coef[np.argmax(fine.n_selected > most) - 1].indices
        assert len(set(splitting.screen(half, most)) ^ set(expected)) <= 1


def test_halves_share_out_the_events_and_few_events_screen_few_features():
    X, y, _ = lymphoma()
    problem = make_problem(X.iloc[:, :5], y, family="cox")
    halves = splitting.screening_halves(problem, 20, 1)
    assert set(halves @ y[:, 1]) == {82, 83} and set(halves.sum(axis=1)) == {207}
    assert splitting.default_max_features(problem) == 8


def test_splits_depend_on_the_seed_and_survive_a_rare_covariate_level(simulate):
    X, y, covariates = simulate("logistic", 1, n=300, effect=1.5)
    covariates["rare"] = np.isin(np.arange(300), [y.argmin(), y.argmax()]).astype(float)  # separates most halves
    first, again, other = (
        multi_split(X, y, family="logistic", covariates=covariates, splits=10, seed=seed) for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first, again)
    assert not first["share_screened"].equals(other["share_screened"])
    assert list(first["feature"][first["q_value"] <= 0.1]) == ["g0", "g1", "g2"]


def test_splits_share_the_matrix(simulate):
    X, y, _ = simulate("linear", 1, n=400, p=10_000)
    problem = make_problem(X.to_numpy(np.float32), y, family="linear", threads=1)
    splitting.multi_split_tests(problem, splits=2)  # loads the kernels
    tracemalloc.start()
    splitting.multi_split_tests(problem, splits=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * problem.design.matrix.nbytes  # a copy of one half would be 0.5


def test_a_separating_feature_gets_no_p_value_from_a_split(simulate):
    X, y, _ = simulate("logistic", 1)
    X["g0"] = y + 0.01 * X["g0"]
    with pytest.warns(AnalysisWarning, match="no Wald test"):
        table = single_split(X, y, family="logistic").set_index("feature")
    assert table.at["g0", "status"] == "separated" and np.isnan(table.at["g0", "q_value"])


@pytest.mark.parametrize("name", METHODS)
def test_unpenalized_features_act_as_covariates(simulate, name):
    X, y, covariates = simulate("logistic", 1, effect=1)
    apart = METHODS[name](X, y, family="logistic", covariates=covariates)
    together = METHODS[name](X.join(covariates), y, family="logistic", penalty_factor=[1] * 80 + [0])
    pd.testing.assert_frame_equal(apart, together, rtol=1e-6)


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_the_covariance_test_follows_the_lasso(simulate, family):
    X, y, covariates = simulate(family, 3, effect=0.7)
    table = covariance_test(X, y, family=family, covariates=covariates)[:8]
    around = np.outer(table["lambda"], [1 + 1e-5, 1 - 1e-5]).ravel()
    coef = fit_path(X, y, family=family, covariates=covariates, lambdas=around, tol=1e-9).coef.toarray()
    assert not coef[0::2][np.arange(8), table.index].any() and coef[1::2][np.arange(8), table.index].all()


def test_the_covariance_statistic_has_its_closed_form_for_orthogonal_features():
    generator = np.random.default_rng(1)
    basis = np.linalg.qr(np.column_stack([np.ones(100), generator.normal(size=(100, 10))])).Q
    y = generator.normal(size=100)
    knots = np.append(np.sort(np.abs(y @ basis[:, 1:]))[::-1], 0)
    variance = np.sum((y - basis @ (y @ basis)) ** 2) / 89
    table = covariance_test(basis[:, 1:], y, family="linear")
    expected = knots[:-1] * -np.diff(knots) / variance
    np.testing.assert_allclose(table["statistic"], expected[: len(table)], rtol=1e-7)
    np.testing.assert_allclose(table["p_value"], stats.f.sf(table["statistic"], 2, 89))


def test_the_covariance_statistic_follows_its_definition_for_correlated_features(simulate):
    X, y, _ = simulate("linear", 5, p=30, effect=0.3)
    table = covariance_test(X, y, family="linear")
    columns = np.column_stack([X, np.ones(200)])
    variance = np.linalg.lstsq(columns, y)[1][0] / (200 - 31)

    def covariance(features, level):
        fit = fit_path(X.iloc[:, features], y, family="linear", lambdas=[level], tol=1e-10)
        return y @ (fit.eta[0] - y.mean())

    for k in range(1, 6):
        level = table["lambda"].iloc[k + 1]
        gain = covariance(np.arange(30), level) - covariance(table.index[:k], level)
        assert table["statistic"].iloc[k] == pytest.approx(gain / variance, rel=1e-5)


@pytest.mark.parametrize("family", ["linear", "logistic"])
@pytest.mark.slow
def test_the_first_covariance_statistic_is_exponential_without_signal(simulate, family):
    first = []
    for seed in range(150):
        X, y, covariates = simulate(family, seed, n=100, p=150)
        first.append(covariance_test(X, y, family=family, covariates=covariates, threads=1)["statistic"].iloc[0])
    assert stats.kstest(first, "expon").pvalue > 0.01


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        (covariance_test, {}, "linear and logistic"),
        (single_split, {"max_features": 0}, "max_features"),
        (single_split, {"max_features": 100}, "too few"),
        (multi_split, {"splits": 1}, "splits"),
        (multi_split, {"seed": None}, "seed"),
    ],
)
def test_bad_settings_name_their_cause(simulate, method, settings, cause):
    with pytest.raises(InputError, match=cause):
        method(*simulate("cox", 1)[:2], family="cox", **settings)
