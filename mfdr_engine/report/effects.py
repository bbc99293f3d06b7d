"""A gene's effect and its interval as the report shows them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mfdr_engine.regression.families import Family
from mfdr_engine.report.results import gene_names
from mfdr_engine.report.wording import MISSING, capital, number, ratio


@dataclass(frozen=True)
class Effect:
    """Per standard deviation, as a ratio where the family has one. An unbounded limit is 0 or infinite."""

    name: str
    estimate: float
    lower: float
    upper: float
    q_value: float
    is_ratio: bool
    side: int
    """1 or -1 if the whole interval is above or below no effect, and otherwise 0."""
    coef: float
    """The penalized one, whose sign is the direction of a listed gene's link. It is 0 for other genes."""

    @property
    def estimate_text(self) -> str:
        return self._text(self.estimate)

    @property
    def interval_text(self) -> str:
        if math.isnan(self.lower):
            return MISSING
        # A limit of 0.998 must not read as 1.00.
        limits = (self.lower, self.upper)
        return " to ".join(ratio(x) if self.is_ratio and abs(x - 1) < 0.005 else self._text(x) for x in limits)

    def _text(self, value: float) -> str:
        if self.is_ratio and 0.1 <= value < 10:
            return f"{value:.2f}"
        return number(value, 2 if self.is_ratio else 3)


def effects_of(genes: pd.DataFrame, family: Family) -> list[Effect]:
    rows = genes.to_dict("records")
    return [_effect(name, gene, bool(family.ratio)) for name, gene in zip(gene_names(genes), rows, strict=True)]


def intervals_alone(univariate: pd.DataFrame, listed: pd.Series, freedom: int) -> pd.DataFrame:
    """The listed genes' univariate effects, with 95% intervals that are widened for their having been chosen.

    The standard error is the one that the test implies, which with few patients is larger than the sandwich estimate.
    """
    tests = univariate.set_index("feature").reindex(listed).reset_index()
    effect = tests["coef_per_sd"]
    reach = -stdtrit(max(freedom, 1), 0.025 * len(listed) / len(univariate)) * (effect / tests["z"]).abs()
    return tests.assign(symbol="", effect_per_sd=effect, lower=effect - reach, upper=effect + reach)


def effect_title(family: Family) -> str:
    return f"{capital(family.ratio or 'slope')} per SD"


def no_effect(family: Family) -> int:
    return 1 if family.ratio else 0


def _effect(name: str, gene: Mapping[Any, Any], is_ratio: bool) -> Effect:
    values = np.array([gene["effect_per_sd"], gene["lower"], gene["upper"]], dtype=float)
    side = int(values[1] > 0) - int(values[2] < 0)
    estimate, lower, upper = map(float, np.exp(values) if is_ratio else values)
    return Effect(name, estimate, lower, upper, gene["q_value"], is_ratio, side, gene.get("coef", 0.0))
