"""The calibration study: what each estimator selects, as a user would run it, where the truth is known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mfdr_engine.inference.diagnostics import cohort_warnings
from mfdr_engine.inference.effects.cv_lasso import cv_lasso
from mfdr_engine.inference.effects.gene_tests import gene_tests
from mfdr_engine.inference.effects.own_effects import effect_intervals
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET
from mfdr_engine.inference.mfdr.estimate import ESTIMATORS
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.penalties import make_penalty
from simulation.data import MODELS, Simulated, stream
from simulation.features import SIGNALS
from simulation.settings import DESIGNS, SETTINGS, Setting

PERMUTATIONS = 100
LEVEL = 0.95
ROUND = 100_000  # between the numbers of a replicate's data sets, where a setting asks for several


def replicate(name: str, seed: int, number: int) -> Iterator[dict[str, Any]]:
    """A row for each model and estimator on each of this replicate's data sets of a setting."""
    for data_set in range(number, SETTINGS[name].rounds * ROUND, ROUND):
        yield from analyse(SETTINGS[name], seed, data_set)


def analyse(setting: Setting, seed: int, number: int) -> Iterator[dict[str, Any]]:
    data = setting.draw(seed, number)
    own_seed = int(stream(seed, f"{setting.name} permutations", number).integers(2**32))
    common = {"replicate": number, "redraws": data.redraws}
    if DESIGNS[setting.design].kind != "ordinary":
        common["warned"] = bool(cohort_warnings(data.problem))
    for model in setting.models:
        adjusted = model == "lasso" and setting.adjusted
        whole = setting.signals > SIGNALS or (adjusted and setting.effect != 0)
        fit, lists = selections(data, model, own_seed, whole)
        for estimator, selected in lists.items():
            yield {"model": model, "estimator": estimator, **common, **data.tally(selected)}
        if adjusted:
            yield {"model": model, "estimator": "adjusted", **common, **_effects(data, fit, lists["checked"], own_seed)}


def selections(data: Simulated, model: str, seed: int, whole: bool = False) -> tuple[PathFit, dict[str, np.ndarray]]:
    """Each estimator's choice on the default path."""
    selection = select_features(
        data.problem,
        make_penalty(*MODELS[model]),
        estimator="permutation",
        seed=seed,
        permutations=PERMUTATIONS,
        whole=whole,
    )
    return selection.fit, {estimator: selection.by(estimator).features for estimator in ESTIMATORS}


def _effects(data: Simulated, fit: PathFit, listed: np.ndarray, seed: int) -> dict[str, Any]:
    """The genes that the q-values find, and how the intervals of the `listed` ones fare."""
    model = cv_lasso(fit, None, seed)
    if model.features.size >= fit.n_selected[-1] and fit.stop_reason and not data.effects[listed].any():
        model = cv_lasso(data.fit("lasso"), None, seed)  # the short path ended before the best model
    intervals, truth = effect_intervals(model, listed, LEVEL, listed), data.effects[listed]
    return {
        **data.tally(gene_tests(model, seed)["q_value"].to_numpy() <= DEFAULT_TARGET),
        "listed": listed.size,
        "covered": int(((intervals["lower"] <= truth) & (truth <= intervals["upper"])).sum()),
        "width": (intervals["upper"] - intervals["lower"]).median(),
    }
