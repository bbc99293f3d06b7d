"""A gene's effect and its interval as the report writes and draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.report.results import gene_names
from mfdr_engine.report.wording import MISSING, number, ratio

_ROUND_RATIOS = ((1.02, 1.05, 1.1, 1.25), (1.25, 1.5, 2, 3), (2, 4, 10, 100, 1000))


@dataclass(frozen=True)
class Effect:
    """Per standard deviation, as a ratio where the family has one. An unbounded limit is 0 or infinite."""

    name: str
    estimate: float
    lower: float
    upper: float
    is_ratio: bool

    @property
    def sign(self) -> int:
        return int(self.estimate > self.is_ratio) - int(self.estimate < self.is_ratio)

    @property
    def side(self) -> int:
        """1 or -1 if the whole interval is above or below no effect, and otherwise 0."""
        return int(self.lower > self.is_ratio) - int(self.upper < self.is_ratio)

    @property
    def estimate_text(self) -> str:
        return self._text(self.estimate)

    @property
    def interval_text(self) -> str:
        return MISSING if math.isnan(self.lower) else f"{self._text(self.lower)} to {self._text(self.upper)}"

    @property
    def text(self) -> str:
        if math.isnan(self.estimate) or math.isnan(self.lower):
            return self.interval_text if math.isnan(self.estimate) else self.estimate_text
        return f"{self.estimate_text} ({self.interval_text})"

    def _text(self, value: float) -> str:
        if self.is_ratio and 0.1 <= value < 10:
            # 0.998 must not read as 1.00.
            return ratio(value) if 0 < abs(value - 1) < 0.005 else f"{value:.2f}"
        return number(value, 2 if self.is_ratio and value < 1 else 3)


def effects_of(genes: pd.DataFrame, is_ratio: bool, prefix: str = "") -> list[Effect]:
    """From the columns `effect`, `lower` and `upper`, in which a ratio is a ratio."""
    values = genes[[prefix + name for name in ("effect", "lower", "upper")]].to_numpy(float).tolist()
    return [Effect(name, row[0], row[1], row[2], is_ratio) for name, row in zip(gene_names(genes), values, strict=True)]


def own_effects(features: pd.DataFrame, is_ratio: bool) -> list[Effect]:
    """From a model's table of features, which has logarithms of ratios."""
    values = features[["effect_per_sd", "lower", "upper"]].astype(float).rename(columns={"effect_per_sd": "effect"})
    return effects_of(features[["feature", "symbol"]].join(np.exp(values) if is_ratio else values), is_ratio)


@dataclass(frozen=True)
class EffectAxis:
    """The axis of a forest plot: logarithmic for ratios, and around no effect and every finite estimate and limit."""

    low: float
    high: float
    is_ratio: bool

    @classmethod
    def around(cls, effects: Sequence[Effect]) -> "EffectAxis":
        is_ratio = effects[0].is_ratio
        values = np.array([(effect.estimate, effect.lower, effect.upper) for effect in effects]).ravel()
        values = np.log(values[values > 0]) if is_ratio else values
        values = np.append(values[np.isfinite(values)], 0.0)
        margin = 0.1 * np.ptp(values) or 1.0
        limits = np.array([values.min() - margin, values.max() + margin])
        low, high = np.exp(limits) if is_ratio else limits
        return cls(float(low), float(high), is_ratio)

    def percent(self, value: float) -> float:
        """How far along the axis a value lies. One beyond it lies at the edge."""
        scale = math.log if self.is_ratio else float
        low, high, at = scale(self.low), scale(self.high), scale(min(max(value, self.low), self.high))
        return round(100 * (at - low) / (high - low), 1)

    @property
    def ticks(self) -> list[float]:
        """No effect, and round values that are far enough from it and from each other to be read."""
        if self.is_ratio:
            reach = max(self.high, 1 / self.low)
            steps = next((steps for steps in _ROUND_RATIOS if reach < steps[-1]), _ROUND_RATIOS[-1])
            round_values = [value for step in steps for value in (step, float(f"{1 / step:.2g}"))]
        else:
            unit = 10.0 ** math.floor(math.log10(max(self.high, -self.low)))
            round_values = [sign * unit * step for step in (1, 2, 5, 0.5) for sign in (1, -1)]
        ticks = [float(self.is_ratio)]
        for value in round_values:
            at = self.percent(value)
            if 5 < at < 95 and all(abs(at - self.percent(tick)) > 17 for tick in ticks):
                ticks.append(value)
        return sorted(ticks)
