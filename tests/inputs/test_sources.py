"""A file for each sample, tables in long form, and MAF."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.cohort.sources import expression_values, input_locations, location_problem, relative_to_folder
from mfdr_engine.readers import limits
from mfdr_engine.readers.formats import delimited
from mfdr_engine.readers.reshape import per_sample

STAR_TALLIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
# What comes before the rows, a row, what comes after them, and the `value_column`.
PROGRAMS = {
    "salmon": ("Name\tLength\tEffectiveLength\tTPM\tNumReads\n", "{0}\t900\t750.5\t1.5\t{1}\n", "", "NumReads"),
    "kallisto": ("target_id\tlength\teff_length\test_counts\ttpm\n", "{0}\t900\t750\t{1}\t1.5\n", "", "est_counts"),
    "RSEM": (
        "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\n",
        "{0}\tt1,t2\t900.00\t750.00\t3.00\t{1}\t2.50\n",
        "",
        "tpm",
    ),
    "HTSeq": ("", "{0}\t{1}\n", "__no_feature\t90000\n__ambiguous\t800\n", None),
    "HTSeq with symbols": ("", "{0}\tX{0}\t{1}\n", "__no_feature\t\t90000\n", None),
    "STAR": ("".join(f"{name}\t9\t9\t9\n" for name in STAR_TALLIES), "{0}\t1\t2\t{1}\n", "", 4),
    "featureCounts": (
        "# Program:featureCounts; Command:SAMPLE\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tSAMPLE.bam\n",
        "{0}\t1\t1;5\t4;9\t+\t9\t{1}\n",
        "",
        None,
    ),
    "GDC": (
        "# gene-model: GENCODE v36\ngene_id\tgene_name\tgene_type\tunstranded\tstranded_first\ttpm_unstranded\n"
        + "".join(f"{name}\t\t\t9\t9\t\n" for name in STAR_TALLIES),
        "{0}\tX{0}\tprotein_coding\t7\t3\t{1}\n",
        "",
        "tpm_unstranded",
    ),
}
LONG = {"feature": "gene", "sample": "sample", "value": "value"}


def write_samples(study, program, pattern="quants/{sample}/out.tsv"):
    head, row, tail, value_column = PROGRAMS[program]
    for sample, values in study.genes.items():
        path = Path(pattern.format(sample=sample))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(head.replace("SAMPLE", sample) + "".join(row.format(*pair) for pair in values.items()) + tail)
    return {"files": pattern} | ({"value_column": value_column} if value_column else {})


def change(sample, edit):
    path = Path("quants", sample, "out.tsv")
    content = edit(path.read_text())
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


def in_long_form(study):
    return study.genes.reset_index().melt("gene", var_name="sample")


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_programs_files(study, program, monkeypatch):
    careful, read = [], per_sample._read_carefully
    monkeypatch.setattr(per_sample, "_read_carefully", lambda *args: careful.append(args) or read(*args))
    cohort = study.assert_read(expression=write_samples(study, program))
    assert len(careful) == 1 and not study.noted(cohort, "warning")
    assert cohort.symbols[1] == ("Xg1" if program in ("GDC", "HTSeq with symbols") else "")


@pytest.mark.parametrize("program", ["salmon", "kallisto", "RSEM", "HTSeq", "STAR"])
def test_one_samples_file_is_named(study, program):
    write_samples(study, program)
    message = study.refusal(expression=f"quants/{study.ids[0]}/out.tsv")
    assert "one sample's file" in message and "files:" in message


def test_files_saved_in_other_ways(study):
    expression = write_samples(study, "salmon")
    edits = [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: "".join([text.splitlines(True)[0], *text.splitlines(True)[:0:-1]]),
        lambda text: text.replace("\t", " \t").replace("NumReads", "NUMREADS"),
        lambda text: pd.read_csv(io.StringIO(text), sep="\t")[::-1].reset_index(drop=True).to_csv(),
        lambda text: "".join("\t".join(np.array(line.split("\t"))[[4, 0, 3]]) + "\n" for line in text.splitlines()),
    ]
    for sample, edit in zip(study.ids[1:], edits, strict=False):
        change(sample, edit)
    study.assert_read(expression=expression)


def test_several_measures_are_asked_about(study):
    assert "several measures: 'TPM', 'NumReads'" in study.refusal(
        expression={"files": write_samples(study, "salmon")["files"]}
    )
    assert "'unstranded', 'stranded_first'" in study.refusal(
        expression={"files": write_samples(study, "STAR")["files"]}
    )


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (lambda text: text[: text.index("g28")], "lacks 'g28', 'g29'"),
        (lambda text: text.replace("g7\t", "h7\t"), "lacks 'g7' and adds 'h7'"),
        (lambda text: text.replace("g7\t", "g8\t"), "lacks 'g7' and adds 'g8'"),
        (lambda text: "", "empty"),
        (lambda text: gzip.compress(text.encode())[:-20], "cut short"),
        (lambda text: text.replace("\ng8", "x\ng8"), "line 9"),
        (lambda text: text.replace("NumReads", "counts"), "no column 'NumReads'"),
    ],
)
def test_a_different_file_is_named(study, edit, complaint):
    expression = write_samples(study, "salmon")
    path = change(study.ids[5], edit)
    message = study.refusal(expression=expression)
    assert message.startswith(path) and complaint in message


def test_a_last_number_that_may_be_cut_is_warned_of(study):
    expression = write_samples(study, "salmon")
    path = change(study.ids[5], lambda text: text[:-2])
    assert f"{path}: its last line has no ending" in study.noted(study.build(expression=expression), "warning")


def test_files_with_another_measure_are_not_mixed_in(study):
    expression = write_samples(study, "HTSeq")
    for sample in study.ids:
        change(sample, lambda text, sample=sample: f"gene\t{'FPKM' if sample == study.ids[3] else 'TPM'}\n{text}")
    assert f"{study.ids[3]}/out.tsv: it holds 'FPKM'" in study.refusal(expression=expression)


@pytest.mark.parametrize("pattern", ["quants/{sample}/out.tsv", "run [1]/{sample}.counts", "{sample}/{sample}_1.txt"])
def test_a_missing_file_is_named(study, pattern):
    expression = write_samples(study, "HTSeq", pattern)
    Path(path := pattern.format(sample=study.ids[4])).unlink()
    cohort = study.build(expression=expression)
    assert len(cohort.samples) == 23 and path in study.noted(cohort, "warning")


def test_what_the_workflow_learns_of_a_pattern(study):
    settings = {"expression": write_samples(study, "HTSeq"), "clinical": "c.csv"}
    assert input_locations(settings) == [*(f"quants/{sample}/out.tsv" for sample in study.ids), "c.csv"]
    assert expression_values(settings) == 24 * 32
    (unmatched, _) = input_locations(relative_to_folder(settings, Path("site")))
    assert location_problem(unmatched).startswith("site/quants/{sample}/out.tsv: no file matches")


def test_two_files_for_one_sample(study):
    write_samples(study, "HTSeq")
    study.save("g0\t1\n", f"quants/{study.ids[2]}/other.tsv")
    assert f"'{study.ids[2]}' has several files" in study.refusal(expression={"files": "quants/{sample}/*.tsv"})


def test_gdc_download_with_its_sample_sheet(study):
    folders = [f"{i:02}-uuid" for i in range(24)]
    patients = [f"TCGA-ZZ-{1000 + i * 7 % 24}" for i in range(24)]
    barcodes = [f"{patient}-01A" for patient in patients]
    study.rename(folders, patients)
    expression = write_samples(study, "GDC", "gdc/{sample}/x{sample}.star.tsv") | {"files": "gdc/{sample}/*.tsv"}
    columns = {"File ID": folders, "File Name": [f"x{name}.star.tsv" for name in folders], "Sample ID": barcodes}
    sheet = pd.DataFrame(columns | {"Case ID": patients})[::-1]
    files = {"expression": expression, "clinical": [study.save(sheet.to_csv(sep="\t", index=False)), "clinical.tsv"]}
    study.genes.columns = barcodes
    assert not study.noted(study.assert_read(**files), "warning")

    Path("gdc/03-uuid/x03-uuid.star.tsv").rename("gdc/other.tsv")
    assert f"03-uuid/x03-uuid.star.tsv ({barcodes[3]})" in study.noted(study.build(**files), "warning")
    Path("gdc/new").mkdir()
    Path("gdc/other.tsv").rename("gdc/new/other.tsv")
    assert "does not list gdc/new/other.tsv" in study.refusal(**files)


def test_long_form_carries_the_samples_and_genes_own_columns(study, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_AT_A_TIME", 500)
    table = in_long_form(study).join(study.clinical, on="sample").assign(symbol=lambda t: "X" + t["gene"])
    cohort = study.assert_read(expression={"path": study.save(table.to_csv()), "long": LONG}, clinical=None)
    assert cohort.symbols[3] == "Xg3" and not study.noted(cohort, "warning")


def test_an_absent_pair_is_missing(study):
    cohort = study.build(expression={"path": study.save(in_long_form(study).drop(31).to_csv()), "long": LONG})
    assert cohort.X[1, 1] == study.genes.iloc[1].drop(study.ids[1]).median()
    assert "1 of its 720 pairs" in study.noted(cohort, "warning")


@pytest.mark.parametrize("copied", [[0], [718]])
def test_a_repeated_pair_is_refused(study, monkeypatch, copied):
    monkeypatch.setattr(delimited, "_CELLS_AT_A_TIME", 500)
    table = in_long_form(study)
    file = study.save(pd.concat([table[:-1], table.iloc[copied]]).to_csv(index=False))
    gene, sample = table.iloc[copied[0], :2]
    assert f"'{gene}' has several rows for sample '{sample}'" in study.refusal(expression={"path": file, "long": LONG})


@pytest.mark.parametrize(
    "write",
    [
        lambda t: t.to_csv(index=False),
        lambda t: t.to_csv(),
        lambda t: t[["sample", "gene", "value"]].to_parquet(),
        lambda t: t.assign(a=1, b=2, c=3, d=4, e=5).to_csv(index=False),
    ],
)
def test_a_long_table_as_a_matrix_points_to_the_key(study, write):
    assert "long: {feature: 'gene', sample: 'sample'" in study.refusal(
        expression=study.save(write(in_long_form(study)))
    )


@pytest.mark.parametrize(("limit", "value"), [("MAX_LONG_ROWS", 700), ("MAX_VALUES", 700)])
def test_limits_on_long_form(study, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "beyond the limit" in study.refusal(
        expression={"path": study.save(in_long_form(study).to_csv()), "long": LONG}
    )


def write_maf(study, heading="#version 2.4\n"):
    """The first 20 samples have a silent variant; every fifth a changed A, and every third a changed B."""
    rows = [("C", "Silent", sample) for sample in study.ids[:20]]
    rows += [("A", kind, sample) for sample in study.ids[:20:5] for kind in ("Missense_Mutation", "Frame_Shift_Del")]
    rows += [(gene, "Splice_Site", sample) for sample in study.ids[:20:3] for gene in ("B", "Unknown")]
    table = pd.DataFrame(rows, columns=["Hugo_Symbol", "Variant_Classification", "Tumor_Sample_Barcode"])
    return study.save("".join(heading + part.to_csv(sep="\t", index=False) for part in (table[:22], table[22:])))


@pytest.mark.parametrize(("sequenced", "declared", "count"), [("listed", 0, 20), ("all", 0, 24), ("listed", 22, 22)])
def test_maf_tells_unmutated_from_unsequenced(study, sequenced, declared, count):
    file = write_maf(study, f"#sequenced_samples: {' '.join(study.ids[:declared])}\n")
    cohort = study.build(expression={"path": file, "sequenced": sequenced})
    assert list(cohort.samples) == study.ids[:count] and list(cohort.features) == ["A", "B"]
    np.testing.assert_array_equal(cohort.X, [[i < 20 and i % 5 == 0, i < 20 and i % 3 == 0] for i in range(count)])
    assert "not counted: Silent (20)" in study.noted(cohort, "guess") and not study.noted(cohort, "warning")


def test_maf_variants_can_be_chosen(study):
    maf = {"path": write_maf(study), "sequenced": "all"}
    assert list(study.build(expression=maf | {"variants": ["silent", "Splice_Site"]}).features) == ["C", "B"]
    assert "Did you mean 'Missense_Mutation'" in study.refusal(expression=maf | {"variants": ["missense"]})


def test_maf_asks_who_was_sequenced(study):
    for expression in (write_maf(study), {"path": "file", "long": LONG}):
        assert "in long form" in (message := study.refusal(expression=expression)) and "sequenced: listed" in message


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("FTP://me:secret@example.org/a.txt", "as https://example.org/a.txt"),
        ("file:///data/a.txt", "plain path, /data/a.txt"),
        ("s3://bucket/a.txt", "storage plugin"),
    ],
)
def test_an_address_that_is_not_fetched(study, address, advice):
    refusal = study.refusal(expression=address)
    assert advice in refusal and "secret" not in refusal
    assert relative_to_folder({"expression": address}, Path("folder")) == {"expression": address}


@pytest.mark.parametrize("statuses", [("Somatic", "Wildtype"), ("", "LOH"), ("Germline", "None"), ("None", "Wildtype")])
def test_maf_rows_that_say_there_is_no_mutation(study, statuses):
    rows = [("A", "Splice_Site", sample, statuses[i % 3 > 0]) for i, sample in enumerate(study.ids)]
    names = ["Hugo_Symbol", "Variant_Classification", "Tumor_Sample_Barcode", "Mutation_Status"]
    file = study.save(pd.DataFrame(rows, columns=names).to_csv(sep="\t", index=False))
    cohort = study.build(expression={"path": file, "sequenced": "listed"})
    assert list(cohort.X[:, 0]) == [1, 0, 0] * 8 and f"{statuses[1]} (16)" in study.noted(cohort, "guess")


def test_a_control_may_be_repeated_in_long_form(study):
    table = in_long_form(study)
    control = table[table["sample"] == study.ids[0]].assign(sample="control")
    file = study.save(pd.concat([control, table, control.assign(value="failed")]).to_csv(index=False))
    assert study.dropped(study.assert_read(expression={"path": file, "long": LONG})) == {"control": "no clinical data"}


@pytest.mark.parametrize("condition", [1, {"max": 1}])
def test_a_subset_chooses_among_visits_in_long_form(study, monkeypatch, condition):
    monkeypatch.setattr(delimited, "_CELLS_AT_A_TIME", 500)
    table = in_long_form(study).join(study.clinical, on="sample")
    later = [table.assign(visit=visit, value=0.5, age=99) for visit in (2, 3)]
    table = pd.concat([*later, table[table["sample"] != study.ids[0]].assign(visit=1)])
    files = {"expression": {"path": study.save(table.to_csv(index=False)), "long": LONG}, "clinical": None}
    assert "subset: {'visit': '2'}" in study.refusal(**files)
    cohort = study.build(**files, subset={"visit": condition}, covariates=["age"])
    np.testing.assert_array_equal(cohort.X, study.genes.T[1:])
    assert list(cohort.covariates["age"]) == list(study.clinical["age"][1:]) and not study.noted(cohort, "warning")
    assert study.dropped(cohort) == {study.ids[0]: "outside the subset by visit"}


def test_a_gap_or_a_conflict_in_a_long_tables_clinical_column(study):
    table = in_long_form(study).join(study.clinical, on="sample").reset_index(drop=True)
    table.loc[[0, 31], ["status", "site"]] = None
    table.loc[1, "group"] = "well"
    files = {"expression": {"path": study.save(table.to_csv(index=False)), "long": LONG}, "clinical": None}
    study.assert_read(**files)
    assert "the rows of sample '01005' disagree in 'group'" in study.refusal(**files)


@pytest.mark.parametrize(("rule", "n_loci"), [("sum", 2), ("keep", 2), ("highest_mean", 1)])
def test_stringties_loci_in_any_order(study, rule, n_loci):
    for position, (sample, values) in enumerate(study.genes.items()):
        rows = pd.DataFrame({"Gene ID": values.index, "Start": 900, "TPM": values.to_numpy()})
        rows = pd.concat([rows, rows[: 1 if position % 2 else n_loci - 1].assign(Start=1000, TPM=100)])
        study.save(rows.sample(frac=1, random_state=position).to_csv(sep="\t", index=False), f"{sample}.tab")
    cohort = study.build(expression={"files": "{sample}.tab"}, repeated_features=rule)
    found, expected = pd.DataFrame(cohort.X, columns=cohort.features), study.genes.T.reset_index(drop=True)
    if rule == "keep":  # the second locus is constant, and is dropped
        found = found.rename(columns={"g0#2": "g0"})
    else:
        expected["g0"] += 100 if rule == "sum" else np.arange(24) % 2 * 100
    np.testing.assert_allclose(found[expected.columns], expected)
