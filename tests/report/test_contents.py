"""The page says what the stages stored, and no more."""

import base64
import hashlib
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from reports import AWKWARD_GENES, element, results_of, section_text, table_rows

from mfdr_engine.report.dataset import make_report
from mfdr_engine.report.files import ResultFiles
from mfdr_engine.report.sections.audit import inputs_table, settings_table
from mfdr_engine.support.artifacts import read_json, read_meta, read_table, write_table

WITH_GENES = ["survival", "awkward", "counts", "long", "prepared"]


def chosen(model):
    return pd.read_parquet(model / "choices.parquet").query("chosen").iloc[0]


def numbers(text):
    return [
        float(number)
        for number in re.findall(r"-?\d[\d.]*(?:e[-+]\d+)?", text.replace("\N{MINUS SIGN}", "-").replace(",", ""))
    ]


def as_shown(values):
    """Two decimals, or two digits outside 0.1 to 10."""
    return [pytest.approx(value, abs=0.00501 if 0.1 <= abs(value) < 10 else 0.05 * abs(value)) for value in values]


def downloads(page):
    found = re.findall(r'download="([^"]*)" href="data:text/tab[^,]*,([^"]*)"', page.read_text(encoding="utf-8"))
    return {name: base64.b64decode(content) for name, content in found}


def redraw(folder):
    (page := folder / "report.html").write_text(make_report(results_of(folder)).page, encoding="utf-8")
    return page


def test_the_first_screen_gives_one_list_one_rate_and_the_noise(study):
    page, row = study / "survival/report.html", chosen(study / "survival/lasso")
    text = section_text(page, "answer")
    assert "199 samples" in text and "adjusted for age" in text
    n, noise, rate = re.search(r"(\d+) genes go with survival, .*? is ([\d.]+) genes.*? of ([\d.]+)%", text).groups()
    assert int(n) == row["n_selected"] and "fewer than 1 is expected to be noise" in text
    many = chosen(study / "long/ridged")["expected_false"]
    assert f"about {round(many)} are expected to be noise" in section_text(study / "long/report.html", "answer")
    assert float(rate) == pytest.approx(100 * row["mfdr"], abs=0.05)
    assert float(noise) == pytest.approx(row["expected_false"], rel=0.05, abs=0.005)
    assert element(page, "answer").count("<table") == element(page, "answer").count(" download=") == 1
    assert re.findall("mcp|lasso|q-value|decoy|analytic|Warning", text, re.IGNORECASE) == []
    directions = {row["Gene"]: row["Higher expression goes with"] for row in table_rows(page, "answer")}
    assert "▲" in directions["g0"] and "higher risk" in directions["g0"]
    assert "▼" in directions["g1"] and "lower risk" in directions["g1"]


@pytest.mark.parametrize("dataset", WITH_GENES)
def test_every_download_equals_its_file_and_its_table(study, dataset):
    page = study / dataset / "report.html"
    offered = downloads(page)
    for name, content in offered.items():
        assert content == (study / dataset / name.removeprefix(f"{dataset}.")).read_bytes()
    genes = pd.read_csv(io.BytesIO(offered.pop(f"{dataset}.genes.tsv")), sep="\t")
    title = f"{genes['measure'][0][0].upper()}{genes['measure'][0][1:]} (95% CI)"
    plots = section_text(page, "genes")
    tables = zip(genes.to_dict("records"), table_rows(page, "answer"), table_rows(page, "genes"), strict=True)
    for gene, first, second in tables:
        assert first["Gene"] == second["Gene"] == gene["feature"].removeprefix("'")
        assert first[title] == second[title]
        assert numbers(first[title]) == as_shown([gene["effect"], gene["lower"], gene["upper"]])
        arrow = "▲" if gene["effect"] > 1 else "▼"
        assert first["Higher expression goes with"].startswith(f"{arrow} {gene['direction']}")
        if not np.isnan(gene["multivariable_lower"]):
            stored = [gene[f"multivariable_{name}"] for name in ("effect", "lower", "upper")]
            assert numbers(second["Multivariable (95% CI)"]) == as_shown(stored)
        if not np.isnan(gene.get("fold_change", np.nan)):
            assert numbers(second["Fold change"]) == as_shown([gene["fold_change"]])
            assert f"{second['Gene']} Fold change {second['Fold change']}" in plots

    dropped = pd.read_csv(io.BytesIO(offered.pop(f"{dataset}.dropped.tsv", b"kind\tid\treason")), sep="\t")
    for reason, rows in dropped.groupby("reason"):
        assert f"{reason} \N{MINUS SIGN}{len(rows)} {rows['id'].iloc[0]}" in section_text(page, "flow")
    assert section_text(page, "flow").count("\N{MINUS SIGN}") == dropped["reason"].nunique()
    assert offered == {}


