"""PLINK files: read as bed-reader reads them, kept packed, and analysed as their dense matrix would be."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from reports import analyse, section_text

from mfdr_engine import InputError, extract_model, fit_path, read_cohort
from mfdr_engine.cohort.sources import input_locations
from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.cohort.variants import with_alleles_of

N, P = 83, 1200
TRAIT = {"type": "continuous", "column": "phenotype"}


class Genotyped:
    """Two ancestries of unrelated people. Change `calls` or `fields`, then build."""

    def __init__(self, study):
        self.study, self.generator = study, np.random.default_rng(7)
        frequencies = self.generator.uniform(0.15, 0.85, (2, P))
        self.calls = self.generator.binomial(2, frequencies[np.arange(N) % 2]).astype(float)
        trait = self.calls[:, 0] + self.generator.normal(0, 0.5, N)
        self.calls[self.generator.random((N, P)) < 0.03] = np.nan
        self.fields = {
            "fid": [f"f{i}" for i in range(N)],
            "iid": [f"s{i}" for i in range(N)],
            "sex": 1 + np.arange(N) // 2 % 2,
            "pheno": [f"{value:.3f}" for value in trait],
            "sid": [f"rs{j}" for j in range(P)],
            "chromosome": [str(1 + j // 400) for j in range(P)],
            "bp_position": 1000 * np.arange(1, P + 1),
            "allele_1": ["A"] * P,
            "allele_2": ["G"] * P,
        }

    def settings(self, **changes):
        to_bed("set.bed", self.calls, self.fields)
        return self.study.settings(**{"expression": "set.bed", "clinical": None, "outcome": TRAIT} | changes)

    def build(self, **changes):
        return self.study.build(**{"clinical": None} | self.settings(**changes))


@pytest.fixture
def plink(study):
    return Genotyped(study)


def filled(calls):
    return np.where(np.isnan(calls), np.nanmean(calls, axis=0), calls)


def everything(cohort):
    return cohort.matrix.values(slice(None))


def test_missing_calls_take_the_mean_of_the_samples_that_stay(plink):
    plink.fields["pheno"][3] = plink.fields["pheno"][40] = "-9"
    cohort = plink.build(covariates=["sex"])
    write_cohort(cohort, "cohort.h5ad")
    anndata.read_h5ad("cohort.h5ad").write_h5ad("again.h5ad")
    for found in (cohort, load_cohort("cohort.h5ad"), load_cohort("again.h5ad")):
        np.testing.assert_allclose(everything(found), filled(np.delete(plink.calls, [3, 40], axis=0)))
        assert found.matrix.nbytes == P * 21 and list(found.variants.iloc[400]) == ["2", 401_000, "A", "G"]
    assert list(cohort.clinical["sex"][:3]) == ["male", "male", "female"] and not plink.study.noted(cohort, "warning")
    assert input_locations(plink.settings()) == ["set.bed", "set.bim", "set.fam"]
    anndata.read_h5ad("cohort.h5ad")[::-1].copy().write_h5ad("reordered.h5ad")
    with pytest.raises(InputError, match="no longer those of its genotypes"):
        load_cohort("reordered.h5ad")


def test_each_filter_gives_its_reason(plink):
    plink.calls[:, 1:6] = [np.nan, 1, 0, 2, 0]
    plink.calls[:10, 2], plink.calls[:8, 3], plink.calls[:8, 4], plink.calls[:9, 5] = np.nan, 1, 1, 1
    plink.calls[:20, 6] = np.nan
    cohort = plink.build(filters={"max_missing": 0.2, "min_allele_frequency": 0.05})
    rare = "the rarer allele's frequency is under 0.05"
    expected = {
        "rs1": "no values",
        "rs2": "constant",
        "rs3": rare,
        "rs4": rare,
        "rs6": "missing in over 20% of samples",
    }
    assert plink.study.dropped(cohort) == expected
    kept = filled(np.delete(plink.calls, [1, 2, 3, 4, 6], axis=1))
    np.testing.assert_allclose(everything(cohort), kept)
    most_variable = plink.build(filters={"top_variance": 7})
    np.testing.assert_allclose(everything(most_variable), kept[:, np.sort(np.argsort(-kept.var(axis=0))[:7])])


def test_a_new_patients_missing_call_takes_the_training_mean(plink):
    data = read_cohort(plink.settings())
    fit = fit_path(data, data.obs["outcome"], family="linear", n_lambdas=5, lambda_min_ratio=0.4)
    model = extract_model(fit, 4)
    assert "rs0" in set(model.genes["name"]) and data.var.loc["rs0", "allele"] == "A"
    np.testing.assert_allclose(model.predict(model.preprocess(plink.calls))["linear_predictor"], fit.eta[4])
    with pytest.raises(InputError, match="is -9 for the sample 0"):
        model.preprocess(np.nan_to_num(plink.calls, nan=-9))


def test_plinks_codes_and_ids(plink):
    plink.fields["pheno"] = ["0", "-9", *["1", "2", "2"] * 27]
    plink.fields["iid"][5] = "s4"
    plink.fields["sid"][:3] = [".", "rs9", "."]
    cohort = plink.build(outcome={"type": "binary", "column": "phenotype", "cases": 2})
    assert list(cohort.y[:3]) == [0, 1, 1] and list(cohort.samples[2:4]) == ["f4_s4", "f5_s4"]
    assert list(cohort.features[[0, 1, 3, 9]]) == ["1:1000:A:G", "1:2000:A:G", "rs3", "1:10000:A:G"]


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda content: content[:-5], "do not belong together"),
        (".bim", lambda content: content.split(b"\n", 1)[1], "the 1,199 variants of its .bim"),
        (".fam", lambda content: content.split(b"\n", 5)[5], "the 78 samples of its .fam"),
        (".fam", lambda content: content.split(b"\n", 1)[1], "more samples than the 82 of its .fam"),
        (".bim", lambda content: b"CHR SNP CM BP A1 A2\n" + content, "line 1 of set.bim"),
        (".fam", lambda content: b"", "set.fam is empty"),
        (".fam", None, "needs set.fam beside it"),
    ],
)
def test_files_that_do_not_fit_are_refused(plink, suffix, damage, message):
    settings, file = plink.settings(), Path(f"set{suffix}")
    file.write_bytes(damage(file.read_bytes())) if damage else file.unlink()
    assert message in plink.study.refusal(**{"clinical": None} | settings)


def test_keys_for_the_other_kind_of_data_are_refused(plink):
    assert "`transform` is not for genotypes" in plink.study.refusal(
        **{"clinical": None} | plink.settings(transform="log2")
    )
    assert "is for genotypes" in plink.study.refusal(filters={"min_allele_frequency": 0.1})


def test_relatives_get_a_warning_unless_they_are_one_group(plink):
    parents = np.nan_to_num(plink.calls[[0, 2]], nan=1)
    plink.calls[4] = plink.generator.binomial(1, parents / 2).sum(axis=0)
    warning = plink.study.noted(plink.build(), "warning")
    assert "3 of the 83 samples have a close relative" in warning and "s0 and s4 (kinship 0.2" in warning
    plink.fields["fid"][2] = plink.fields["fid"][4] = "f0"
    assert not plink.study.noted(plink.build(patient="family", samples="all"), "warning")


def test_another_cohort_counts_the_same_alleles(plink):
    plink.fields["allele_2"][3] = "T"
    first, calls = plink.build(), filled(plink.calls)
    plink.calls[:, 0] = 2 - plink.calls[:, 0]
    plink.fields["allele_1"][:2], plink.fields["allele_2"][:2] = ["G", "A"], ["A", "C"]
    aligned = with_alleles_of(plink.build(), first)
    np.testing.assert_allclose(everything(aligned), np.delete(calls, 1, axis=1))
    pd.testing.assert_frame_equal(aligned.variants, first.variants.drop(1).reset_index(drop=True))
    plink.fields["allele_1"][2], plink.fields["allele_2"][2] = "T", "C"  # the other strand, so rs3's A may be its T
    assert list(with_alleles_of(plink.build(), first).drops["id"]) == ["rs1", "rs2", "rs3"]


@pytest.mark.slow
def test_the_workflow_gives_the_list_of_the_same_numbers_in_a_table(plink, tmp_path):
    plink.calls, trait = plink.calls[:, :150].copy(), np.array(plink.fields["pheno"], dtype=float)
    fields = {key: values[:150] for key, values in plink.fields.items()}
    fields["pheno"] = np.where(trait > np.median(trait), "2", "1")
    to_bed("set.bed", plink.calls, fields)
    pd.DataFrame(filled(plink.calls), fields["iid"], fields["sid"]).T.to_csv("table.csv")
    pd.DataFrame({"phenotype": fields["pheno"]}, fields["iid"]).to_csv("traits.csv", index_label="sample")
    # Other people, in a file that counts the other allele.
    calls = plink.generator.binomial(2, 0.5, (N, 150)).astype(float)
    others = {"iid": [f"t{i}" for i in range(N)], "pheno": np.where(calls[:, 0] > 0, "2", "1")}
    to_bed("other.bed", 2 - calls, fields | others | {"allele_1": fields["allele_2"], "allele_2": fields["allele_1"]})
    outcome = {"outcome": {"type": "binary", "column": "phenotype", "cases": 2}}
    datasets = [
        {"name": "packed", "expression": str(tmp_path / "set.bed"), "validate_on": ["other"]},
        {"name": "table", "expression": str(tmp_path / "table.csv"), "clinical": str(tmp_path / "traits.csv")},
        {"name": "other", "expression": str(tmp_path / "other.bed"), "permutations": 0},
    ]
    config = {"models": ["lasso"], "comparators": [], "folds": 0, "datasets": [one | outcome for one in datasets]}
    results = analyse(tmp_path / "project", config)

    packed, table = (pd.read_csv(results / name / "genes.tsv", sep="\t") for name in ("packed", "table"))
    pd.testing.assert_frame_equal(packed[table.columns], table, rtol=1e-4)
    first = packed.iloc[0]
    assert list(first[["feature", "chromosome", "position", "allele"]]) == ["rs0", 1, 1000, "A"]
    assert first["per_allele_effect"] ** filled(plink.calls)[:, 0].std() == pytest.approx(first["effect"])
    assert pd.read_parquet(results / "packed/lasso/validation/other.parquet")["estimate"][0] > 0.8
    page = results / "packed/report.html"
    assert "150 variants" in section_text(page, "answer") and "Odds ratio per allele" in section_text(page, "genome")
    assert (results / "packed/figures/genome.svg").exists()
