"""Each gene's effect, interval and q-value."""

import numpy as np
import pandas as pd
import pytest
from oracle import FAMILIES, draw
from scipy import stats

from mfdr_engine import InputError, adjusted_effects, cross_validate, fit_path
from mfdr_engine.inference.effects.cv_lasso import CVLasso, residuals_without_each
from mfdr_engine.inference.effects.gene_tests import BIN_WIDTH, BINS, tail_probability
from mfdr_engine.regression.null_model import fit_unpenalized
from simulation.data import draw_outcome
from simulation.settings import SETTINGS

NUMBERS = ["effect_per_sd", "lower", "upper", "p_value", "q_value"]


def sparse_linear(n=120, p=150, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, X[:, 0] - X[:, 1] + rng.normal(size=n)


@pytest.mark.parametrize("family", FAMILIES)
def test_with_few_genes_the_effects_are_those_of_maximum_likelihood(family):
    X, y, extra = draw(family, 1, n=1500, p=8)
    fit = fit_path(X, y, **extra)
    table, problem = adjusted_effects(fit, 0), fit.problem
    tested = np.flatnonzero(problem.selectable)
    exact = fit_unpenalized(problem.response, np.vstack([problem.unpenalized_columns, problem.design.columns(tested)]))
    coef, se = exact.coef[-tested.size :], exact.se[-tested.size :]
    assert list(table) == ["feature", "selected", *NUMBERS]
    assert table.loc[3, NUMBERS].isna().all()  # it is not penalized
    # The best model leaves out some genes without an effect, which the full one adjusts for.
    assert (np.abs(table["effect_per_sd"][tested] - coef) < 0.7 * se).all()
    np.testing.assert_allclose((table["upper"] - table["lower"])[:3], 2 * 1.96 * se[:3], rtol=0.2)


def test_leaving_a_gene_out_is_the_lasso_without_it():
    X, y, extra = draw("cox", 2, n=100, p=60)
    fit = fit_path(X, y, tol=1e-8, **extra)
    model = CVLasso.at(fit, 25)
    for feature, residual in list(zip(model.features, residuals_without_each(model), strict=True))[:3]:
        rest = extra | {"penalty_factor": np.delete(extra["penalty_factor"], feature)}
        refit = fit_path(np.delete(X, feature, axis=1), y, lambdas=fit.lambdas[:26], tol=1e-8, **rest)
        np.testing.assert_allclose(residual, refit.problem.derivatives(refit.eta[25])[1], atol=0.02)


def test_the_tail_follows_the_heavier_decoys_and_goes_on_past_the_last():
    rng = np.random.default_rng(0)
    counts = [
        np.histogram(np.abs(sd * rng.normal(size=400_000)), BIN_WIDTH * np.arange(BINS + 1))[0] for sd in (1, 1.5)
    ]
    z = np.array([0, 1, 3, 5, 8, 9, 40])
    p_values, exact = tail_probability(np.array(counts), z), 2 * stats.norm.sf(z / 1.5)
    np.testing.assert_allclose(p_values[:4], exact[:4], rtol=0.1)
    assert (np.diff(p_values) < 0).all() and (p_values[4:] > exact[4:]).all()


@pytest.mark.parametrize("name", ["independent-cox-0", "repeats-cox-0", "hidden_batch-cox-0", "case_cohort-cox-0"])
def test_p_values_of_noise_are_about_uniform(name):
    fits = [SETTINGS[name].draw(1, number).fit("lasso", max_selected=30) for number in range(4)]
    p_values = np.concatenate([adjusted_effects(fit, 0)["p_value"] for fit in fits])
    assert 0.03 < np.mean(p_values < 0.05) < 0.065
    assert 0.45 < np.mean(p_values < 0.5) < 0.54


def test_a_weak_gene_is_found_beside_strong_ones_and_a_mere_neighbour_is_not():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 100))
    X[:, 5] += X[:, 0]
    y = 3 * X[:, :3].sum(axis=1) + 0.3 * X[:, 3] + rng.normal(size=400)
    q_values = adjusted_effects(fit_path(X, y, family="linear"), 0)["q_value"]
    assert (q_values[:4] < 0.01).all() and q_values[5] > 0.1


def test_genes_that_mask_one_another_are_found():
    rng = np.random.default_rng(0)
    X, shared = rng.normal(size=(100, 300)), rng.normal(size=100)
    X[:, :20] = shared[:, None] + 0.3 * X[:, :20]
    table = adjusted_effects(fit_path(X, X[:, :20].mean(axis=1) + rng.normal(size=100), family="linear"), 0)
    assert (table["q_value"][:20] < 0.01).all()
    assert (table["lower"][:20] < 0).mean() > 0.8  # no gene's own effect can be told from its neighbours'