def test_the_first_models_list_is_the_answer_everywhere(study):
    listed = list(pd.read_csv(study / "survival/genes.tsv", sep="\t")["feature"])
    assert set(listed) == set(pd.read_csv(study / "survival/lasso/selected.tsv", sep="\t")["feature"])
    assert [gene["feature"] for gene in read_json(study / "survival/summary.json")["genes"]] == listed
    assert ", ".join(listed[:3]) in section_text(study / "index.html", "datasets")
    other = pd.read_csv(study / "survival/mcp/selected.tsv", sep="\t")["feature"]
    assert [row["Gene"] for row in table_rows(study / "survival/report.html", "model-mcp")] == list(other)


def test_dropped_names_all_that_was_left_out(study):
    given = pd.read_parquet(study.parent / "prepared.parquet").set_index("gene")
    cohort, dropped = results_of(study / "prepared").cohort, pd.read_csv(study / "prepared/dropped.tsv", sep="\t")
    for kind, kept, everything in (
        ("sample", cohort.samples, given.columns),
        ("feature", cohort.features, given.index),
    ):
        assert sorted([*kept, *dropped["id"][dropped["kind"] == kind]]) == sorted(everything)
    assert dropped["reason"].nunique() == 2
    assert (study / "long/dropped.tsv").read_text() == "kind\tid\treason\n"


def test_an_empty_result_says_why_and_what_might_help(study):
    page, best = study / "empty/report.html", read_meta(study / "empty/lasso/choices.parquet")["best_attainable"]
    text = section_text(page, "answer")
    assert "No gene can be singled out at a marginal false discovery rate of 10%" in text
    assert float(re.search(r"best attainable rate is ([\d.]+)%", text)[1]) == pytest.approx(100 * best["mfdr"], abs=0.5)
    assert "Turn permutations on" in text and "Never filter by the outcome" in text
    assert "<table" not in element(page, "answer")
    assert "They are not discoveries" in section_text(page, "evidence")
    assert "none could be shown to be associated" in section_text(page, "results-text")


def test_a_refuted_rate_is_never_the_headline(study):
    page = study / "skewed/report.html"
    text = section_text(page, "answer")
    assert text.index("The analytic bound cannot be trusted") < text.index("at a rate that cannot be trusted")
    assert "expected to be noise" not in text
    assert "may overstate the evidence" in section_text(page, "evidence")
    assert "did not support that estimate" in section_text(page, "results-text")
    assert "did not support the analytic bound" in section_text(page, "methods-text")
    assert "not to be trusted" in read_json(study / "skewed/summary.json")["models"][0]["headline"]
    assert section_text(study / "index.html", "datasets").count("rate not to be trusted") == 1


def test_the_decoys_list_stands_where_they_refute_the_analytic_one(study):
    page, (model,) = study / "checked/report.html", read_json(study / "checked/summary.json")["models"]
    text = section_text(page, "choice")
    assert "Permutation mFDR (used)" in text and "The decoys' list stands" in text and "skewed or mostly zero" in text
    assert "The path has 30 values of λ" in text
    assert "did not confirm the analytic list" in section_text(page, "methods-text")
    assert (model["estimator"], model["discredited"]) == ("permutation", False) and "decoys" in model["headline"]


def test_a_bound_that_did_not_choose_the_list_fails_in_the_details_only(study):
    page = study / "prepared/report.html"
    assert "cannot be trusted" in section_text(page, "choice") and "cannot be trusted" not in section_text(
        page, "answer"
    )


def test_an_unchecked_rate_is_called_so(study):
    assert "The rate is unchecked" in section_text(study / "counts/report.html", "answer")
    assert "unchecked" not in section_text(study / "survival/report.html", "answer")


def test_the_details_hold_each_genes_evidence(study):
    features = pd.read_parquet(study / "survival/lasso/features.parquet").set_index("feature")
    rows = table_rows(study / "survival/report.html", "evidence")
    assert len(rows) == features["selected"].sum()
    for row in rows:
        gene = features.loc[row["Gene"]]
        assert numbers(row["z"]) == [pytest.approx(gene["z"], abs=0.0501)]
        assert numbers(row["Own effect (95% CI)"]) == as_shown(
            np.exp([gene["effect_per_sd"], gene["lower"], gene["upper"]])
        )


