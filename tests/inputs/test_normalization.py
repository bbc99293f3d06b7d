"""TMM, median ratios and quantiles, against the R packages that define them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def from_r(name):
    return pd.read_csv(Path(__file__).parent / "normalization" / f"{name}.tsv", sep="\t", index_col=0)


def build(study, counts, **settings):
    """Features x samples, as the cohort has them."""
    study.genes, study.clinical = counts, study.clinical[: counts.shape[1]].set_axis(counts.columns)
    cohort = study.build(filters={"max_missing": 1}, **settings)
    return pd.DataFrame(cohort.X.T, cohort.features, cohort.samples)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected.loc[found.index], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", ["deep", "sparse"])
def test_tmm_is_edgers(study, name):
    counts = from_r(name)
    libraries = counts.sum() * from_r("factors")[f"tmm_{name}"]
    assert_same(build(study, counts, normalize="tmm", transform="log_cpm"), np.log2(1 + 1e6 * counts / libraries))
    assert_same(build(study, counts, normalize="tmm"), counts / libraries * np.exp(np.log(libraries).mean()))


@pytest.mark.parametrize("name", ["deep", "sparse"])
def test_median_ratios_are_deseqs(study, name):
    counts = from_r(name)
    normalized = counts / from_r("factors")[f"median_ratio_{name}"]
    assert_same(build(study, counts, normalize="median_ratio"), normalized)
    assert_same(build(study, counts, normalize="median_ratio", transform="log2"), np.log2(1 + normalized))


def test_median_ratios_per_million_are_deseqs(study):
    found = build(study, from_r("deep"), normalize="median_ratio", transform="log_cpm")
    assert_same(found[:15], np.log2(1 + from_r("median_ratio_per_million")))


def test_quantiles_are_limmas(study):
    counts, expected = from_r("deep"), from_r("quantile")
    assert_same(build(study, counts, normalize="quantile"), expected)
    assert_same(build(study, counts - 50, normalize="quantile"), expected - 50)  # as log ratios are, below zero
    per_million = np.log2(1 + 1e6 * expected / expected.sum())
    assert_same(build(study, counts, normalize="quantile", transform="log_cpm"), per_million)
    expected = from_r("quantile_with_gaps")
    assert_same(build(study, counts.mask(expected.isna()), normalize="quantile", impute="zero"), expected.fillna(0))


def test_tallies_are_not_normalized_with_the_genes(study):
    counts = from_r("deep")
    with_tally = pd.concat([counts.sum().to_frame("__no_feature").T * np.arange(8), counts])
    for method in ("tmm", "median_ratio", "quantile"):
        assert_same(build(study, with_tally, normalize=method), build(study, counts, normalize=method))


@pytest.mark.parametrize("method", ["tmm", "median_ratio", "quantile"])
def test_an_empty_library_is_named(study, method):
    study.genes = (study.genes * 100).round()
    study.genes.iloc[:, 3] = 0
    assert "expression.tsv: sample '01008' has " in study.refusal(normalize=method)


@pytest.mark.parametrize("method", ["tmm", "median_ratio"])
def test_logs_are_not_taken_for_counts(study, method):
    assert "may be logs already" in study.noted(study.build(normalize=method), "warning")
    study.genes.iloc[0, 0] = -1
    assert f"Remove `normalize: {method}`" in study.refusal(normalize=method)


def test_counts_with_nothing_in_common_are_refused(study):
    study.genes[:] = np.eye(30, 24) * 50
    assert "Use `normalize: tmm`" in study.refusal(normalize="median_ratio")
    assert "cannot place 23 samples" in study.refusal(normalize="tmm")


@pytest.fixture
def sequenced(study):
    generator = np.random.default_rng(5)
    means = np.outer(generator.lognormal(4, 1.5, 600), generator.lognormal(0, 0.3, 24))
    study.genes = pd.DataFrame(generator.poisson(means), [f"g{j}" for j in range(600)], study.ids)
    study.genes.iloc[0] = (study.genes.sum() * generator.uniform(0.1, 0.5, 24)).astype(int)
    return study


def test_a_composition_that_goes_with_the_outcome_gets_a_warning(sequenced):
    assert not sequenced.noted(sequenced.build(transform="log_cpm"), "warning")
    sequenced.genes.iloc[0, ::2] *= 2
    assert "composition goes with the outcome" in sequenced.noted(sequenced.build(transform="log_cpm"), "warning")
    assert not sequenced.noted(sequenced.build(transform="log_cpm", normalize="tmm"), "warning")
    sequenced.genes.iloc[0, ::2] *= 20  # it now separates the classes
    assert "composition goes with the outcome" in sequenced.noted(sequenced.build(transform="log_cpm"), "warning")


def test_depth_matters_only_without_counts_per_million(sequenced):
    sequenced.genes.iloc[:, ::2] *= 2
    assert "depth goes with the outcome" in sequenced.noted(sequenced.build(transform="log2"), "warning")
    assert not sequenced.noted(sequenced.build(transform="log_cpm"), "warning")
    np.testing.assert_array_equal(sequenced.build(transform="log_cpm").library_sizes, sequenced.genes.sum())
