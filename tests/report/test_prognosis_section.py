"""The part on prognosis says what was stored, and puts a sentence where a figure cannot be."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reports import element, results_of, section_text, table_rows, words

from mfdr_engine import load_model
from mfdr_engine.prediction.assessment import load_assessment, no_assessment
from mfdr_engine.report.sections import prognosis
from mfdr_engine.report.style import house_style


def section_with(study, tmp_path, change):
    folder = shutil.copytree(study / "survival", tmp_path / "survival")
    change(load_assessment(folder / "lasso/prognosis")).save(folder / "lasso/prognosis")
    with house_style():
        return prognosis.build(results_of(folder))


@pytest.mark.parametrize(("dataset", "figures"), [("survival", 3), ("awkward", 3), ("counts", 2)])
def test_the_first_screen_and_the_paper_quote_the_stored_gain(study, dataset, figures):
    page, stored = study / dataset / "report.html", load_assessment(study / dataset / "lasso/prognosis")
    gain = stored.performance.query("predictor == 'difference'").iloc[0]
    for part in ("answer", "results-text"):
        quoted = re.search(r"a gain of (\S+) \(95% CI (\S+) to (\S+)\)", section_text(page, part)).groups()
        assert list(map(float, quoted)) == pytest.approx(list(gain[["estimate", "lower", "upper"]]), abs=0.00501)
    assert "Gene score, per SD {effect:.2f}".format(**stored.ratios.iloc[0])[:-3] in section_text(page, "prognosis")
    assert element(page, "prognosis").count("<figure>") == figures


def test_only_the_first_model_is_judged(study):
    assert not (study / "survival/mcp/prognosis").exists()
    assert [row["Model"] for row in table_rows(study / "survival/report.html", "prediction")] == ["lasso", "mcp"]


def test_the_model_on_the_page_gives_the_stored_models_risks(study):
    page, model = study / "survival/report.html", load_model(study / "survival/lasso/model_refit.parquet")
    terms = pd.DataFrame(table_rows(page, "model-in-full")).set_index("Term")
    terms = terms.apply(lambda column: column.str.replace("\N{MINUS SIGN}", "-").astype(float))
    baseline = float(re.search(r"([\d.]+)<sup>", element(page, "model-in-full"))[1])
    patient = (terms["Mean"] + np.linspace(-0.5, 1, len(terms))).to_frame().T
    risk = 1 - baseline ** np.exp((patient - terms["Mean"]) @ terms["Coefficient"]).item()
    assert model.horizon in (6, 12, 24)
    assert risk == pytest.approx(model.cumulative_incidence(patient, patient, times=model.horizon).iat[0, 0], abs=2e-3)


@pytest.mark.parametrize("dataset", ["survival", "empty"])
def test_the_checklist_has_every_item_and_links_only_to_what_is_there(study, dataset):
    page = study / dataset / "report.html"
    rows = table_rows(page, "checklist")
    for guideline, items in (("REMARK", 20), ("TRIPOD", 22)):
        assert {int(item) for row in rows for item in re.findall(r"\d+", row[guideline])} == set(range(1, items + 1))
    assert all(row["In this report"] or row["Left for you"] for row in rows)
    assert all(element(page, anchor) for anchor in re.findall('href="#(.*?)"', element(page, "checklist")))


def test_no_gene_gets_a_sentence_and_no_figure(study):
    page = study / "empty/report.html"
    assert "No gene was selected" in section_text(page, "prognosis") and "<figure>" not in element(page, "prognosis")


def test_a_prognosis_that_could_not_be_judged_says_why(study, tmp_path):
    section = section_with(study, tmp_path, lambda _: no_assessment("Too <few> events."))
    assert words(section.part.html) == "Too <few> events." and not section.figures and not section.results_text
    assert "could not be measured" in section.headline


def test_competing_events_failed_hazards_and_a_fragile_list_are_said(study, tmp_path):
    def change(stored):
        tests = stored.proportional_hazards
        failed = tests.assign(fails=tests["term"] == "age")
        return replace(stored, competing=True, proportional_hazards=failed, genes_by_fold=[1] * 3 + [0] * 7)

    section = section_with(study, tmp_path, change)
    text = words(section.part.html)
    assert "selected for the cause-specific hazard" in text and "Cumulative incidence by gene score" in text
    assert "not proportional for age" in text and "strata, after cutting age into a few groups" in text
    assert "too fragile" in section.headline and "only 3 of 10" in section.headline