def test_the_q_values_are_those_of_the_file(study):
    found = pd.read_csv(study / "survival/adjusted.tsv", sep="\t")["feature"]
    listed = set(pd.read_csv(study / "survival/genes.tsv", sep="\t")["feature"])
    rows = table_rows(study / "survival/report.html", "further")
    assert [(row["Gene"], row["Listed"] == "yes") for row in rows] == [(gene, gene in listed) for gene in found]
    assert set(found) - listed


def test_what_could_not_be_made_shows_its_reason(study, tmp_path):
    folder = shutil.copytree(study / "awkward", tmp_path / "awkward")
    failure = {"failure": "Too <few> events.", "unsuited": False, "notes": ["Too <few> events."]}
    for name in ("adjusted", "univariate"):
        write_table(read_table(file := folder / f"{name}.parquet").head(0), file, failure)
    genes = read_table(file := folder / "lasso/features.parquet")
    genes[["effect_per_sd", "lower", "upper", "q_value"]] = np.nan
    write_table(genes, file, read_meta(file) | {"why_no_effects": failure["failure"]})
    genes = read_table(file := folder / "genes.parquet")
    genes[["multivariable_effect", "multivariable_lower", "multivariable_upper"]] = np.nan
    genes.loc[0, ["effect", "lower", "upper", "direction"]] = np.nan, np.nan, np.nan, ""
    write_table(genes, file, read_meta(file) | {"multivariable": failure["failure"]})
    page = redraw(folder)
    for section in ("genes", "evidence", "methods"):
        assert "Too <few> events." in section_text(page, section)
    assert "Could not run" in section_text(page, "methods") and "q-values from" not in section_text(page, "methods")
    assert "Multivariable" not in section_text(page, "genes")
    assert table_rows(page, "answer")[0]["Higher expression goes with"] == ""
    assert genes.at[0, "feature"] not in section_text(page, "results-text")


def test_a_correcting_gene_and_a_rate_that_falls_by_overfitting_are_called_so(study, tmp_path):
    folder = shutil.copytree(study / "counts", tmp_path / "counts")
    step = pd.read_parquet(folder / "lasso/choices.parquet").set_index("rule").loc["cv_min"]
    passed = [step[["step", "lambda", "n_selected"]].to_dict() | {"mfdr": 0.01}]
    write_table(read_table(file := folder / "lasso/choices.parquet"), file, read_meta(file) | {"passed_over": passed})
    genes = read_table(file := folder / "genes.parquet")
    name, genes.loc[1, "note"] = genes.at[1, "feature"], "Listed only because it corrects for g0."
    write_table(genes, file, read_meta(file) | {"corrects": [name]})
    page = redraw(folder)
    for section in ("choice", "methods-text"):
        assert "passed over" in section_text(page, section)
        assert "passed over" not in section_text(study / "counts/report.html", section)
    assert "corrects for g0" in table_rows(page, "answer")[1]["Higher expression goes with"]
    text = section_text(page, "results-text")
    assert f"{name} was selected only as a correction" in text and len(re.findall(rf"\b{name}\b", text)) == 1


def test_the_tables_hold_each_rule_and_comparator(study):
    folder = study / "survival"
    titles = ["Analytic mFDR (used)", "Permutation mFDR", "CV minimum", "CV 1-SE"]
    stored = pd.read_parquet(folder / "lasso/choices.parquet").to_dict("records")
    for title, row, choice in zip(titles, table_rows(folder / "report.html", "choice"), stored, strict=True):
        assert (row["Rule"], int(row["Genes"])) == (title, choice["n_selected"])
        assert float(row["λ"]) == pytest.approx(choice["lambda"], rel=0.005)

    rows = {row["Method"]: row for row in table_rows(folder / "report.html", "methods")}
    assert int(rows["Univariate"]["Genes"]) == pd.read_parquet(folder / "univariate.parquet")["selected"].sum()
    assert rows["Covariance test"]["What it asks"].startswith("Does not apply. The covariance test")


def test_the_flow_adds_up_and_the_audit_has_the_checksums(study):
    page = study / "survival/report.html"
    assert "In the files 200 no age \N{MINUS SIGN}1 survival_0 Analysed 199" in section_text(page, "flow")
    for name in ("survival.parquet", "survival.tsv"):
        assert hashlib.sha256((study.parent / name).read_bytes()).hexdigest() in section_text(page, "audit")


