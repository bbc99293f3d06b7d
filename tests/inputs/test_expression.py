"""Transforms, filters, gaps, repeated ids and symbols."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.inference import diagnostics
from mfdr_engine.matrix import chunks
from mfdr_engine.readers import limits
from mfdr_engine.readers.text import matrix_rows


@pytest.fixture
def counts(study):
    study.genes[:] = np.random.default_rng(1).lognormal(4, 2, study.genes.shape).round()
    return study


def test_raw_values_get_a_warning_and_logs_do_not(counts):
    assert "look like raw counts" in counts.noted(counts.build(), "warning")
    counts.genes += 0.5
    assert "look like raw intensities" in counts.noted(counts.build(), "warning")
    assert not counts.noted(counts.build(transform="log2"), "warning")
    counts.genes = np.log2(counts.genes + 1)
    assert not counts.noted(counts.build(), "warning")
    assert "logs already" in counts.noted(counts.build(transform="log2"), "warning")


def test_log2(counts):
    counts.genes.iloc[0, 0] = -20
    cohort = counts.build(transform="log2")
    np.testing.assert_allclose(cohort.X, np.log2(counts.genes.clip(lower=0).T + 1))
    assert "raised to zero" in counts.noted(cohort, "warning")
    assert "negative" in counts.refusal(transform="log_cpm")


def test_log_cpm_counts_filtered_genes_but_not_tallies(counts):
    expected = np.log2(counts.genes / counts.genes.sum() * 1e6 + 1)
    counts.genes.loc["__no_feature"] = counts.genes.loc["Total"] = counts.genes.sum()
    cohort = counts.build(transform="log_cpm", filters={"top_variance": 5})
    assert set(cohort.features) == set(expected.var(axis=1).nlargest(5).index)
    np.testing.assert_allclose(cohort.X, expected.loc[cohort.features].T)


def test_each_filter_gives_its_reason(study):
    genes = study.genes
    genes.iloc[0], genes.iloc[1], genes.iloc[2, :7], genes.iloc[3, :6] = np.nan, 9.0, np.nan, np.nan
    genes.iloc[4, 11:] = genes.iloc[5, 12:] = 0.0
    cohort = study.build(filters={"max_missing": 0.25, "min_expression": 1, "min_share": 0.5})
    assert study.dropped(cohort) == {
        "g0": "no values",
        "g1": "constant",
        "g2": "missing in over 25% of samples",
        "g4": "reaches 1 in under 50% of samples",
    }
    assert cohort.info["n_values_imputed"] == 6


def test_filters_never_see_the_outcome(counts):
    settings = {"transform": "log_cpm", "filters": {"min_expression": 12, "min_share": 0.4, "top_variance": 8}}
    first = counts.build(**settings)
    counts.clinical["group"] = np.random.default_rng(2).permutation(counts.clinical["group"])
    second = counts.build(**settings)
    assert (first.y != second.y).any()
    np.testing.assert_array_equal(first.X, second.X)


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("rule", ["median", "minimum", "zero"])
def test_gaps_are_filled_alike_whatever_the_blocks(study, monkeypatch, rule, samples_in):
    monkeypatch.setattr(chunks, "_VALUES_AT_A_TIME", 70)
    monkeypatch.setattr(matrix_rows, "_BLOCK_CHARACTERS", 300)
    study.genes = study.genes.mask(np.random.default_rng(3).random(study.genes.shape) < 0.1)
    study.genes.iloc[[0, 11]] = np.nan
    study.clinical.iloc[[1, 9], 0] = None
    table = study.genes.T.drop(index=study.ids[1:10:8], columns=["g0", "g11"])
    file = study.save((study.genes.T if samples_in == "rows" else study.genes).to_csv())
    cohort = study.build(expression=file, impute=rule, filters={"max_missing": 1})
    np.testing.assert_allclose(
        cohort.X, table.fillna({"median": table.median(), "minimum": table.min(), "zero": 0}[rule])
    )


@pytest.mark.parametrize("rule", ["highest_mean", "mean", "sum", "keep"])
def test_repeated_ids(study, rule):
    study.genes.iloc[5] += 10
    study.genes = study.genes.rename(index={"g5": "g0"})
    pair = study.genes.loc["g0"].to_numpy()
    cohort = study.build(repeated_features=rule)
    found = pd.DataFrame(cohort.X, columns=cohort.features)
    expected = {"highest_mean": pair[1], "mean": pair.mean(axis=0), "sum": pair.sum(axis=0), "keep": pair[0]}
    np.testing.assert_allclose(found["g0"], expected[rule])
    assert ("g0#2" in found) == (rule == "keep") and len(cohort.features) + len(cohort.drops) == 30
    assert "several rows" in study.noted(cohort, "guess")


def test_symbols_turned_into_dates_get_a_warning(study):
    study.genes = study.genes.rename(index={"g1": "1-Mar", "g2": "2-Sep"})
    assert "'1-Mar', '2-Sep'" in study.noted(study.build(), "warning")


def test_infinite_value(study):
    study.genes.iloc[5, 3] = -np.inf
    assert "expression.tsv: feature 'g5' is infinite in sample '01008'" in study.refusal()
    study.genes.iloc[5, 3] = 1e308
    assert "is 1e+308 in sample" in study.refusal()


def test_nothing_left(study):
    assert "no feature is left" in study.refusal(filters={"min_expression": 100})


def test_symbols_from_a_platform_file(study):
    rows = ["ID\tGene title\tGene symbol", "g2\tt\tB///C///B", "g0\tt\tA", "g1\tt\t", "g3\tt\t---"]
    file = study.save("\n".join(["^Annotation", "!platform_table_begin", *rows, "!platform_table_end", ""]))
    cohort = study.build(annotation=file)
    assert list(cohort.symbols[:5]) == ["A", "", "B /// C", "", ""]
    assert "only 4 of the 30" in study.noted(cohort, "warning")


def test_symbols_ignore_ensembl_versions_and_follow_the_filters(study):
    study.genes.index = [f"ENSG{j:011d}.4" for j in range(30)]
    file = study.save("label,stable\n" + "".join(f"S{j},ENSG{j:011d}\n" for j in range(30)))
    cohort = study.build(annotation=file, filters={"top_variance": 4})
    assert list(cohort.symbols) == [f"S{int(name[4:-2])}" for name in cohort.features]
    assert study.build(annotation=study.save(f"{study.genes.index[0]},A\n{study.genes.index[1]},B\n")).symbols[0] == "A"
    assert "none of the features" in study.refusal(annotation="clinical.tsv")


def test_large_text_becomes_float32(study, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FLOAT64_VALUES", 400)
    monkeypatch.setattr(matrix_rows, "_BLOCK_CHARACTERS", 300)
    assert study.assert_read().X.dtype == np.float32


def test_the_matrix_is_copied_at_most_once(study, monkeypatch):
    monkeypatch.setattr(chunks, "_VALUES_AT_A_TIME", 20_000)
    monkeypatch.setattr(diagnostics, "FEATURES_COMPARED", 80)
    values = np.random.default_rng(4).random((4000, 600), dtype=np.float32)
    values[::7, 5] = values[3] = np.nan
    ids = [f"s{i}" for i in range(600)]
    pd.DataFrame(values, [f"cg{j}" for j in range(4000)], ids).to_parquet("large")
    clinical = study.save(pd.DataFrame({"group": ["ill", "well", None] + ["well"] * 597}, ids).to_csv())
    settings = study.settings(
        expression="large", clinical=clinical, transform="log_cpm", filters={"top_variance": 3000}
    )
    study.build(expression=study.save(study.genes.to_parquet(), "small"))  # the imports are not to be counted
    tracemalloc.start()
    try:
        cohort = build_cohort(settings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cohort.X.shape == (599, 3000) and peak < 2.5 * values.nbytes
