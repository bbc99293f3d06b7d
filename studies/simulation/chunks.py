"""A chunk of a study: some consecutive replicates of each of its scenarios, as one table."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mfdr_engine.errors import AnalysisWarning
from simulation import calibration, paper, prognosis
from simulation.plan import TOPICS, topic
from simulation.settings import SETTINGS

Scenario = dict[str, Any]


@dataclass(frozen=True)
class Experiment:
    replicate: Callable[..., Iterator[dict[str, Any]]]  # takes seed, number and a scenario's keys
    scenarios: list[Scenario]
    in_quick: Callable[[Scenario], bool]


EXPERIMENTS = {
    "accuracy": Experiment(paper.accuracy_replicate, paper.ACCURACY, lambda scenario: scenario["n"] <= 400),
    "censoring": Experiment(paper.censoring_replicate, paper.CENSORING, lambda scenario: True),
    "comparison": Experiment(paper.comparison_replicate, paper.COMPARISON, lambda scenario: scenario["effect"] == 0.35),
    "calibration": Experiment(
        calibration.replicate,
        [{"name": name} for name in SETTINGS],
        lambda scenario: scenario["name"] in ("abc-logistic-0.5", "rare-logistic-0", "repeats-logistic-1.2"),
    ),
    "prognosis": Experiment(prognosis.replicate, prognosis.SCENARIOS, lambda scenario: scenario["name"] == "cox"),
}


def _of_topic(name: str) -> Experiment:
    module = topic(name)
    return Experiment(module.replicate, module.SCENARIOS, lambda scenario: scenario == module.SCENARIOS[0])


def run_chunk(experiment: str, seed: int, replicates: range, quick: bool = False) -> pd.DataFrame:
    chosen = _of_topic(experiment) if experiment in TOPICS else EXPERIMENTS[experiment]
    scenarios = filter(chosen.in_quick, chosen.scenarios) if quick else chosen.scenarios
    with warnings.catch_warnings():
        # A path that ends early is part of what a user gets. The study counts what is selected all the same.
        warnings.simplefilter("ignore", AnalysisWarning)
        return pd.DataFrame(
            {**scenario, "replicate": number, **row}
            for scenario in scenarios
            for number in replicates
            for row in chosen.replicate(seed=seed, number=number, **scenario)
        )
