"""Every format is told by its content, and gives the same cohort as the plain tables."""

import bz2
import fcntl
import gzip
import lzma
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mfdr_engine.cohort.sources import expression_values, location_problem
from mfdr_engine.cohort.store import load_cohort, write_cohort

MATRICES = {
    "tsv": lambda s: s.genes.to_csv(sep="\t"),
    "csv, samples in rows": lambda s: s.genes.T.to_csv(),
    "R's short header": lambda s: s.genes.to_csv(sep="\t", index_label=False),
    "write.table": lambda s: s.genes.to_csv(sep=" ", index_label=False, quoting=2),
    "write.csv with row numbers": lambda s: s.genes.reset_index().set_axis(range(1, 31)).to_csv(quoting=2),
    "row numbers, then numbered samples": lambda s: s.genes.T.rename_axis("sample_id").reset_index().to_csv(),
    "ids last": lambda s: s.genes.assign(gene=s.genes.index).to_csv(index=False),
    "a footnote": lambda s: s.genes.to_csv() + "\nValues are log2 intensities\n",
    "a header marked as a comment": lambda s: "#" + s.genes.to_csv(sep="\t"),
    "Excel": lambda s: s.as_workbook(s.genes, startrow=2, startcol=1),
    "Parquet": lambda s: s.genes.to_parquet(),
    "Parquet, samples in rows": lambda s: s.genes.T.to_parquet(),
    "GCT": lambda s: s.as_gct(),
    "series matrix": lambda s: s.as_series_matrix(),
    "h5ad": lambda s: s.as_h5ad(),
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrix_plain_and_gzipped(study, form):
    content = MATRICES[form](study)
    content = content if isinstance(content, bytes) else content.encode()
    assert study.assert_read(expression=study.save(content)).drops.empty
    study.assert_read(expression=study.save(gzip.compress(content), "misnamed.xlsx"))


def test_a_row_of_groups_above_the_names(study):
    study.rename([f"s{i}" for i in range(24)])
    file = study.save(",".join(["group", *study.clinical["group"]]) + "\n" + study.genes.to_csv())
    study.assert_read(expression=file)
    assert list(study.build(expression=file, clinical=None).y) == [1, 0] * 12


@pytest.mark.parametrize("module", [bz2, lzma])
def test_other_compressions(study, module):
    study.assert_read(expression=study.save(module.compress(study.genes.to_csv().encode())))


@pytest.mark.parametrize(
    "write",
    [
        lambda s: s.as_workbook(s.clinical),
        lambda s: s.clinical.to_parquet(),
        lambda s: s.clinical[::-1].T.to_csv(),
        lambda s: s.clinical.to_csv(sep="\t", index_label=False),
        lambda s: s.clinical.reset_index()[["age", "months", "sample", "status", "site"]].to_csv(),
        lambda s: s.as_series_matrix(with_table=False),
        lambda s: s.as_h5ad(),
    ],
)
def test_clinical_formats(study, write):
    study.assert_read(clinical=study.save(write(study)))


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad_holds_both_parts_and_stays_float32(study, convert):
    study.genes[study.genes < 7] = 0
    assert study.assert_read(expression=study.save(study.as_h5ad(convert)), clinical=None).X.dtype == np.float32


def test_parquet_stays_float32_through_a_transform(study):
    cohort = study.build(expression=study.save(study.genes.astype("float32").to_parquet()), transform="log_cpm")
    assert cohort.X.dtype == np.float32


def test_h5ad_layer(study):
    file = study.save(study.as_h5ad(lambda X: X + 1, layers={"counts": study.genes.T.to_numpy()}))
    study.assert_read(expression={"path": file, "layer": "counts"})
    assert "'counts'" in study.noted(study.build(expression=file), "guess")
    assert "Did you mean 'counts'" in study.refusal(expression={"path": file, "layer": "count"})


def test_workbook_with_both_sheets(study):
    with pd.ExcelWriter("book.xlsx") as book:
        study.clinical.to_excel(book, sheet_name="Patients")
        study.genes.to_excel(book, sheet_name="Genes")
    cohort = study.assert_read(expression={"path": "book.xlsx", "sheet": "genes"}, clinical="book.xlsx")
    assert "sheet 'Patients' was read" in study.noted(cohort, "guess")


def test_numbers_typed_as_text_in_a_workbook(study):
    typed = study.clinical.assign(months=[str(value).replace(".", ",") for value in study.clinical["months"]])
    study.assert_read(clinical=study.save(study.as_workbook(typed)))


def test_one_sheet_with_the_outcome_beside_the_genes(study):
    cohort = study.assert_read(expression=study.save(study.clinical.join(study.genes.T).to_csv()), clinical=None)
    assert study.dropped(cohort) == dict.fromkeys(["status", "months", "age"], "used as clinical data")


def test_series_matrix_is_read_by_key_and_not_by_row(study):
    lines = [line.split("\t") for line in study.as_series_matrix().split("\n")]
    rows = [cells for cells in lines if cells[0].startswith("!Sample_characteristics")]
    for row, cell in zip(rows, [*(row[3] for row in rows[1:]), '""'], strict=True):
        row[3] = cell  # the third sample lacks its group, so its other cells move up
    file = study.save("\n".join(map("\t".join, lines)))
    study.assert_read(expression=file, clinical=None)
    assert study.dropped(study.build(expression=file, clinical=None)) == {study.ids[2]: "no group"}


def test_series_matrix_without_a_table_says_so(study):
    message = study.refusal(expression=study.save(study.as_series_matrix(with_table=False)))
    assert "no expression table" in message and "`clinical`" in message


def test_a_table_that_knows_geo_samples_by_title(study):
    by_title = study.clinical.set_axis([f"biopsy {i}" for i in range(24)]).assign(stage=["I", "I", "II"] * 8)[::-1]
    files = {"expression": study.save(study.as_series_matrix()), "clinical": study.save(by_title.to_csv(), "table")}
    assert list(study.build(covariates=["stage"], **files).clinical["stage"]) == ["I", "I", "II"] * 8


def test_gds_soft(study):
    study.genes.iloc[4, 2] = np.nan
    outcome = {"type": "binary", "column": "disease state", "cases": "ill"}
    cohort = study.build(expression=study.save(study.as_soft()), clinical=None, outcome=outcome)
    np.testing.assert_array_equal(cohort.X, study.genes.T.fillna(study.genes.iloc[4].median()))
    assert list(cohort.y) == [1, 0] * 12
    assert list(cohort.symbols[:3]) == ["GENE0", "GENE0", "GENE1"]


@pytest.mark.parametrize("labels", ["ill well ", "0 1 "])
def test_cls_is_matched_by_position(study, labels):
    files = {
        "expression": study.save(study.as_gct()),
        "clinical": study.save(f"24 2 1\n# ill well\n{labels * 12}", "c"),
    }
    assert list(study.build(outcome={"type": "binary", "column": "class", "cases": "ill"}, **files).y) == [1, 0] * 12


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("24 2 1\n# ill well\n" + "1 0 " * 12, "not clear which"), ("22 2 1\n# a b\n" + "a b " * 11, "22 labels")],
)
def test_doubtful_cls(study, text, complaint):
    assert complaint in study.refusal(expression=study.save(study.as_gct()), clinical=study.save(text, "c"))


