import base64
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from browsers import DESKTOP, PHONE, TABLET
from reports import AWKWARD_CASE, AWKWARD_GENES

DATASETS = ("survival", "awkward", "empty", "counts", "skewed", "long")
PAGES = ["index.html", *(f"{name}/report.html" for name in DATASETS)]
# On a printed A4 page, less its margins, in CSS pixels.
PAPER = 680
CUT_OFF = """
return [...document.querySelectorAll("html, .scroll, td, th, li")]
  .filter(e => e.checkVisibility() && e.scrollWidth > e.clientWidth + 1)
  .map(e => e.tagName + ": " + e.textContent.trim().slice(0, 60))
"""
DEAD_LINKS = """
return [...document.querySelectorAll('a[href^="#"]')].filter(a => !document.getElementById(a.hash.slice(1)))
"""
BROKEN_NAMES = """
return [...document.querySelectorAll(".id")].filter(e => e.getClientRects().length > 1).map(e => e.textContent)
"""
OPEN_ALL = 'document.querySelectorAll("details").forEach(fold => fold.open = true)'


def shown_genes(browser, part="#answer"):
    return browser.texts(f"{part} tbody td.name b")


def plotted_genes(browser):
    return browser.texts("#genes .panels b")


def listed(study, dataset):
    return pd.read_parquet(study / dataset / "genes.parquet")


def test_the_answer_fits_the_first_screen(browser, study):
    browser.open(study / "survival/report.html")
    assert (
        browser.chrome.execute_script("return document.querySelector('#answer').getBoundingClientRect().bottom") < 800
    )
    assert browser.texts("details[open]") == []


def test_sorting_covers_every_row_and_needs_no_network(browser, study):
    page, genes = study / "long/report.html", listed(study, "long")
    browser.open(page)
    assert len(genes) > 150 and shown_genes(browser) == list(genes["feature"][:12])

    by_effect, rising = browser.find("#answer th:nth-child(3) button"), list(genes.sort_values("effect")["feature"])
    by_effect.click()
    assert shown_genes(browser) == rising[:12]
    by_effect.click()
    assert shown_genes(browser) == rising[::-1][:12]
    browser.find("#answer .more a").click()
    browser.find("#answer th:first-child button").click()
    assert shown_genes(browser) == sorted(genes["feature"], key=lambda name: int(name[5:]))

    assert browser.console() == []
    assert browser.requests() == [page.as_uri()]


def test_search_takes_several_genes_and_names_those_that_it_lacks(browser, study):
    features = list(listed(study, "long")["feature"])
    short = min(features, key=len)  # the start of many longer names
    browser.open(study / "long/report.html")
    browser.find("#answer input[type=search]").click()
    browser.chrome.execute_cdp_cmd("Input.insertText", {"text": f"{features[-1].lower()}\n{short}, TP53;\tMYC\n"})
    assert set(shown_genes(browser)) == {short, features[-1]}
    assert browser.texts("#answer .no-match") == ["Not in the list: TP53, MYC"]

    browser.find("#genes input[type=search]").send_keys(features[-1])
    assert features[-1] in plotted_genes(browser)
    browser.find("#gene-table summary").click()
    assert plotted_genes(browser) == shown_genes(browser, "#genes")


def test_a_gene_is_found_through_its_stand_in(browser, study):
    browser.open(study / "survival/report.html")
    browser.find("#genes input[type=search]").send_keys(" G149")
    assert plotted_genes(browser) == ["g0"]


def test_controls_and_tables_agree_after_a_visit_to_the_index(browser, study):
    features = list(listed(study, "long")["feature"])
    browser.open(study / "long/report.html")
    # A page that listens for this is not kept in memory, so Back has to load it and fill its controls in again.
    browser.chrome.execute_script("addEventListener('unload', () => {})")
    browser.find("#answer input[type=checkbox]").click()
    browser.find("#genes input[type=search]").send_keys("no such gene")
    browser.chrome.find_element("link text", "All datasets").click()
    assert browser.texts("h1") == ["All datasets"]
    browser.chrome.back()
    assert shown_genes(browser) == (
        features if browser.find("#answer input[type=checkbox]").is_selected() else features[:12]
    )
    assert plotted_genes(browser) == (
        [] if browser.find("#genes input[type=search]").get_property("value") else features[:12]
    )


