"""One page for the paper's simulations, and one for the calibration study."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mfdr_engine.report.page import render_page
from mfdr_engine.report.style import house_style
from simulation.pages import figures, tables
from simulation.plan import TOPICS, topic


def study_page(summaries: Mapping[str, pd.DataFrame], seed: int, quick: bool) -> str:
    with house_style():
        return render_page(
            Path(__file__).with_name("calibration.html" if "calibration" in summaries else "paper.html"),
            **summaries,
            topics=[(topic(name), summaries[name]) for name in TOPICS if name in summaries],
            tables=tables,
            figures=figures,
            seed=seed,
            quick=quick,
        )
