import numpy as np
import pytest
from cohorts import leukemia_subtype
from scipy.stats import norm, zscore

from mfdr_engine.inference.mfdr.local import local_mfdr


def test_it_recovers_the_true_posterior_of_a_known_mixture():
    rng = np.random.default_rng(0)
    real = rng.uniform(size=200_000) < 0.05
    z = rng.normal(scale=np.where(real, 3.0, 1.0))
    null = 0.95 * norm.pdf(z)
    truth = null / (null + 0.05 * norm.pdf(z, scale=3.0))
    assert np.abs(local_mfdr(z) - truth).max() < 0.03


def test_pure_noise_is_called_noise_even_when_a_little_too_wide():
    z = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert local_mfdr(z).min() > 0.9
    assert np.median(local_mfdr(1.05 * z)) > 0.85


def test_it_falls_with_the_size_of_z_and_survives_extremes():
    z = np.append(np.random.default_rng(0).normal(size=1000), [-6.0, 6.0, 400.0, np.nan])
    result = local_mfdr(z)
    assert np.isnan(result[-1])
    assert result[-2] == 0
    assert result[-3] == pytest.approx(result[-4])
    assert result[-3] < 1e-3
    assert (np.diff(result[:-1][np.argsort(np.abs(z[:-1]))]) <= 1e-15).all()


def test_few_features_are_enough():
    assert local_mfdr(np.zeros(1)) == pytest.approx([1], abs=1e-4)
    assert np.isnan(local_mfdr(np.array([np.nan]))).all()


def test_correlated_noise_is_not_taken_for_signal():
    """Shuffled, the leukemia outcome gives z statistics that are together up to a third wider than N(0, 1)."""
    X, y, _ = leukemia_subtype()
    generator = np.random.default_rng(0)
    outcomes = zscore([generator.permutation(y) for _ in range(200)], axis=1)
    z = outcomes @ zscore(X.to_numpy()) / np.sqrt(y.size)
    widest = z[np.argsort(z.std(axis=1))[-10:]]
    assert widest.std(axis=1).min() > 1.2
    assert max((local_mfdr(row) < 0.1).sum() for row in widest) <= 1


def test_a_few_features_that_are_mostly_real_are_not_taken_for_wide_noise():
    result = local_mfdr(np.array([10.0, -11, 9, 12, -10, 10, 0.3, -0.5, 1.1, 0.1]))
    assert result[:6].max() < 0.01 and result[6:].min() > 0.8
