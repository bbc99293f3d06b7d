"""The size of each study. The Snakefile reads this on every run, so nothing heavy is imported here."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

SEED = 1


@dataclass(frozen=True)
class Size:
    chunks: int
    replicates: int  # of each scenario, in each chunk


# Parts of the calibration study that stand alone. Each is a module with TITLE, ABOUT, SCENARIOS, `replicate`,
# `summarize` and `claims`.
TOPICS = {"effects": Size(4, 50), "factors": Size(20, 10), "pools": Size(5, 40), "added_value": Size(2, 100)}

STUDIES = {
    "paper": {"accuracy": Size(7, 30), "censoring": Size(4, 250), "comparison": Size(10, 20)},
    "paper_quick": {"accuracy": Size(1, 4), "censoring": Size(1, 6), "comparison": Size(1, 2)},
    "calibration": {"calibration": Size(25, 8), "prognosis": Size(2, 150), **TOPICS},
    "calibration_quick": {"calibration": Size(2, 2), "prognosis": Size(1, 2), **dict.fromkeys(TOPICS, Size(1, 2))},
}


def topic(name: str) -> ModuleType:
    return import_module(f"simulation.{name}")
