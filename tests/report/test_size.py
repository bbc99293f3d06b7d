import numpy as np
import pandas as pd
import pytest
from reports import BARE, analyse, section_text, table_rows

from mfdr_engine.report.sections.genes import PANELS_SHOWN


@pytest.mark.slow
def test_a_report_on_500_000_features_and_a_long_list_stays_under_5_mb(tmp_path):
    rng = np.random.default_rng(0)
    n, p, constant, related = 40, 500_000, 20_000, 1500
    y = np.arange(n) % 2
    X = rng.standard_normal((p + constant, n), dtype=np.float32)
    X[:related] = 0.2 * X[:related] + y
    X[p:] = 1
    samples = [f"s{i}" for i in range(n)]
    probes = pd.Index([f"cg{j:08d}" for j in range(len(X))], name="probe")
    pd.DataFrame(X, probes, samples).reset_index().to_parquet(tmp_path / "x.parquet")
    pd.DataFrame({"sample": samples, "y": y}).to_csv(tmp_path / "y.csv", index=False)
    dataset = {
        "name": "wide",
        "expression": str(tmp_path / "x.parquet"),
        "clinical": str(tmp_path / "y.csv"),
        "outcome": {"type": "binary", "column": "y", "cases": 1, "controls": 0},
        "models": [{"name": "ridged", "penalty": "enet", "alpha": 0.01}],
        "comparators": ["univariate"],
    }
    folder = analyse(tmp_path, BARE | {"datasets": [dataset]}) / "wide"

    n_selected = len(pd.read_csv(folder / "ridged/selected.tsv", sep="\t"))
    assert n_selected > PANELS_SHOWN
    assert "Which of 500,000 genes" in section_text(folder / "report.html", "answer")
    assert len(table_rows(folder / "report.html", "answer")) == n_selected
    assert f"The first {PANELS_SHOWN} genes are drawn" in section_text(folder / "report.html", "genes")
    assert (folder / "figures/ridged.volcano.svg").exists()
    assert (folder / "report.html").stat().st_size < 5e6
