"""The page says what the stages stored, and no more."""

import hashlib
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from reports import AWKWARD_GENES, BARE, analyse, results_of, section_text, write_dataset

from mfdr_engine import choose_lambda, fit_path, mfdr, univariate
from mfdr_engine.report.audit import inputs_table, settings_table
from mfdr_engine.report.dataset import make_report
from mfdr_engine.report.effects import intervals_alone
from mfdr_engine.support.artifacts import read_json, read_meta, read_table, write_table


def chosen(model):
    return pd.read_parquet(model / "choices.parquet").query("chosen").iloc[0]


def test_the_first_screen_gives_the_count_the_rate_the_noise_and_the_genes(study):
    text = section_text(study / "survival/report.html", "answer")
    assert "199 samples" in text
    assert "adjusted for age" in text
    assert "What “marginal” promises" in text
    assert "Warning" not in text
    for model, card in zip(("lasso", "mcp"), text.split("· analytic mFDR")[1:], strict=True):
        row = chosen(study / "survival" / model)
        n, rate, noise = re.search(r"(\d+) genes at an estimated .*? of ([\d.]+)%.*?noise: ([\d.]+) of", card).groups()
        assert int(n) == row["n_selected"]
        assert float(rate) == pytest.approx(100 * row["mfdr"], abs=0.05)
        assert float(noise) == pytest.approx(row["expected_false"], rel=0.05, abs=0.005)
        genes = pd.read_csv(study / "survival" / model / "selected.tsv", sep="\t")
        assert f"The analytic list stands: decoys put the share of noise in its {n} genes" in card
        rows = re.findall(r"([▲▼]) (g\d+) ([\d.]+) ([\d.]+) to ([\d.]+)", card)
        for (arrow, name, *shown), gene in zip(rows, genes.head(10).itertuples(), strict=True):
            assert (arrow, name) == ("▲" if gene.coef > 0 else "▼", gene.feature)
            assert list(map(float, shown)) == pytest.approx(
                np.exp([gene.effect_per_sd, gene.lower, gene.upper]), abs=0.005
            )
        assert {("▲", "g0"), ("▼", "g1")} <= {row[:2] for row in rows}
    assert "▲ higher expression goes with an earlier event" in text


def test_an_empty_result_says_why_and_what_might_help(study):
    best = read_meta(study / "empty/lasso/choices.parquet")["best_attainable"]
    text = section_text(study / "empty/report.html", "answer")
    assert "No genes at a marginal false discovery rate of 10%" in text
    assert float(re.search(r"best attainable rate is ([\d.]+)%", text)[1]) == pytest.approx(100 * best["mfdr"], abs=0.5)
    assert "Turn permutations on" in text
    assert "Never filter by the outcome" in text
    assert "They are not discoveries" in section_text(study / "empty/report.html", "genes")
    assert "No held-out curve for lasso: it selects no genes" in section_text(study / "empty/report.html", "prediction")


def test_a_refuted_rate_is_never_the_headline(study):
    page = study / "skewed/report.html"
    text = section_text(page, "answer")
    assert text.index("The analytic bound cannot be trusted") < text.index("at a rate that cannot be trusted")
    assert "Expected to be noise" not in text
    assert "may overstate the evidence" in section_text(page, "genes")
    assert "did not support the analytic bound" in section_text(page, "audit")
    assert "not to be trusted" in read_json(study / "skewed/summary.json")["models"][0]["headline"]
    assert section_text(study / "index.html", "datasets").count("rate not to be trusted") == 1


def test_the_decoys_list_stands_where_they_refute_the_analytic_one(study):
    page, (model,) = study / "checked/report.html", read_json(study / "checked/summary.json")["models"]
    text = section_text(page, "answer")
    assert "· permutation mFDR" in text and "The decoys' list stands" in text and "skewed or mostly zero" in text
    assert "analytic estimate would allow" not in text
    assert "did not confirm the analytic list" in section_text(page, "audit")
    assert "The path has 30 values of λ" in section_text(page, "choice")
    assert (model["estimator"], model["discredited"]) == ("permutation", False) and "decoys" in model["headline"]


def test_the_further_genes_are_those_with_a_small_q_value_that_no_model_lists(study):
    folder = study / "survival"
    found = pd.read_parquet(folder / "adjusted.parquet").query("q_value <= 0.1").sort_values("p_value", kind="stable")
    assert list(pd.read_csv(folder / "adjusted.tsv", sep="\t")["feature"]) == list(found["feature"])
    results = results_of(folder)
    listed = results.models[0].selected["feature"].tolist() + results.models[1].selected["feature"].tolist()
    further = [feature for feature in found["feature"] if feature not in listed]
    text = section_text(folder / "report.html", "further")
    assert f"{len(found)} genes have a q-value of at most 0.1" in text
    assert further and re.findall(r"(g\d+) [\d.]+ [\d.]+ to", text) == further
    assert "Add adjusted to comparators" in section_text(study / "counts/report.html", "further")


