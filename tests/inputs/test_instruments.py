"""The exports of MaxQuant, Olink, SomaScan and NanoString."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.readers import limits


def protein_groups(study):
    genes = pd.concat([study.genes, study.genes[:4].set_axis(["REV__a", "b", "CON__c", "d"])])
    measures = {"Peptides": 3, "Intensity": genes * 7, "iBAQ": genes / 2, "LFQ intensity": genes}
    table = pd.DataFrame({"Gene names": genes.index.str.upper(), "Intensity": 9, "iBAQ peptides": 4}, genes.index)
    table = pd.concat([table, *((genes * 0 + own).add_prefix(f"{name} ") for name, own in measures.items())], axis=1)
    flags = {"Reverse": "REV__a", "Potential contaminant": "b", "Only identified by site": "d"}
    return table.assign(**{name: np.where(table.index == own, "+", "") for name, own in flags.items()}).rename_axis(
        "Protein IDs"
    )


def olink_long(study):
    genes = study.genes.assign(pool=1.0).rename_axis("OlinkID")
    genes.loc["OID99"] = 2.0
    table = genes.reset_index().melt("OlinkID", var_name="SampleID", value_name="NPX").assign(PlateID="one")
    table = pd.concat([table, table[table["SampleID"] == "pool"].assign(PlateID="two")])
    return table.assign(
        Assay=table["OlinkID"].str.upper(),
        SampleType=np.where(table["SampleID"] == "pool", "PLATE_CONTROL", "SAMPLE"),
        AssayType=np.where(table["OlinkID"] == "OID99", "ext_ctrl", "assay"),
        SampleQC="PASS",
    ).reset_index(drop=True)


def olink_wide(study):
    n = len(study.genes)
    rows = [["Study", "NPX Signature"], ["NPX data"], ["Panel", *["Olink Target 96"] * (n + 3)]]
    rows += [["Assay", *study.genes.index.str.lower(), "Inc Ctrl 1", "Plate ID", "QC Warning"]]
    rows += [["Uniprot ID", *["P10145"] * n], ["OlinkID", *study.genes.index, "OID99"], []]
    rows += [[name, *values, 0.1, "one", "Pass"] for name, values in study.genes.items()]
    rows += [["CONTROL_SAMPLE_AS 1", *["No Data"] * (n + 1), plate, "Warning"] for plate in ("one", "two")]
    return pd.DataFrame([*rows, [], ["LOD", *[0.5] * n], ["Missing Data freq.", *["3%"] * n]])


def adat(study, checks=None):
    n = len(study.genes)
    rows = [["!Checksum", "abc"], ["^HEADER"], ["!Version", "1.2"], ["^COL_DATA"], ["^ROW_DATA"], ["^TABLE_BEGIN"]]
    rows += [[*[""] * 4, "SeqId", *study.genes.index, "1-1"], [*[""] * 4, "Type", *["Protein"] * n, "Spuriomer"]]
    rows += [[*[""] * 4, "EntrezGeneSymbol", *study.genes.index.str.upper(), ""]]
    rows += [["PlateId", "SampleId", "SampleType", "RowCheck", *[""] * (n + 2)]]
    rows += [
        ["one", name, "Sample", (checks or {}).get(name, "PASS"), "", *own, 5] for name, own in study.genes.items()
    ]
    rows += [[plate, "170255", "Calibrator", "FLAG", "", *[1] * (n + 1)] for plate in ("one", "two", "three")]
    return "".join("\t".join(map(str, row)) + "\r\n" for row in rows)


def write_lanes(study, kind="Endogenous"):
    for name, values in study.genes.items():
        rows = ["Positive,POS_A(128),E1,900", "Negative,NEG_A(0),E2,3", "Housekeeping,ACTB,NM_1,500"]
        rows += [f"{kind},{gene},NM_2,{value}" for gene, value in values.items()]
        lines = ["<Header>", "FileVersion,1.7", "</Header>", "", "<Sample_Attributes>", f"ID,{name}"]
        lines += ["</Sample_Attributes>", "<Lane_Attributes>", "FovCount,555", "FovCounted,550", "CartridgeID,c1"]
        lines += ["</Lane_Attributes>", "<Code_Summary>", "CodeClass,Name,Accession,Count", *rows, "</Code_Summary>"]
        study.save("\r\n".join([*lines, "<Messages>", "</Messages>", ""]), f"{name}.RCC")
    return {"files": "{sample}.RCC"}


@pytest.mark.parametrize("write", ["text", "Parquet"])
def test_maxquant(study, write):
    table = protein_groups(study).reset_index()
    file = study.save(table.to_csv(sep="\t", index=False) if write == "text" else table.to_parquet())
    cohort = study.assert_read(expression=file)
    assert cohort.symbols[3] == "G3" and study.dropped(cohort).keys() == {"REV__a", "b", "CON__c", "d"}
    assert not study.noted(cohort, "warning")
    np.testing.assert_array_equal(study.build(expression=file, subset={"measure": "ibaq"}).X, study.genes.T / 2)
    assert "'Intensity', 'iBAQ', 'LFQ intensity'" in study.refusal(expression=file, subset={"measure": "LFQ"})


def test_maxquants_zero_is_missing(study):
    study.genes.iloc[0, 0] = 0
    cohort = study.build(expression=study.save(protein_groups(study).to_csv(sep="\t")), impute="minimum")
    assert cohort.X[0, 0] == study.genes.iloc[0, 1:].min()


def test_maxquants_columns_in_another_order_or_beside_others(study):
    table = protein_groups(study).reset_index()
    study.assert_read(expression=study.save(table[[*table.columns[3:], *table.columns[:3]]].to_csv(index=False)))
    study.genes *= 2
    file = study.save(table[:30].join(study.genes, on="Protein IDs").to_csv(index=False))
    study.assert_read(expression={"path": file, "samples_in": "columns"})


def test_a_clinical_table_may_name_maxquants_columns_in_full(study):
    file = study.save(protein_groups(study).to_csv(sep="\t"))
    study.rename([f"LFQ intensity {name}" for name in study.ids])
    study.assert_read(expression=file)


@pytest.mark.parametrize(
    "write",
    [
        lambda study: olink_long(study).to_csv(sep=";", index=False),
        lambda study: olink_long(study).to_parquet(),
        lambda study: olink_wide(study).to_csv(sep=";", index=False, header=False),
        lambda study: study.as_workbook(olink_wide(study), index=False, header=False),
    ],
)
def test_olink(study, write):
    study.genes.index = [f"OID{i:05}" for i in range(30)]
    cohort = study.assert_read(expression=study.save(write(study)))
    assert cohort.symbols[3].upper() == "OID00003" and not study.noted(cohort, "warning")
    assert list(study.dropped(cohort).values()) == ["a control of Olink"] * 2


def test_olinks_quality_control(study):
    table = olink_long(study)
    table.loc[3, "SampleQC"] = "WARN"
    file = study.save(table.to_csv(index=False))
    assert "1 sample ('01005')" in study.noted(study.build(expression=file), "warning")
    cohort = study.build(expression=file, subset={"QC": "pass"})
    assert list(cohort.samples) == study.ids[1:] and not study.noted(cohort, "warning")


def test_somascan(study):
    cohort = study.assert_read(expression=study.save(adat(study)))
    assert cohort.symbols[3] == "G3" and study.dropped(cohort).keys() == {"170255", "1-1"}
    assert not study.noted(cohort, "warning")
    file = study.save(adat(study, {study.ids[0]: "FLAG"}))
    assert "1 sample ('01005')" in study.noted(study.build(expression=file), "warning")
    assert list(study.build(expression=file, subset={"RowCheck": "PASS"}).samples) == study.ids[1:]


def test_nanostring(study):
    files = write_lanes(study)
    assert study.dropped(study.assert_read(expression=files)).keys() == {"POS_A(128)", "NEG_A(0)", "ACTB"}
    assert "{sample}.RCC" in study.refusal(expression="01005.RCC")
    assert "PlexSet" in study.refusal(expression=write_lanes(study, "Endogenous2s"))


def test_cut_exports(study):
    for content in (adat(study), protein_groups(study).to_csv(sep="\t"), olink_long(study).to_csv(index=False)):
        assert "cut short" in study.refusal(expression=study.save(content[: content.index("\n", 4000) + 12]))
    assert "cut short" in study.refusal(expression=study.save(adat(study)[:200]))
    files = write_lanes(study)
    study.save(Path("01005.RCC").read_bytes()[:-200], "01005.RCC")
    assert "01005.RCC: the RCC file is cut short" in study.refusal(expression=files)


def test_exports_obey_the_limits(study, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 700)
    texts = (adat(study), protein_groups(study).to_csv(), olink_long(study).to_csv())
    for expression in (write_lanes(study), *(study.save(text, str(i)) for i, text in enumerate(texts))):
        assert "beyond the limit" in study.refusal(expression=expression)


def test_a_studys_own_controls_are_not_olinks(study):
    study.genes.index = [f"OID{i:05}" for i in range(30)]
    table = olink_long(study)
    kinds = study.clinical["group"].map({"ill": "Case", "well": "Control"})
    table["SampleType"] = table["SampleID"].map(kinds).fillna("PLATE_CONTROL")
    study.assert_read(expression=study.save(table.to_csv(index=False)))
