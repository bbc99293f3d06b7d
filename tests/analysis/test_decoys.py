"""Decoys are like the cohort: what they keep, and that they vary as its noise does."""

import numpy as np
import pytest

from mfdr_engine import fit_path
from mfdr_engine.inference.mfdr.decoy_fits import decoy_lambdas
from mfdr_engine.inference.mfdr.decoys import FLIPPED, KINDS, SHUFFLED, draw_decoys, exchangeable_blocks, sample_spreads
from mfdr_engine.inference.residuals import Residualizer
from mfdr_engine.regression.problem import make_problem
from simulation.settings import SETTINGS


def problem_of(name, number=0):
    data = SETTINGS[name].draw(1, number)
    return make_problem(data.X, data.y, family=data.family, threads=1, **data.arguments)


@pytest.mark.parametrize(
    "name",
    [
        "independent-cox-0",
        "batch-cox-0",
        "hidden_batch-cox-0",
        "age_spread-cox-0",
        "site-linear-0",
        "repeats-cox-0",
        "many_covariates-cox-0.7",
        "many_categories-cox-0.6",
        "matched-cox-0",
        "exposure-poisson-0",
        "case_cohort-cox-0",
    ],
)
def test_both_kinds_of_decoy_score_as_widely_as_real_noise(name):
    ratios = []
    for number in range(4):
        problem = problem_of(name, number)
        residual, noise = problem.derivatives(problem.null_eta)[1], problem.design.columns(np.arange(10, 500))
        scores = draw_decoys(problem, 40, np.random.default_rng(number)).score_vectors(residual) @ noise.T
        ratios.append([np.mean(scores[kind] ** 2) / np.mean((noise @ residual) ** 2) for kind in KINDS])
    # The variance of 1,960 real scores is known to 3%.
    np.testing.assert_allclose(np.mean(ratios, axis=0), 1, atol=0.12)


def test_a_patients_samples_move_and_flip_together():
    problem = problem_of("repeats-cox-0")
    patient, decoys = problem.outcome.groups, draw_decoys(problem, 10, np.random.default_rng(0))
    first = np.unique(patient, return_index=True)[1][patient]
    np.testing.assert_array_equal(np.sort(decoys.orders), np.tile(np.arange(patient.size), (10, 1)))
    np.testing.assert_array_equal(patient[decoys.orders], patient[decoys.orders][:, first])
    np.testing.assert_array_equal(np.sign(decoys.factors), np.sign(decoys.factors)[:, first])
    assert (patient[decoys.orders[SHUFFLED]] != patient).mean() > 0.9
    assert (decoys.factors[FLIPPED] < 0).mean() == pytest.approx(0.5, abs=0.1)


def test_patients_of_whom_no_two_are_alike_still_give_decoys():
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(20), np.arange(1, 21))
    problem = make_problem(rng.normal(size=(210, 30)), rng.normal(size=210), family="linear", groups=patient)
    assert (draw_decoys(problem, 40, rng).factors[SHUFFLED] < 0).mean() == pytest.approx(0.5, abs=0.1)


def test_blocks_keep_a_category_and_a_narrow_range_of_risk():
    rng = np.random.default_rng(0)
    age, sex = rng.normal(size=200), np.arange(200) % 2
    problem = make_problem(
        rng.normal(size=(200, 5)), age + rng.normal(size=200), family="linear", covariates=np.c_[age, sex]
    )
    blocks = exchangeable_blocks(problem, np.arange(200))
    assert list(np.bincount(blocks)) == [20] * 10
    assert (np.diff(blocks[np.lexsort((age, sex))]) >= 0).all()


def test_small_cells_are_merged():
    problem = problem_of("many_categories-cox-0.6")
    assert np.bincount(exchangeable_blocks(problem, np.arange(240))).min() >= 10


def test_a_spread_is_believed_as_far_as_the_features_show_it():
    rng, spread = np.random.default_rng(0), np.repeat([1.0, 2.0], 200)

    def measured(X):
        return sample_spreads(Residualizer(make_problem(X, rng.normal(size=400), family="linear")))

    np.testing.assert_allclose(measured(rng.normal(size=(400, 3000)) * spread[:, None]), spread / 2.5**0.5, rtol=0.08)
    assert measured(rng.normal(size=(400, 5))).std() < 0.1  # without shrinking, 0.3


def test_only_a_concave_penalty_lowers_the_decoys_lambda_and_by_the_freedom_that_its_model_uses_up():
    data = SETTINGS["many_covariates-cox-0.7"].draw(1, 0)
    lasso, mcp = (
        fit_path(data.X, data.y, family="cox", penalty=penalty, max_selected=15, **data.arguments)
        for penalty in ("lasso", "mcp")
    )
    np.testing.assert_array_equal(decoy_lambdas(lasso), lasso.lambdas)
    np.testing.assert_allclose((decoy_lambdas(mcp) / mcp.lambdas) ** 4, 1 - mcp.n_selected / (150 - 12))