def test_gct_13_has_numeric_annotation_and_clinical_rows(study):
    table = pd.concat([study.clinical.T, study.genes])
    table.insert(0, "Fold Change", ["na"] * 5 + [1.5] * 30)
    text = "#1.3\n30\t24\t1\t5\n" + table.to_csv(sep="\t", index_label="id")
    assert study.assert_read(expression=study.save(text), clinical=None).drops.empty


def test_featurecounts(study):
    counts = (study.genes * 100).round().astype(int)
    table = counts.set_axis([f"/data/run.2/{name}Aligned.sortedByCoord.out.bam" for name in study.ids], axis=1)
    for name, value in {"Length": 900, "Strand": "+", "End": 1000, "Start": 100, "Chr": 1}.items():
        table.insert(0, name, value)
    cohort = study.build(expression=study.save("# Program:featureCounts\n" + table.to_csv(sep="\t")))
    np.testing.assert_array_equal(cohort.X, counts.T)
    assert list(cohort.y) == [1, 0] * 12 and cohort.drops.empty


@pytest.mark.parametrize("patients", [[f"P{i}" for i in range(24)], [f"0{1005 + (i + 1) % 24}" for i in range(24)]])
def test_cbioportal_joins_patients_through_samples(study, patients):
    """Also where patients are numbered like the samples, but in another order."""

    def save(table, name):
        heading = "".join("#" + "\t".join([word] * table.shape[1]) + "\n" for word in ("Name", "About", "STRING", "1"))
        return study.save(heading + table.to_csv(sep="\t", index=False), name)

    people = study.clinical.assign(
        PATIENT_ID=patients, status=study.clinical["status"].map(["0:LIVING", "1:DECEASED"].__getitem__)
    )
    samples = pd.DataFrame({"PATIENT_ID": patients, "SAMPLE_ID": study.ids})
    matrix = study.genes.rename_axis("Hugo_Symbol")
    matrix.insert(0, "Entrez_Gene_Id", range(100, 130))
    files = [save(people[::-1], "patients"), save(samples, "samples")]
    for clinical in (files, files[::-1]):
        assert study.assert_read(expression=study.save(matrix.to_csv(sep="\t")), clinical=clinical).drops.empty


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("gene\ta\tb\n", "no rows"),
        (b"RDX3\nX\n", "R data"),
        (b"\x6c\x1b\x10\xff\x00", "PLINK"),
        ("##fileformat=VCFv4.2\n#CHROM\tPOS\n", "VCF"),
        (gzip.compress(b"BAM\x01\0\0", mtime=0), "BAM"),
        ("@read1\nACGTN\n+\nIIIII\n", "FASTQ"),
        (b"\x40\0\0\0\x04\0\0\0", "CEL"),
        ("[CEL]\nVersion=3\n", "CEL"),
        (b"IDAT\x03\0\0", "IDAT"),
        ("%%MatrixMarket matrix coordinate\n", "10x"),
        ('#!build\n1\thavana\tgene\t11\t14\t.\t+\t.\tgene_id "E1";\n', "GTF"),
        ("$FL2@(#) IBM SPSS", "SPSS"),
    ],
)
def test_what_is_no_table(study, content, complaint):
    assert complaint in study.refusal(expression=study.save(content))


