"""The forest plot of a list's effects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mfdr_engine.report.effects import Effect
from mfdr_engine.report.figures.labels import text_width
from mfdr_engine.report.style import BLUE, INK, MUTED, VERMILION, WIDTH, new_panel, plain_log_ticks, short_label
from mfdr_engine.report.wording import MISSING

MAX_GENES = 30
ROW_HEIGHT = 0.19  # inches
TICK_GAP = 0.42  # inches
FONT_SIZE = 8


def forest_figure(effects: Sequence[Effect], title: str) -> Figure:
    """A row for each gene, from the top. Ratios are on a log axis, and an unbounded limit is an arrow at the edge."""
    is_ratio = effects[0].is_ratio
    names = [short_label(effect.name) for effect in effects]
    texts = [
        effect.interval_text if effect.estimate_text == MISSING else f"{effect.estimate_text} ({effect.interval_text})"
        for effect in effects
    ]
    left, right = text_width(names, FONT_SIZE) + 0.15, text_width(texts, FONT_SIZE) + 0.22
    figure, axes = new_panel(left=left, right=right, top=0.1, height=0.6 + ROW_HEIGHT * (len(effects) + 0.4))
    low, high = _axis_limits(effects)
    axes.set(xscale="log" if is_ratio else "linear", xlim=(low, high), ylim=(len(effects) - 0.3, -0.7), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.axvline(int(is_ratio), color=MUTED, linewidth=0.7)
    beside = axes.get_yaxis_transform()
    for row, (effect, name, text) in enumerate(zip(effects, names, texts, strict=True)):
        colour = {1: VERMILION, -1: BLUE, 0: MUTED}[effect.side]
        axes.plot(np.clip([effect.lower, effect.upper], low, high), [row, row], color=colour, linewidth=1.1)
        for unbounded, edge, arrow in ((effect.lower < low, low, "<"), (effect.upper > high, high, ">")):
            if unbounded:
                axes.plot(edge, row, arrow, color=colour, markersize=4.5, clip_on=False)
        axes.plot(effect.estimate, row, "s", color=colour, mfc=colour if effect.side else "white", markersize=4.5)
        for x, words, align in ((-0.04, name, "right"), (1.06, text, "left")):
            axes.text(x, row, words, transform=beside, size=FONT_SIZE, color=INK, ha=align, va="center")
    if is_ratio:
        plain_log_ticks(axes.xaxis, closest=TICK_GAP / (WIDTH - left - right))
    else:
        axes.locator_params(axis="x", nbins=3)
    axes.set_xlabel(f"{title} (95% interval)")
    return figure


def _axis_limits(effects: Sequence[Effect]) -> tuple[float, float]:
    """Around no effect and every finite estimate and limit."""
    is_ratio = effects[0].is_ratio
    values = np.array([(effect.estimate, effect.lower, effect.upper) for effect in effects]).ravel()
    values = np.log(values[values > 0]) if is_ratio else values
    values = np.append(values[np.isfinite(values)], 0.0)
    margin = 0.12 * np.ptp(values) or 1.0
    limits = np.array([values.min() - margin, values.max() + margin])
    low, high = np.exp(limits) if is_ratio else limits
    return low, high