def test_a_listed_gene_has_its_effect_taken_alone(study):
    test = pd.read_parquet(study / "survival/univariate.parquet").set_index("feature").loc["g0"]
    row = re.search(
        r"g0\s▲ .*? to \S+ \S+ ([\d.]+) ([\d.]+) to ([\d.]+)", section_text(study / "survival/report.html", "genes")
    )
    ratio, lower, upper = map(float, row.groups())
    assert ratio == pytest.approx(np.exp(test["coef_per_sd"]), abs=0.005)
    plain = np.exp(test["coef_per_sd"] * (1 + np.array([-1.96, 1.96]) / test["z"]))
    assert 1 < lower < plain[0] and plain[1] < upper


@pytest.mark.filterwarnings("ignore::mfdr_engine.AnalysisWarning")
def test_intervals_taken_alone_cover_the_chosen_among_correlated_genes():
    rng, covered = np.random.default_rng(0), []
    covariance = np.kron(np.eye(30), 0.5 + 0.5 * np.eye(10))
    effects = np.where(np.arange(300) % 50 == 0, 0.3, 0.0)
    for _ in range(100):
        X = rng.normal(size=(150, 300)) @ np.linalg.cholesky(covariance).T
        y = X @ effects + rng.normal(size=150)
        fit = fit_path(X, y, family="linear", max_selected=30)
        listed = fit.coef[choose_lambda(mfdr(fit))].indices
        alone = intervals_alone(univariate(X, y, family="linear"), pd.Series(listed, name="feature"), 148)
        truth = (covariance @ effects)[listed]
        covered.extend((alone["lower"] <= truth) & (truth <= alone["upper"]))
    assert len(covered) > 100 and np.mean(covered) >= 0.93


def test_the_refit_has_its_held_out_performance(study):
    meta = read_meta(study / "survival/lasso/calibration.parquet")
    expected = f"{meta['shrinkage']:.2f} {meta['value']:.3f} {meta['calibration_slope']:.2f} ("
    assert expected in section_text(study / "survival/report.html", "prediction")
    assert "holds only the covariates" in section_text(study / "empty/report.html", "prediction")


def test_what_could_not_be_made_shows_its_reason(study, tmp_path):
    folder = shutil.copytree(study / "awkward", tmp_path / "awkward")
    failure = {"failure": "Too <few> events.", "unsuited": False, "notes": ["Too <few> events."]}
    for name in ("adjusted", "lasso/calibration"):
        write_table(read_table(file := folder / f"{name}.parquet").head(0), file, failure)
    no_tests = pd.DataFrame(columns=["feature", "symbol", "p_value", "q_value", "selected"])
    write_table(no_tests, folder / "univariate.parquet", failure)
    genes = read_table(file := folder / "lasso/features.parquet")
    genes[["effect_per_sd", "lower", "upper", "q_value"]] = np.nan
    write_table(genes, file, read_meta(file) | {"why_no_effects": failure["failure"]})
    results = results_of(folder)
    (page := folder / "report.html").write_text(make_report(results).page)
    for section in ("answer", "further", "prediction", "methods"):
        assert "Too <few> events." in section_text(page, section)
    assert "Could not run" in section_text(page, "methods") and "q-value" not in section_text(page, "audit")


def test_a_rate_that_falls_by_overfitting_is_marked(study, tmp_path):
    folder = shutil.copytree(study / "counts", tmp_path / "counts")
    step = pd.read_parquet(folder / "lasso/choices.parquet").set_index("rule").at["cv_min", "step"]
    path = read_table(folder / "lasso/path.parquet")
    path.loc[step, ["expected_false", "mfdr"]] = 0.01 * path.at[step, "n_selected"], 0.01
    write_table(path, folder / "lasso/path.parquet")
    results = results_of(folder)
    (folder / "report.html").write_text(make_report(results).page)
    for section in ("choice", "audit"):
        assert "passed over" in section_text(folder / "report.html", section)
        assert "passed over" not in section_text(study / "counts/report.html", section)


def test_an_unchecked_rate_is_called_so(study):
    assert "stands unchecked" in section_text(study / "counts/report.html", "answer")
    assert "stands unchecked" not in section_text(study / "survival/report.html", "answer")