def test_the_results_paragraph_quotes_the_first_screen(study):
    page = study / "survival/report.html"
    rows, text = table_rows(page, "answer"), section_text(page, "results-text")
    assert f"{len(rows)} were associated with survival after adjustment for age" in text
    estimate, interval = re.fullmatch(r"(\S+) \((.*)\)", rows[0]["Hazard ratio per SD (95% CI)"]).groups()
    assert re.search(rf"For {rows[0]['Gene']}, .*? was {estimate} \(95% CI {interval}", text)
    groups = re.findall(r"Higher expression of (.*?) was associated with (.*?)\.", text)
    said = {gene: direction for genes, direction in groups for gene in re.findall(r"g\d+", genes)}
    assert said == {row["Gene"]: row["Higher expression goes with"][2:] for row in rows}


@pytest.mark.parametrize("dataset", ["survival", "second", "counts", "empty", "skewed", "checked", "prepared"])
def test_the_paragraphs_hold_no_config_syntax_and_list_what_they_cite(study, dataset):
    page = study / dataset / "report.html"
    text = f"{section_text(page, 'results-text')} {section_text(page, 'methods-text')}"
    assert (
        re.findall(r"[`{}\[\]]|\b[a-z]+_[a-z]+\b|\b(?:time|event|estimator): |\.parquet|\.tsv|\bnan\b|None", text) == []
    )
    cited = re.findall(r"[a-z.] (\d{4})[);]", text)
    assert set(cited) == set(re.findall(r" \((\d{4})\)\. ", section_text(page, "references")))


@pytest.mark.parametrize(
    ("dataset", "said", "unsaid"),
    [
        ("survival", ["Cox", "Efron", "MCP (gamma = 3; Zhang 2010)", "100 permutations"], ["stratified", "SCAD"]),
        ("second", ["stratified by", "excluded 1 sample (no age)"], ["100 permutations", "sensitivity"]),
        ("counts", ["Poisson regression", "random seed 1"], ["Ties", "Zhang"]),
        (
            "prepared",
            [
                "140 genes to lesions",
                "patients for which died was 1",
                "age was a natural cubic spline with knots at",
                "weighted by weight",
                "samples (not eligible by died)",
                "10 genes (not among the 140 most variable)",
                "Samples with no age (1) were given the median",
                "elastic net (alpha = 0.7; Zou and Hastie 2005)",
                "was at most 20%",
                "In place of those papers' analytic bound",
                "50 permutations",
                "random seed 7",
            ],
            ["mine"],
        ),
    ],
)
def test_the_methods_tell_what_was_run(study, dataset, said, unsaid):
    text = section_text(study / dataset / "report.html", "methods-text")
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_details_have_methods_of_their_own(study):
    text = section_text(study / "survival/report.html", "methods")
    assert "5-fold" in text and "10 random sample splits" in text and "a likelihood-ratio test of each gene" in text
    assert "Lockhart" not in text
    assert "a robust score test of each gene" in section_text(study / "prepared/report.html", "methods")


def test_a_file_that_is_no_input_cannot_be_read(study):
    files = ResultFiles(study / "survival", [study / "survival/mcp/fit.parquet", study / "second/summary.json"])
    assert files.stored("mcp/fit.parquet").meta["model"]["penalty"] == "mcp"
    assert "../second/summary.json" in files
    with pytest.raises(LookupError, match="not an input"):
        files.stored("lasso/fit.parquet")


def test_a_formula_is_guarded_for_spreadsheets_and_exact_in_parquet(study):
    listed = pd.read_csv(study / "awkward/lasso/selected.tsv", sep="\t")["feature"]
    assert {f"'{name}" if name.startswith("=") else name for name in AWKWARD_GENES} <= set(listed)
    assert set(AWKWARD_GENES) <= set(pd.read_parquet(study / "awkward/lasso/features.parquet")["feature"])


def test_a_login_or_token_in_a_url_stays_out_of_the_page():
    url, shown = "https://me:pw@host.test/x?acc=GSE1&token=abc", "https://…@host.test/x?acc=GSE1&token=…"
    assert inputs_table({"inputs": [{"location": url, "bytes": 1, "sha256": ""}]}).rows[0][0] == shown
    assert settings_table({"clinical": [{"path": url}]}).rows == [["clinical", f"{{path: {shown}}}"]]
