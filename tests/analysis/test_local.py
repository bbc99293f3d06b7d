import warnings

import numpy as np
import pytest
from cohorts import leukemia_subtype
from scipy.stats import norm, zscore

from mfdr_engine import AnalysisWarning, choose_lambda, feature_evidence, fit_path, mfdr
from mfdr_engine.inference.mfdr.evidence import withhold_if_contradicting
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


def one_factor(seed, effect):
    generator = np.random.default_rng(seed)
    factor = generator.normal(size=150)
    return factor[:, None] + generator.normal(size=(150, 300)), effect * factor + generator.normal(size=150)


def chosen_evidence(X, y, **data):
    fit = fit_path(X, y, max_selected=30, threads=1, **data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalysisWarning)
        return feature_evidence(fit, choose_lambda(mfdr(fit)))


def test_genes_that_follow_the_outcomes_cause_are_not_noise():
    evidence = chosen_evidence(*one_factor(0, 0.8), family="linear")
    assert evidence["selected"].sum() >= 3 and local_mfdr(evidence["z"].to_numpy())[evidence["selected"]].min() > 0.5
    assert evidence["local_mfdr"].max() < 0.5 and evidence.query("selected")["local_mfdr"].max() < 0.01


def test_a_list_never_stands_beside_a_local_mfdr_that_denies_it():
    found = [chosen_evidence(*one_factor(seed, 0.3), family="linear") for seed in range(15)]
    lists = [evidence.query("selected") for evidence in found if evidence["selected"].any()]
    empty = [genes for genes in lists if genes["local_mfdr"].isna().all()]
    assert 0 < len(empty) < len(lists) and all("There is no local mfdr" in g.attrs["why_no_local_mfdr"] for g in empty)
    assert not any(genes["local_mfdr"].mean() > 0.3 for genes in lists)


def test_leukemias_permutation_list_is_not_called_noise():
    X, y, covariates = leukemia_subtype()
    fit = fit_path(X, y, family="logistic", covariates=covariates, max_selected=25)
    genes = feature_evidence(fit, choose_lambda(mfdr(fit, "permutation", permutations=100))).query("selected")
    assert len(genes) > 12 and genes["local_mfdr"].mean() < 0.1


def test_repeated_patients_and_a_noisy_batch_are_not_taken_for_signal():
    generator, patients = np.random.default_rng(0), np.arange(240) // 12
    X, y = generator.normal(size=(20, 500))[patients], generator.normal(size=20)[patients]
    repeated = feature_evidence(fit_path(X, y, family="linear", groups=patients, max_selected=0), 0)
    X, noisy = generator.normal(size=(240, 500)), np.arange(240) < 24
    X[noisy, :50] *= 5
    batch = feature_evidence(
        fit_path(X, generator.normal(size=240) * (1 + 4 * noisy), family="linear", max_selected=0), 0
    )
    for evidence in (repeated, batch):
        assert local_mfdr(evidence["z"].to_numpy()).min() < 0.01 and evidence["local_mfdr"].min() > 0.2


def test_rare_features_get_none_and_the_others_keep_theirs():
    generator = np.random.default_rng(0)
    X, y = generator.normal(size=(200, 100)), np.column_stack([generator.exponential(size=200), np.arange(200) < 20])
    X[:, :30] = np.arange(200)[:, None] // 4 == np.arange(30)
    fit = fit_path(X, y, family="cox", max_selected=3)
    with pytest.warns(AnalysisWarning, match=r"30 features have no local mfdr\. They are rare"):
        evidence = feature_evidence(fit, 2)
    assert list(evidence["local_mfdr"].isna()) == [True] * 30 + [False] * 70


def test_it_is_withheld_beside_a_list_whose_rate_is_far_lower():
    X, y = one_factor(0, 0.0)
    evidence = feature_evidence(fit_path(X, y, family="linear", max_selected=5), 3)
    withhold_if_contradicting(evidence, 0.9)
    assert evidence["selected"].any() and evidence["local_mfdr"].min() > 0.5
    withhold_if_contradicting(evidence, 0.1)
    assert evidence["local_mfdr"].isna().all() and "does not agree" in evidence.attrs["why_no_local_mfdr"]
