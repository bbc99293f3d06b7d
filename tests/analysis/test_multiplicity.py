import numpy as np
import pytest
from scipy.stats import false_discovery_control

from mfdr_engine.stats.multiplicity import aggregate_splits, benjamini_hochberg, corrected_q_values, forward_stop


def test_benjamini_hochberg_matches_scipy_and_leaves_out_untested_features():
    p = np.random.default_rng(0).uniform(size=300).round(2) ** 3
    with_gaps = np.insert(p, [0, 17, 300], np.nan)
    q = benjamini_hochberg(with_gaps)
    np.testing.assert_allclose(q[~np.isnan(with_gaps)], false_discovery_control(p))
    assert np.isnan(q).sum() == 3
    assert np.isnan(benjamini_hochberg(np.array([np.nan]))).all()


def test_aggregation_is_the_best_quantile_from_five_percent_on():
    p = np.minimum(np.random.default_rng(0).uniform(size=(100, 30)) ** 4 * np.geomspace(0.01, 1e4, 30), 1)
    gammas = np.linspace(0.05, 1, 96)[:, None] - 1e-12
    best = (np.quantile(p, gammas[:, 0], axis=0, method="inverted_cdf") / gammas).min(axis=0)
    np.testing.assert_allclose(aggregate_splits(p), np.minimum(best * (1 - np.log(0.05)), 1))


def test_four_lucky_splits_in_a_hundred_count_for_nothing():
    p = np.ones((100, 2))
    p[:4, 0] = p[:5, 1] = 1e-9
    assert aggregate_splits(p) == pytest.approx([1, 1e-9 / 0.05 * (1 - np.log(0.05))])


def test_corrected_p_values_are_compared_with_i_times_q_and_ones_never_pass():
    q = corrected_q_values(np.array([0.19, 0.12, 0.9] + [1.0] * 50))
    assert q[:3] == pytest.approx([0.095, 0.095, 0.3])
    assert (q[3:] == 1).all()


def test_forward_stop_goes_to_the_last_step_whose_mean_is_low_enough():
    p = np.array([0.15, 0.001, 0.001, 0.6, 1.0, 0.001])
    q = forward_stop(p)
    assert q[:3] == pytest.approx(-np.log1p(-p[:3]).mean())
    assert list(q <= 0.1) == [True] * 3 + [False] * 3
