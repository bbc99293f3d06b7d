import pytest
from reports import section_text

from mfdr_engine.report.index import recurring_genes, render_index

LAST_NIGHT = "2025-03-01T02:00:00+00:00"


def gene(feature, symbol="", coef=1.0):
    return {"feature": feature, "symbol": symbol, "coef": coef}


def summary(**models):
    rate = {"expected_false": 0.1, "mfdr": 0.05, "headline": "no genes here", "discredited": False, "warnings": []}
    return {
        "family": "cox",
        "outcome": "relapse",
        "n_samples": 1200,
        "n_features": 30,
        "target_fdr": 0.1,
        "estimator": "analytic",
        "warnings": [],
        "models": [{"name": name, "n_selected": len(genes), "genes": genes} | rate for name, genes in models.items()],
    }


@pytest.fixture
def draw(tmp_path):
    def draw(summaries, rows=None, runs=()):
        rows = rows or [{"name": name, "status": "current"} for name in summaries]
        current = {row["name"]: summaries[row["name"]] for row in rows if row["status"] == "current"}
        (tmp_path / "index.html").write_text(render_index(rows, current, runs))
        return tmp_path / "index.html"

    return draw


def test_a_row_for_each_dataset_with_the_list_of_its_first_model(draw):
    summaries = {"a": summary(lasso=[gene("p1", "TP53"), gene("p2")], mcp=[gene("other")]), "b": summary(lasso=[])}
    text = section_text(draw(summaries), "datasets")
    assert "a relapse 1,200 2 of 30 0.10 mFDR 5.0% TP53, p2" in text and "other" not in text
    # A rate over no genes would read as a success.
    assert "b relapse 1,200 0 of 30 \N{EN DASH} No genes here." in text


def test_pools_come_first_and_confirm_none_of_their_members_genes(draw):
    pool = summary(lasso=[gene("p1", "BCL2")]) | {"members": ["a", "b"], "left_out": ["c"]}
    summaries = {"a": summary(lasso=[gene("p1", "BCL2")]), "b": summary(lasso=[]), "all": pool}
    text = section_text(draw(summaries), "datasets")
    assert text.index("a pool of a and b") < text.index("cannot be read: c") < text.index("a relapse")
    assert recurring_genes(summaries) == []


def test_genes_recur_by_symbol_or_id_and_never_within_one_dataset():
    summaries = {
        "a": summary(lasso=[gene("p1", "TP53"), gene("p2"), gene("p3", "MYC"), gene("p4", "MYC")]),
        "b": summary(lasso=[gene("q9", "Tp53", coef=-1), gene("p2")], mcp=[gene("p3", "MYC")]),
        "c": summary(lasso=[gene("p1")]),
    }
    first, second = recurring_genes(summaries)
    assert (first.name, first.features, second.name) == ("TP53", ["p1", "q9"], "p2")
    assert [(seen.dataset, seen.signs) for seen in first.sightings] == [("a", [1]), ("b", [-1]), ("c", [1])]


def test_the_order_and_the_directions_are_those_of_the_report(draw):
    lists = {name: summary(lasso=[gene("p1"), gene("p2")]) for name in "ab"}
    lists["a"]["genes"] = [{"feature": name, "symbol": "", "effect": 0.5} for name in ("p2", "p1")]
    assert "p2, p1" in section_text(draw(lists), "datasets")
    assert [seen.signs for seen in recurring_genes(lists)[0].sightings] == [[-1], [1]]


def test_an_id_with_two_meanings_or_a_row_number_names_no_gene_elsewhere():
    lists = {"a": [gene("p1", "TP53"), gene("7", "MYC")], "b": [gene("p1", "EGFR")], "c": [gene("p1"), gene("7")]}
    assert recurring_genes({name: summary(lasso=genes) for name, genes in lists.items()}) == []


def test_a_refuted_list_shows_no_rate_and_confirms_no_gene(draw):
    summaries = {"a": summary(lasso=[gene("both")]), "b": summary(lasso=[gene("both")])}
    summaries["b"]["models"][0]["discredited"] = True
    assert "rate not to be trusted 1,200 1 of 30 \N{EN DASH} both" in section_text(draw(summaries), "datasets")
    assert recurring_genes(summaries) == []


def test_a_failed_dataset_shows_its_cause_and_none_of_its_old_results(draw):
    failed = {"name": "b", "status": "failed", "cause": "No column <u>died</u>", "previous": LAST_NIGHT, "log": None}
    summaries = {"a": summary(lasso=[gene("both")]), "b": summary(lasso=[gene("both"), gene("stale")])}
    page = draw(summaries, [{"name": "a", "status": "current"}, failed])
    assert "b failed, and has no current results" in section_text(page, "datasets")
    assert "No column <u>died</u>" in section_text(page, "datasets")
    assert "both" not in section_text(page, "recurring")
    assert "stale" not in page.read_text()
    assert "b/report.html" not in page.read_text()


def test_genes_gained_and_lost(draw):
    changes = [
        {"model": "lasso", "since": LAST_NIGHT, "gained": [gene("p1", "TP53")], "lost": [gene("p7")]},
        {"model": "mcp", "since": LAST_NIGHT, "gained": [], "lost": []},
    ]
    rows = [{"name": name, "status": "current", "changes": changes} for name in "ab"]
    text = section_text(draw({"a": summary(lasso=[], mcp=[]), "b": summary(mcp=[])}, rows), "changes")
    assert "Gained Lost a 2025-03-01 02:00 UTC TP53 p7 1 other gene list did not change" in text


def test_runs_are_listed_latest_first(draw):
    killed = {"started": LAST_NIGHT, "ended": None, "outcome": "interrupted", "version": "1.0", "failed": {}}
    later = killed | {"started": "2025-03-02T02:00:00+00:00", "outcome": "failed", "failed": {"b": "why"}}
    text = section_text(draw({"a": summary(lasso=[])}, runs=[killed, later]), "runs")
    assert text.endswith("2025-03-02 02:00 UTC failed b 1.0 2025-03-01 02:00 UTC interrupted 1.0")


def test_an_unfinished_dataset_is_neither_current_nor_failed(draw):
    unfinished = {"name": "b", "status": "unfinished", "cause": "Its inputs changed.", "previous": LAST_NIGHT}
    summaries = {"a": summary(lasso=[]), "b": summary(lasso=[gene("stale")])}
    text = section_text(draw(summaries, [{"name": "a", "status": "current"}, unfinished]), "datasets")
    assert "1 dataset with current results; 1 not finished" in text
    assert "b is not finished, and has no current results" in text
    assert "failed" not in text
    assert "stale" not in text
