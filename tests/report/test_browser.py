import base64
from xml.etree import ElementTree

import pandas as pd
import pytest
from browsers import DESKTOP, PHONE, TABLET
from reports import AWKWARD_CASE, AWKWARD_GENES

PAGES = ["index.html", *(f"{name}/report.html" for name in ("survival", "awkward", "empty", "counts", "skewed"))]
LASSO = "#genes-lasso + .searchable"
# On a printed A4 page, less its margins, in CSS pixels.
PAPER = 680
CUT_OFF = """
return [...document.querySelectorAll("html, .scroll, td, th, li, .card")]
  .filter(e => e.checkVisibility() && e.scrollWidth > e.clientWidth + 1)
  .map(e => e.tagName + ": " + e.textContent.trim().slice(0, 60))
"""
DEAD_LINKS = """
return [...document.querySelectorAll('a[href^="#"]')].filter(a => !document.getElementById(a.hash.slice(1)))
"""


def shown_genes(browser):
    return browser.texts(f"{LASSO} tbody td.name b")


def test_sorting_and_searching_need_no_network_and_raise_no_error(browser, study):
    page = study / "survival/report.html"
    genes = pd.read_parquet(study / "survival/lasso/features.parquet").query("selected").sort_values("z")
    browser.open(page)
    assert sorted(shown_genes(browser)) == sorted(genes["feature"])

    by_z = browser.find(f"{LASSO} th:nth-child(6) button")
    by_z.click()
    assert shown_genes(browser) == list(genes["feature"])
    by_z.click()
    assert shown_genes(browser) == list(genes["feature"])[::-1]
    browser.find(f"{LASSO} th:first-child button").click()
    assert shown_genes(browser) == sorted(genes["feature"], key=lambda name: int(name[1:]))

    search = browser.find(f"{LASSO} input[type=search]")
    search.send_keys(" G149")
    assert shown_genes(browser)[0] == "g0"  # found through its neighbour
    assert set(shown_genes(browser)) <= {"g0", "g149"}
    search.send_keys("x")
    assert shown_genes(browser) == []
    assert "features.parquet holds every gene" in browser.texts(f"{LASSO} .no-match")[0]

    assert browser.console() == []
    assert browser.requests() == [page.as_uri()]


def test_the_browser_would_notice_a_request_or_an_error(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text("<img src='beside.png'><script>undefinedFunction()</script>")
    browser.open(page)
    assert (tmp_path / "beside.png").as_uri() in browser.requests()
    assert any("undefinedFunction" in message for message in browser.console())


def test_unselected_genes_show_on_request_and_are_marked(browser, study):
    browser.open(study / "survival/report.html")
    n_selected = len(shown_genes(browser))
    browser.find(f"{LASSO} input[type=checkbox]").click()
    assert len(shown_genes(browser)) > n_selected
    assert (
        browser.texts(f"{LASSO} tbody td:nth-child(2)").count("not selected") == len(shown_genes(browser)) - n_selected
    )


def test_the_download_is_the_stored_list(browser, study):
    browser.open(study / "awkward/report.html")
    link = browser.find(f"{LASSO} a[download]").get_attribute("href")
    assert base64.b64decode(link.partition(",")[2]) == (study / "awkward/lasso/selected.tsv").read_bytes()
    figure = browser.find("figure a.save").get_attribute("href")
    assert ElementTree.fromstring(base64.b64decode(figure.partition(",")[2])).tag.endswith("svg")


def test_awkward_names_stay_text(browser, study):
    browser.open(study / "awkward/report.html")
    assert set(AWKWARD_GENES) <= set(shown_genes(browser))
    assert AWKWARD_CASE in browser.texts(".lead")[0]
    browser.find(f"{LASSO} input[type=search]").send_keys("</script>")
    assert shown_genes(browser) == AWKWARD_GENES[:1]

    for page in ("awkward/report.html", "index.html"):
        browser.open(study / page)
        assert browser.chrome.title != "ran"
        assert browser.chrome.find_elements("css selector", "u, main script, [onerror]") == []


def test_the_index_finds_datasets_by_gene(browser, study):
    browser.open(study / "index.html")
    browser.find("#datasets input[type=search]").send_keys("=1+1")
    assert browser.texts("#datasets tbody a") == ["awkward"]
    browser.find("#datasets tbody tr:not([hidden]) a").click()
    assert browser.texts("h1") == ["awkward"]


@pytest.mark.parametrize("page", PAGES)
def test_pages_are_whole_on_a_desktop_a_phone_and_paper(browser, study, page):
    for width, media in ((DESKTOP, "screen"), (TABLET, "screen"), (PHONE, "screen"), (PAPER, "print")):
        browser.open(study / page, width, media=media)
        assert browser.chrome.execute_script(CUT_OFF) == [], (width, media)
        assert browser.chrome.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
        assert browser.chrome.execute_script(DEAD_LINKS) == []
        assert browser.console() == []
        assert browser.requests() == [(study / page).as_uri()]
