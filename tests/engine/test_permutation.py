"""The permutation mFDR, and the choice of lambda."""

import numpy as np
import pandas as pd
import pytest
from oracle import FAMILIES, draw, likelihood, standardized

from mfdr_engine import AnalysisWarning, InputError, choose_lambda, fit_path, mfdr
from mfdr_engine.inference.mfdr.decoy_fits import predictor_before_step
from mfdr_engine.inference.mfdr.decoys import KIND_SHARE, draw_decoys

PERMUTATIONS = 4


def lasso_by_proximal_gradient(decoys, y, offset, l1, l2, extra, coef):
    n = len(decoys)
    for _ in range(20_000):
        _, residual, weight, _ = likelihood(y, offset + decoys @ coef, **extra)
        gradient = decoys.T @ residual / n - l2 * coef
        if np.where(coef == 0, np.abs(gradient) - l1, np.abs(gradient - l1 * np.sign(coef))).max() < 1e-7:
            return coef
        moving = (coef != 0) | (np.abs(gradient) > l1)
        rate = 1 / (np.linalg.norm(np.sqrt(weight)[:, None] * decoys[:, moving], 2) ** 2 / n + l2.max())
        moved = coef + rate * gradient
        coef = np.sign(moved) * np.maximum(np.abs(moved) - rate * l1, 0)
    raise AssertionError("The oracle did not converge.")


@pytest.mark.filterwarnings("ignore:4 permutations are too few")
@pytest.mark.parametrize("family", FAMILIES)
def test_counts_match_fits_to_matrices_that_are_really_permuted(family):
    X, y, extra = draw(family, 1, n=130, p=40)
    fit = fit_path(X, y, alpha=0.8, tol=1e-8, **extra)
    table = mfdr(fit, "permutation", seed=3, permutations=PERMUTATIONS).query("exact")
    strata, factors = extra.get("strata", np.zeros(len(X), dtype=int)), extra["penalty_factor"]
    adjusted_for = np.column_stack([np.eye(strata.max() + 1)[strata], extra["covariates"], X[:, factors == 0]])
    features = standardized(X)[:, factors > 0]
    features -= adjusted_for @ np.linalg.lstsq(adjusted_for, features)[0]
    counts = np.zeros((len(table), PERMUTATIONS))
    decoys = draw_decoys(fit.problem, PERMUTATIONS, np.random.default_rng(3))
    for b, (order, factor) in enumerate(zip(decoys.orders, decoys.factors, strict=True)):
        np.testing.assert_array_equal(strata[order], strata)
        np.testing.assert_array_equal(np.sort(order), np.arange(len(X)))
        coef, entered = np.zeros(features.shape[1]), False
        for step, level in enumerate(table["lambda"]):
            gain, weights = table["clear_gain"][step], level * factors[factors > 0]
            offset, ridge = fit.eta[step] if gain else predictor_before_step(fit, step), 0.2 * fit.problem.ridge_scale
            matrix = factor[:, None] * features[order]
            coef = lasso_by_proximal_gradient(matrix, y, offset, 0.8 * weights, ridge * weights, extra, coef)
            entered = (coef != 0) | (False if gain else entered)
            counts[step, b] = entered.sum()
    kinds = KIND_SHARE * np.maximum(counts[:, ::2].mean(axis=1), counts[:, 1::2].mean(axis=1))
    expected = np.minimum(np.maximum(counts.mean(axis=1), kinds) + 1 / PERMUTATIONS, table["n_selected"])
    assert (expected < table["n_selected"]).any()
    np.testing.assert_allclose(table["expected_false"], expected)


def test_nothing_is_claimed_beyond_what_was_counted():
    X, y, extra = draw("linear", 2, n=300, p=500)
    fit = fit_path(X, y, **extra)
    table = mfdr(fit, "permutation")
    counted = table.query("exact and n_selected > 0")
    assert counted["expected_false"].min() == 1 / 200
    assert (counted["expected_false_se"] > 0).all()
    assert table.query("not exact")["mfdr"].isna().all()
    assert not table["exact"].all()
    assert table["exact"][choose_lambda(table, 0.99)]
    with pytest.warns(AnalysisWarning, match="too few to resolve a target of 0.01.*at least 1000"):
        mfdr(fit, "permutation", target=0.01)


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    X, y, extra = draw("logistic", 3, n=150, p=200)
    fit = fit_path(X, y, max_selected=6, **extra)
    tables = [mfdr(fit, "permutation", seed=seed, permutations=100, target=0.5) for seed in range(60)]
    step = np.flatnonzero(tables[0]["mfdr"].between(0.1, 0.6))[-1]
    rows = pd.DataFrame([table.loc[step] for table in tables])
    assert rows["expected_false"].std() == pytest.approx(rows["expected_false_se"].mean(), rel=0.3)


def table_of(selected, false):
    table = pd.DataFrame({"lambda": 0.9 ** np.arange(len(false)), "n_selected": selected, "expected_false": false})
    return table.assign(mfdr=table["expected_false"] / np.maximum(selected, 1))


def test_the_choice_is_the_last_step_within_the_target_not_the_first_crossing():
    assert choose_lambda(table_of([0, 1, 1, 5, 6], [0, 0.05, 0.2, 0.4, 0.9])) == 3
    assert choose_lambda(table_of([2, 3], [1, 2])) is None


def test_a_rate_that_falls_again_near_a_perfect_fit_is_passed_over():
    assert choose_lambda(table_of([0, 2, 12, 25, 27], [0, 0.1, 12, 20, 1.5])) == 1


def test_a_clear_gain_lets_earlier_noise_be_forgotten():
    table = table_of([0, 2, 12, 25, 27], [0, 0.1, 12, 20, 1.5])
    assert choose_lambda(table.assign(clear_gain=[False, False, False, False, True])) == 4
    assert choose_lambda(table.assign(clear_gain=[False, False, False, True, False])) == 1


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
@pytest.mark.parametrize("method", ["analytic", "permutation", "checked"])
def test_strong_signals_keep_their_model(penalty, method):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1000))
    fit = fit_path(X, X[:, :30].sum(axis=1) + rng.normal(size=200), family="linear", penalty=penalty)
    genes = fit.coef[choose_lambda(mfdr(fit, method, permutations=100))].indices
    assert set(range(30)) <= set(genes)
    assert genes.size <= 38


def test_a_grid_that_ends_within_the_target_is_extended_or_warned_of():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 500))
    y = 20 * X[:, 0] + 0.8 * X[:, 1:6].sum(axis=1) + rng.normal(size=200)
    fit = fit_path(X, y, family="linear")
    assert set(range(6)) <= set(fit.coef[choose_lambda(mfdr(fit))].indices)
    with pytest.warns(AnalysisWarning, match="end of the grid.*lambda_min_ratio"):
        mfdr(fit_path(X, y, family="linear", lambda_min_ratio=0.05))


@pytest.mark.parametrize("wrong", [None, [0.1], pd.DataFrame({"lambda": [1], "n_selected": [0], "deviance": [1]})])
def test_the_choice_asks_for_the_right_table(wrong):
    with pytest.raises(InputError, match=r"the table that mfdr\(fit\) returns"):
        choose_lambda(wrong)


@pytest.mark.parametrize("method", ["analytic", "permutation"])
def test_mcp_on_pure_noise_never_chooses_a_model_near_separation(method):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        fit = fit_path(rng.normal(size=(100, 500)), rng.random(100) < 0.5, family="logistic", penalty="mcp")
        assert fit.n_selected[choose_lambda(mfdr(fit, method, permutations=100))] <= 4
