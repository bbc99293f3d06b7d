"""A path that ends where no rule would choose a later step gives the results of the whole one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mfdr_engine import adjusted_effects, choose_lambda, cross_validate, fit_path, mfdr
from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.estimate import analytic_table
from mfdr_engine.regression import stopping

# The family, samples, features, true features, their effect, and the correlation within blocks of features.
DESIGNS = {
    "noise": ("linear", 500, 80, 0, 0.0, 0.0),
    "correlated": ("linear", 600, 100, 5, 0.4, 0.8),
    "many weak": ("linear", 600, 160, 160, 0.03, 0.3),
    "wide": ("linear", 200, 400, 3, 0.5, 0.3),
    "survival": ("cox", 600, 80, 4, 0.4, 0.4),
    "binary": ("logistic", 600, 80, 4, 0.6, 0.4),
}


def simulate(family, n, p, true, effect, correlation):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(n, 10))[:, np.arange(p) % 10]
    X = np.sqrt(1 - correlation) * rng.normal(size=(n, p)) + np.sqrt(correlation) * shared
    eta = X[:, :true] @ rng.choice([-effect, effect], true)
    if family == "cox":
        death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(1, n)
        return X, np.column_stack([np.minimum(death, censoring), death <= censoring])
    return X, eta + rng.normal(size=n) if family == "linear" else 1.0 * (rng.logistic(size=n) < eta)


@pytest.fixture
def every_cohort_is_large(monkeypatch):
    monkeypatch.setattr(stopping, "LARGE", 0)


@pytest.mark.filterwarnings("ignore:Cross-validation covers")
@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
@pytest.mark.parametrize("design", DESIGNS)
def test_choices_and_effects_are_those_of_the_whole_path(design, penalty, monkeypatch):
    X, y = simulate(*DESIGNS[design])

    def analyse(path):
        fit = fit_path(X, y, family=DESIGNS[design][0], penalty=penalty, path=path, threads=1)
        cv = cross_validate(fit, 4)
        analytic, decoys = mfdr(fit), mfdr(fit, "permutation", permutations=50, target=0.2)
        steps = [choose_lambda(analytic), choose_lambda(analytic, 0.3), choose_lambda(decoys, 0.2)]
        return fit, [*steps, cv.step_1se, cv.step_min], adjusted_effects(fit, steps[0], cv)

    full, steps, effects = analyse("full")
    monkeypatch.setattr(stopping, "LARGE", 0)
    needed, needed_steps, needed_effects = analyse("needed")

    assert needed.shortened and not full.shortened and needed.lambdas.size < full.lambdas.size
    assert f"lambda = {needed.lambdas[-1]:.4g}, with {needed.n_selected[-1]} features" in needed.stop_reason
    assert needed_steps == steps
    np.testing.assert_array_equal(needed.coef[steps].toarray(), full.coef[steps].toarray())
    pd.testing.assert_frame_equal(needed_effects, effects, rtol=1e-3, atol=1e-4)


@pytest.mark.usefixtures("every_cohort_is_large")
def test_mcp_goes_on_through_a_noisy_stretch_to_a_good_model():
    X, y = simulate("linear", 200, 500, 50, 5.0, 0.0)
    fit = fit_path(X, y, family="linear", penalty="mcp", lambda_min_ratio=0.002, path="needed")
    step = choose_lambda(analytic_table(fit))
    noise = (fit.coef[:, 50:] != 0).sum(axis=1).A1
    assert noise[:step].max() >= 10 and noise[step] <= 5
    assert set(range(50)) <= set(fit.coef[step].indices)


def test_a_path_among_very_many_features_ends_once_noise_floods_in(monkeypatch):
    X, y = simulate("linear", 1500, 8000, 5, 0.2, 0.0)
    monkeypatch.setattr(stopping, "MIN_FLOOD", 120)
    flooded = fit_path(X, y, family="linear", path="needed")
    monkeypatch.setattr(stopping, "MIN_FLOOD", 10**6)
    longer = fit_path(X, y, family="linear", path="needed")
    assert flooded.shortened and flooded.lambdas.size < longer.lambdas.size
    for target in (0.1, 0.5):
        assert choose_lambda(analytic_table(flooded), target) == choose_lambda(analytic_table(longer), target)
    assert cross_validate(flooded, 4).step_min == cross_validate(longer, 4).step_min


@pytest.mark.filterwarnings("error")
def test_mcp_ends_before_its_noise_runs_away(monkeypatch):
    X, y = simulate("cox", 800, 3000, 10, 0.25, 0.0)
    monkeypatch.setattr(stopping, "LARGE", 0)
    lasso, needed = (fit_path(X, y, family="cox", penalty=name, path="needed") for name in ("lasso", "mcp"))
    assert needed.shortened and needed.lambdas.size < lasso.lambdas.size
    assert needed.n_selected.max() <= lasso.n_selected.max() / 2
    further = fit_path(X, y, family="cox", penalty="mcp", lambdas=lasso.lambdas[: needed.lambdas.size + 1])
    assert choose_lambda(analytic_table(needed)) == choose_lambda(analytic_table(further))
    cv = cross_validate(needed, 4)  # its folds run away sooner, which is no cause for a warning
    assert cv.step_min + 5 < len(cv.table) < needed.lambdas.size


@pytest.mark.usefixtures("every_cohort_is_large")
def test_a_strong_ridge_is_followed_to_its_best_prediction():
    X, y = simulate(*DESIGNS["many weak"])
    needed, full = (fit_path(X, y, family="linear", alpha=0.01, path=path) for path in ("needed", "full"))
    assert cross_validate(needed, 4).step_min == cross_validate(full, 4).step_min


def test_a_small_cohort_keeps_its_whole_path():
    fit = fit_path(*simulate(*DESIGNS["correlated"]), family="linear", path="needed")
    assert fit.lambdas.size == 100 and fit.stop_reason is None


def test_a_choice_at_the_end_of_a_shortened_path_draws_a_warning():
    fit = fit_path(*simulate(*DESIGNS["correlated"]), family="linear", lambda_min_ratio=0.5, n_lambdas=8)
    too_short = replace(fit, stop_reason=stopping.shortened_reason(fit.lambdas[-1], fit.n_selected[-1]))
    for choose in (cross_validate, mfdr):
        with pytest.warns(AnalysisWarning, match="end of this shortened path.*path: full"):
            choose(too_short)


def test_an_unknown_kind_of_path_is_refused():
    with pytest.raises(InputError, match="Choose from full, needed"):
        fit_path(*simulate(*DESIGNS["noise"]), family="linear", path="short")