def test_a_link_opens_the_fold_that_it_points_to(browser, study):
    browser.open(study / "empty/report.html")
    browser.find("#answer a[href='#evidence']").click()
    assert len(shown_genes(browser, "#evidence")) == 10


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext (Debian: apt install poppler-utils)")
def test_print_has_every_row_and_heading(browser, study):
    browser.open(study / "long/report.html")
    browser.find("#answer input[type=search]").send_keys("no such gene")
    headings = browser.chrome.execute_script(
        "return [...document.querySelectorAll('h2, h3, summary')].map(e => e.textContent)"
    )
    pdf = base64.b64decode(browser.chrome.execute_cdp_cmd("Page.printToPDF", {})["data"])
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout.decode()
    assert [heading for heading in headings if heading not in " ".join(text.split())] == []
    pages = [page for page in text.split("\f") if re.search(r"HLA-D\d+ +[▲▼]", page)]
    assert re.findall(r"(HLA-D\d+) +[▲▼]", "".join(pages)) == list(listed(study, "long")["feature"])
    assert len(pages) > 2 and all("Higher expression goes with" in page for page in pages)
    assert browser.texts("details[open]") == []


def test_the_browser_would_notice_a_request_or_an_error(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text("<img src='beside.png'><script>undefinedFunction()</script>")
    browser.open(page)
    assert (tmp_path / "beside.png").as_uri() in browser.requests()
    assert any("undefinedFunction" in message for message in browser.console())


def test_a_saved_figure_carries_the_datasets_name(browser, study):
    browser.open(study / "awkward/report.html")
    link = browser.find("#genes figure a.save")
    assert link.get_attribute("download") == "awkward.heat_map.svg"
    assert ElementTree.fromstring(base64.b64decode(link.get_attribute("href").partition(",")[2])).tag.endswith("svg")


def test_awkward_names_stay_text(browser, study):
    browser.open(study / "awkward/report.html")
    assert set(AWKWARD_GENES) <= set(shown_genes(browser))
    assert AWKWARD_CASE in browser.texts(".lead")[0]
    browser.find("#genes input[type=search]").send_keys("</script>")
    assert plotted_genes(browser) == AWKWARD_GENES[:1]

    for page in ("awkward/report.html", "index.html"):
        browser.open(study / page)
        assert browser.chrome.title != "ran"
        assert browser.chrome.find_elements("css selector", "u, main script, [onerror]") == []


def test_the_index_finds_datasets_by_gene(browser, study):
    browser.open(study / "index.html")
    browser.find("#datasets input[type=search]").send_keys("=1+1")
    assert browser.texts("#datasets tbody a") == ["awkward"]
    browser.find("#datasets tbody tr:not(.away) a").click()
    assert browser.texts("h1") == ["awkward"]


@pytest.mark.parametrize("page", PAGES)
def test_pages_are_whole_on_a_desktop_a_phone_and_paper(browser, study, page):
    browser.open(study / page)
    browser.chrome.execute_script(OPEN_ALL)
    for width, media in ((DESKTOP, "screen"), (TABLET, "screen"), (PHONE, "screen"), (PAPER, "print")):
        browser.resize(width, media=media)
        assert browser.chrome.execute_script(CUT_OFF) == [], (width, media)
        assert browser.chrome.execute_script(BROKEN_NAMES) == [], (width, media)
    assert browser.chrome.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
    assert browser.chrome.execute_script(DEAD_LINKS) == []
    assert browser.console() == []
    assert browser.requests() == [(study / page).as_uri()]
