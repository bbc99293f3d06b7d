"""The truth that each design declares is the truth of the data that it draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfdr_engine import InputError, choose_lambda, mfdr
from mfdr_engine.inference.mfdr.estimate import ESTIMATORS
from simulation import calibration, features, paper
from simulation.chunks import run_chunk
from simulation.data import CAUSAL, CORRELATED, NOISE, Simulated, draw_outcome, selected_at, stream
from simulation.settings import DESIGNS, SETTINGS


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_abc_design_has_the_papers_correlations(rng):
    drawn = features.causal_correlated_noise(rng, n=20_000, p=110)
    expected = np.zeros((110, 110))
    expected[:100, :100] = 0.5 * np.equal.outer(np.arange(100) % 10, np.arange(100) % 10) + 0.5 * np.eye(100)
    expected[100:, 100:] = 0.8 ** np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    np.testing.assert_allclose(np.cov(drawn.X.T), expected, atol=0.04)
    assert list(drawn.roles) == [CAUSAL] * 10 + [CORRELATED] * 90 + [NOISE] * 10


def test_example_noise_is_permuted_as_one_block(rng, monkeypatch):
    matrix = np.arange(30)[:, None] + 1000.0 * np.arange(150)
    monkeypatch.setattr(features, "example_matrix", lambda name: matrix)
    drawn = features.example(rng, "any")
    sample = drawn.X % 1000
    assert (np.arange(30) == sample[:, drawn.roles != NOISE].T).all()
    (order,) = np.unique(sample[:, drawn.roles == NOISE].T, axis=0)
    assert sorted(order) == list(range(30)) != list(order)
    assert (matrix[:, 0] == np.arange(30)).all()


def test_covariates_explain_half_of_each_feature(rng):
    drawn = features.driven_by_covariates(rng, 20_000, 12)
    unexplained = np.linalg.lstsq(drawn.covariates, drawn.X)[1] / 20_000
    np.testing.assert_allclose(unexplained / drawn.X.var(axis=0), 0.5, atol=0.02)


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_share_of_events_is_as_asked(rng, family):
    y = draw_outcome(rng, family, 2 * rng.standard_normal(40_000), events=0.15)
    assert (y[:, 1] if family == "cox" else y).mean() == pytest.approx(0.15, abs=0.01)


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_outcomes_follow_their_model(rng, family):
    X = rng.standard_normal((8000, 2))
    data = Simulated(family, X, draw_outcome(rng, family, X @ [0.5, -0.3], events=0.4), np.zeros(2, dtype=int))
    np.testing.assert_allclose(data.fit("lasso", np.array([1e-4])).coef.toarray()[0], [0.5, -0.3], atol=0.08)


def test_censoring_scenarios_share_failures_and_differ_in_what_censors(rng):
    a, b = paper.censoring_data(rng, p=10, n=20_000).values()
    both = (a.y[:, 1] == 1) & (b.y[:, 1] == 1)
    assert (a.y[both, 0] == b.y[both, 0]).all()
    assert [a.y[:, 1].mean(), b.y[:, 1].mean()] == pytest.approx([0.5, 0.5], abs=0.02)
    assert stats.pearsonr(a.X[:, 4], a.y[:, 1]).statistic < -0.1
    assert abs(stats.pearsonr(b.X[:, 4], b.y[:, 1]).statistic) < 0.03


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_each_setting_draws_what_it_declares(setting):
    data = setting.draw(1, 0)
    assert (data.roles == CAUSAL).sum() == (setting.signals if setting.effect else 0)
    np.testing.assert_array_equal(data.effects != 0, data.roles == CAUSAL)
    assert data.fit("lasso", max_selected=1).n_selected[-1] > 1
    np.testing.assert_array_equal(data.y, setting.draw(1, 0).y)
    assert not np.array_equal(data.y, setting.draw(2, 0).y)


def test_data_set_that_the_engine_refuses_is_drawn_again_and_counted():
    setting = SETTINGS["strata-logistic-1"]
    with pytest.raises(InputError, match="separates the outcome"):
        setting._draw_once(stream(777, setting.name, 11)).fit("lasso")
    data = setting.draw(777, 11)
    assert data.redraws == 1 and setting.draw(777, 10).redraws == 0
    assert data.fit("lasso", max_selected=1).n_selected[-1] > 1


def test_features_without_an_effect_are_not_called_causal():
    draws = [SETTINGS["covariates-logistic-3"].draw(1, number) for number in range(20)]
    X = np.vstack([np.hstack([data.X[:, :12], data.arguments["covariates"], np.ones((200, 1))]) for data in draws])
    slopes = np.linalg.lstsq(X, np.concatenate([data.y for data in draws]))[0][:12]
    np.testing.assert_array_equal(np.abs(slopes) > 0.06, draws[0].roles[:12] == CAUSAL)


def test_every_design_has_lasso_and_mcp_and_the_ordinary_ones_cox_and_logistic():
    covered = {(s.design, s.family) for s in SETTINGS.values() if {"lasso", "mcp"} <= set(s.models)}
    ordinary = [name for name, design in DESIGNS.items() if design.kind == "ordinary"]
    wanted = {(design, family) for design in ordinary for family in ("cox", "logistic")}
    assert {design for design, _ in covered} == set(DESIGNS)
    assert wanted - covered == {("censored", "logistic")}


def test_a_replicate_does_not_depend_on_its_chunk():
    together = run_chunk("censoring", 1, range(3))
    alone = run_chunk("censoring", 1, range(2, 3))
    pd.testing.assert_frame_equal(together[together["replicate"] == 2].reset_index(drop=True), alone)
    assert not np.array_equal(together.loc[together["replicate"] == 1, "estimated"], alone["estimated"])


def test_bound_over_the_noise_is_its_share_of_the_sum_before_the_cap(rng):
    drawn = features.correlated_noise(rng, 200, 100)
    data = Simulated("linear", drawn.X, draw_outcome(rng, "linear", 0.4 * drawn.X[:, :10].sum(axis=1)), drawn.roles)
    fit = data.fit("lasso", np.geomspace(0.4, 0.02, 20))
    sigma = np.sqrt(fit.deviance / (200 - fit.n_selected - 1))
    chance = 2 * stats.norm.sf(np.sqrt(200) * fit.lambdas / sigma)
    assert (100 * chance > fit.n_selected).any()
    expected = np.minimum(90 * chance / fit.n_selected, 1)
    np.testing.assert_allclose(paper.bound_over(fit, data.roles == NOISE), expected, rtol=1e-6)


@pytest.mark.slow
def test_short_path_leaves_the_comparison_unchanged(monkeypatch):
    def selections(most):
        monkeypatch.setattr(paper, "SHORT_PATH", most)
        return list(paper.comparison_replicate(1, 0, "logistic", 0.75))

    # With 25 features, the error is still falling at the end of the short path.
    assert selections(paper.SHORT_PATH) == selections(25) == selections(None)


def choices_on_whole_path(data, model):
    fit = data.fit(model)
    tables = {method: mfdr(fit, method, permutations=calibration.PERMUTATIONS) for method in ESTIMATORS}
    return {method: selected_at(fit, choose_lambda(table)) for method, table in tables.items()}


@pytest.mark.parametrize("name", ["independent-cox-0.3", "independent-linear-0.25"])
@pytest.mark.parametrize("model", ["lasso", "mcp"])
@pytest.mark.slow
def test_calibration_chooses_as_on_the_whole_path(name, model):
    data = SETTINGS[name].draw(1, 0)
    np.testing.assert_equal(calibration.selections(data, model, seed=1)[1], choices_on_whole_path(data, model))


def test_calibration_fits_on_while_a_later_step_could_be_chosen(rng):
    X = rng.standard_normal((200, 60))
    y = X[:, :50] @ np.geomspace(100, 1, 50) + rng.standard_normal(200)
    data = Simulated("linear", X, y, np.zeros(60, dtype=int))
    whole = choices_on_whole_path(data, "lasso")
    assert whole["permutation"].size > data.fit("lasso", max_selected=40).n_selected[-1]
    np.testing.assert_equal(calibration.selections(data, "lasso", seed=1)[1], whole)
