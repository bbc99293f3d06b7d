"""The calibration study: what each estimator selects, as a user would run it, where the truth is known."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.inference.diagnostics import cohort_warnings
from mfdr_engine.inference.effects.cv_lasso import cv_lasso
from mfdr_engine.inference.effects.gene_tests import gene_tests
from mfdr_engine.inference.effects.own_effects import effect_intervals
from mfdr_engine.inference.mfdr.bound import check_bound
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, LASTING_SHARE, choose_lambda
from mfdr_engine.inference.mfdr.estimate import analytic_table, permutation_table
from mfdr_engine.regression.path import PathFit
from simulation.data import MODELS, Simulated, selected_at, stream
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
    """Each estimator's choice on the default path, whose costly end is fitted only if it could be chosen.

    Without a ridge no model has more features than samples. So once the bound has expected `hopeless` false selections,
    `choose_lambda` takes no later step, short of a clear gain. Many strong signals can bring one, and need the `whole`.
    """
    n, p = data.X.shape
    has_ridge = MODELS[model][1] < 1
    hopeless = math.ceil((p if has_ridge else n) * DEFAULT_TARGET / LASTING_SHARE)
    fit = data.fit(model, max_selected=None if whole else hopeless)
    tables = _estimates(fit, seed)
    still_open = tables["analytic"]["expected_false"].max() <= hopeless or tables["permutation"]["exact"].iloc[-1]
    if not whole and fit.n_selected[-1] > hopeless and still_open:
        fit = data.fit(model)
        tables = _estimates(fit, seed)
    tables["checked"] = tables[check_bound(tables["analytic"], tables["permutation"], DEFAULT_TARGET).estimator]
    return fit, {estimator: selected_at(fit, choose_lambda(table)) for estimator, table in tables.items()}


def _estimates(fit: PathFit, seed: int) -> dict[str, pd.DataFrame]:
    return {"analytic": analytic_table(fit), "permutation": permutation_table(fit, seed, PERMUTATIONS, DEFAULT_TARGET)}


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