def test_the_tables_hold_each_rule_comparator_and_validation(study):
    folder = study / "survival"
    choices = section_text(folder / "report.html", "choice")
    titles = ("Analytic mFDR (used)", "Permutation mFDR", "CV minimum", "CV 1-SE")
    rows = pd.read_parquet(folder / "lasso/choices.parquet").to_dict("records")
    for title, row in zip(titles, rows, strict=True):
        penalty, n = re.search(rf"{re.escape(title)} ([\d.]+) (\d+) ", choices).groups()
        assert (float(penalty), int(n)) == (pytest.approx(row["lambda"], rel=0.005), row["n_selected"])

    methods = section_text(folder / "report.html", "methods")
    assert f"group. {pd.read_parquet(folder / 'univariate.parquet')['selected'].sum()} " in methods
    assert "Covariance test Does not apply. The covariance test" in methods

    row = pd.read_parquet(folder / "lasso/validation/second.parquet").iloc[0]
    expected = f"Model {row['estimate']:.3f} {row['lower']:.3f} to {row['upper']:.3f}"
    validation = section_text(folder / "report.html", "validation")
    assert expected in validation
    slope = read_meta(folder / "lasso/validation/second.parquet")["calibration_slope"]
    assert f"Calibration slope {slope:.1f} (SE" in validation
    row = pd.read_parquet(folder / "lasso/validation/second/refit.parquet").iloc[0]
    assert f"Refitted model {row['estimate']:.3f} {row['lower']:.3f}" in validation


def test_the_flow_adds_up_and_the_audit_has_the_checksums(study):
    page = study / "survival/report.html"
    assert "In the files 200 no age \N{MINUS SIGN}1 survival_0 Analysed 199" in section_text(page, "cohort")
    for name in ("survival.parquet", "survival.tsv"):
        assert hashlib.sha256((study.parent / name).read_bytes()).hexdigest() in section_text(page, "audit")


@pytest.mark.parametrize(
    ("dataset", "said", "unsaid"),
    [
        (
            "survival",
            ["Cox", "Efron", "MCP (gamma = 3; Zhang 2010)", "100 permutations", "5-fold", "10 random sample splits"],
            ["Lockhart", "stratified", "SCAD"],
        ),
        ("second", ["stratified by", "excluded 1 sample (no age)"], ["permutations", "stability", "Wald"]),
        ("counts", ["Poisson regression", "3-fold", "random seed 1"], ["Ties", "Zhang", "bootstrap"]),
    ],
)
def test_the_methods_tell_what_was_run(study, dataset, said, unsaid):
    text = section_text(study / dataset / "report.html", "audit").partition("Convergence")[0]
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []
    # Each work cited is listed, and no other.
    cited = re.findall(r"[a-z.] (\d{4})[);]", text)
    assert set(cited) == set(re.findall(r" \((\d{4})\)\. ", text))


def test_the_methods_follow_the_preparation_and_the_estimator(tmp_path):
    dataset = write_dataset(tmp_path, "a", {"type": "count", "column": "lesions"}, seed=6) | {
        "covariates": [{"column": "age", "missing": "impute", "spline": True}],
        "patient": "patient",
        "samples": "all",
        "weights": "weight",
        "comparators": ["univariate"],
        "subset": {"died": 1},
        "filters": {"top_variance": 140},
        "models": [{"name": "mine", "penalty": "enet", "alpha": 0.7}],
        "estimator": "permutation",
        "permutations": 50,
        "target_fdr": 0.2,
        "seed": 7,
    }
    clinical = pd.read_csv(dataset["clinical"], sep="\t")
    clinical.loc[0, "died"] = 1  # the sample with no age
    clinical = clinical.assign(patient=[f"p{row // 2}" for row in clinical.index], weight=1 + clinical.index % 3)
    clinical.to_csv(dataset["clinical"], sep="\t", index=False)
    text = section_text(analyse(tmp_path, BARE | {"datasets": [dataset]}) / "a/report.html", "audit")
    for words in (
        f"140 features to lesions in {clinical['died'].sum()} samples "
        f"from {clinical.query('died == 1')['patient'].nunique()} patients with died 1",
        "age was a natural cubic spline with knots at",
        "weighted by weight",
        "a robust score test of each feature",
        "10 features (not among the 140 most variable)",
        "Samples with no age (1) were given the median",
        "elastic net (alpha = 0.7; Zou and Hastie 2005)",
        "was at most 20%",
        "In place of those papers' analytic bound",
        "50 permutations",
        "random seed 7",
    ):
        assert words in text


def test_a_formula_is_guarded_for_spreadsheets_and_exact_in_parquet(study):
    listed = pd.read_csv(study / "awkward/lasso/selected.tsv", sep="\t")["feature"]
    assert {f"'{name}" if name.startswith("=") else name for name in AWKWARD_GENES} <= set(listed)
    assert set(AWKWARD_GENES) <= set(pd.read_parquet(study / "awkward/lasso/features.parquet")["feature"])


def test_a_login_or_token_in_a_url_stays_out_of_the_page():
    url, shown = "https://me:pw@host.test/x?acc=GSE1&token=abc", "https://…@host.test/x?acc=GSE1&token=…"
    assert inputs_table({"inputs": [{"location": url, "bytes": 1, "sha256": ""}]}).rows[0][0] == shown
    assert settings_table({"clinical": [{"path": url}]}).rows == [["clinical", f"{{path: {shown}}}"]]