@pytest.mark.parametrize(
    ("groups", "kind"), [(["matrix/barcodes"], "10x"), (["row_attrs"], "loom"), (["obs", "var", "mod"], "MuData")]
)
def test_other_hdf5_files_are_named(study, groups, kind):
    with h5py.File("file", "w") as file:
        for name in groups:
            file.create_group(name)
    assert kind in study.refusal(expression="file")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("in/matrix.mtx.gz", "10x Genomics folder"),
        ("in/S1/quant.sf", '"in/{sample}/quant.sf"'),
        ("in/S1.counts.gz", '"in/{sample}.counts.gz"'),
    ],
)
def test_a_folder_is_named_with_what_to_give(study, content, advice):
    Path(content).parent.mkdir(parents=True)
    study.save("", content)
    assert advice in study.refusal(expression="in") and advice in location_problem("in")


def test_h5ad_from_before_anndata_0_7(study):
    table = study.clinical.assign(site=(study.clinical["site"] == "Zürich").astype("int8")).drop(columns="group")
    stored = sparse.csr_matrix(study.genes.T)
    with h5py.File("old.h5ad", "w") as file:
        file["obs"] = np.asarray(table.rename_axis("index").to_records(index_dtypes="S5"))
        file["uns/site_categories"] = np.array([b"Bern", "Zürich".encode()])
        file["X"], file["var"] = study.genes.T.to_numpy()[:, :2], np.array([("a",), ("b",)], [("index", "S1")])
        file["raw.var"] = np.array([(name,) for name in study.genes.index], [("index", "S3")])
        file.create_group("raw.X").attrs.update(h5sparse_format="csr", h5sparse_shape=stored.shape)
        for part in ("data", "indices", "indptr"):
            file[f"raw.X/{part}"] = getattr(stored, part)
    study.assert_read(expression={"path": "old.h5ad", "layer": "raw"}, clinical=None)
    assert expression_values({"expression": "old.h5ad"}) == 24 * 30


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_an_h5ad_that_is_open_already(study, mode):
    with h5py.File(study.save(study.as_h5ad()), mode):
        study.assert_read(expression="file")


def test_hdf5_behind_a_block_of_its_own(study):
    with h5py.File("file", "w", userblock_size=512) as file:
        file.create_group("mod")
    assert "MuData file" in study.refusal(expression="file")


def test_an_h5ad_is_read_without_a_lock(study):
    with open(study.save(study.as_h5ad()), "rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        study.assert_read(expression="file")


@pytest.mark.parametrize("form", ["tsv", "Parquet", "h5ad"])
def test_the_size_is_estimated_without_reading(study, form):
    assert 720 <= expression_values({"expression": study.save(MATRICES[form](study))}) < 800
    assert expression_values({"expression": study.save(b"\x89HDF\r\n")}) == 0


def test_stored_cohort_is_anndata_and_reads_back(study):
    from anndata import read_h5ad

    study.clinical = study.clinical.rename(columns={"age": "age/years"})
    cohort = study.survival({"strata": "group"}, covariates=["age/years", "site"], filters={"top_variance": 9})
    write_cohort(cohort, "cohort.h5ad")
    again = load_cohort("cohort.h5ad")
    for name in ("X", "y", "samples", "features", "strata", "covariates", "clinical", "drops", "notes"):
        np.testing.assert_array_equal(getattr(again, name), getattr(cohort, name))
    assert again.info == cohort.info
    np.testing.assert_array_equal(read_h5ad("cohort.h5ad").X, cohort.X)