def test_only_the_listed_intervals_are_widened():
    fit = fit_path(*sparse_linear(), family="linear")
    plain, listed = adjusted_effects(fit, 0), adjusted_effects(fit, 10)
    assert list(listed.index[listed["selected"]]) == [0, 1]
    ratio = (listed["upper"] - listed["lower"]) / (plain["upper"] - plain["lower"])
    assert ratio[:2].to_numpy() == pytest.approx(stats.t.isf(0.025 * 2 / 150, 105) / stats.t.isf(0.025, 105), rel=0.01)
    np.testing.assert_allclose(ratio[2:], 1)
    pd.testing.assert_series_equal(plain["q_value"], listed["q_value"])


def test_copies_of_a_patient_add_no_certainty():
    X, y = sparse_linear()
    once = adjusted_effects(fit_path(X, y, family="linear"), 0)
    patients = np.arange(120).repeat(3)
    thrice = adjusted_effects(fit_path(X[patients], y[patients], family="linear", groups=patients), 0)
    assert ((thrice["upper"] - thrice["lower"]) / (once["upper"] - once["lower"])).median() == pytest.approx(1, abs=0.2)


def test_neither_the_penalty_nor_the_units_matter():
    X, y = sparse_linear()
    lasso = adjusted_effects(fit_path(X, y, family="linear"), 0)
    other = adjusted_effects(fit_path(1e3 * X, 1e6 * y, family="linear", penalty="mcp"), 0)
    np.testing.assert_allclose(other[NUMBERS[:3]], 1e6 * lasso[NUMBERS[:3]], atol=1e3)
    np.testing.assert_allclose(other["p_value"], lasso["p_value"], atol=0.01)


@pytest.mark.parametrize("family", ["logistic", "cox", "poisson"])
def test_carriers_without_an_event_leave_the_interval_open(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 30))
    y = draw_outcome(rng, family, X[:, 0], events=0.5)
    X[:, 1] = ((y[:, 1] if family == "cox" else y) == 0) & (rng.random(200) < 0.2)
    table = adjusted_effects(fit_path(X, y, family=family, max_selected=20), 0)
    assert table.at[1, "lower"] == -np.inf and -5 < table.at[1, "effect_per_sd"] < 0
    assert np.isfinite(table.drop(1)[NUMBERS]).all(axis=None)


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")
@pytest.mark.parametrize("genes", [1, 2])
def test_genes_that_separate_the_classes_have_no_upper_limit(genes):
    X = np.random.default_rng(0).normal(size=(100, 50))
    fit = fit_path(X, X[:, :genes].sum(axis=1) > 0, family="logistic")
    table = adjusted_effects(fit, 20)
    assert (table["upper"][:genes] == np.inf).all() and (table["q_value"][:genes] < 0.001).all()
    numbers = table[NUMBERS[:3]].to_numpy()
    assert np.abs(numbers[np.isfinite(numbers)]).max() < 7


def test_a_copy_of_a_gene_has_no_effect_of_its_own():
    X, y = sparse_linear()
    X[:, 2] = X[:, 0]
    fit = fit_path(X, y, family="linear", alpha=0.5)
    twins = adjusted_effects(fit, 15).loc[[0, 2]]
    assert twins["selected"].all() and (twins["q_value"] < 0.01).all()
    assert (
        twins["effect_per_sd"].isna().all() and (twins["lower"] == -np.inf).all() and (twins["upper"] == np.inf).all()
    )


def test_wrong_arguments_are_named():
    X, y = sparse_linear(40, 5)
    fit = fit_path(X, y, family="linear")
    other = cross_validate(fit_path(X, 2 * y, family="linear"))
    for arguments, message in (
        ({"step": None}, "step is None"),
        ({"step": 3, "level": 95}, "level is 95"),
        ({"step": 3, "cv": other.table}, "cv must be"),
        ({"step": 3, "cv": other}, "other lambdas"),
        ({"step": 3, "cv": cross_validate(fit_path(X**2, y, family="linear", lambdas=fit.lambdas))}, "another fit"),
        (
            {"step": 3, "cv": cross_validate(fit_path(X[::-1], y[::-1], family="linear", lambdas=fit.lambdas))},
            "another",
        ),
    ):
        with pytest.raises(InputError, match=message):
            adjusted_effects(fit, **arguments)
