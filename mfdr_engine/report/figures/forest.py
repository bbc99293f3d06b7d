"""The forest plot of a list's effects."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from mfdr_engine.report.effects import Effect, EffectAxis
from mfdr_engine.report.figures.labels import text_width
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.style import (
    BLUE,
    INK,
    MUTED,
    VERMILION,
    WIDTH,
    captioned,
    new_panel,
    plain_log_ticks,
    short_label,
)
from mfdr_engine.report.wording import capital

MAX_GENES = 30
ROW_HEIGHT = 0.19  # inches
TICK_GAP = 0.42  # inches
FONT_SIZE = 8


def captioned_forest(name: str, title: str, effects: Sequence[Effect], measure: str) -> CaptionedFigure:
    shown = effects[:MAX_GENES]
    words = [f"Each {measure} with its 95% confidence interval, the strongest evidence first."]
    if not all(effect.side for effect in shown):
        words.append(f"An open square marks an interval that includes {effects[0].is_ratio:d}, which is no effect.")
    if any(effect.upper == np.inf or effect.lower == (0 if effect.is_ratio else -np.inf) for effect in shown):
        words.append("An arrow marks a limit that the data cannot set.")
    if len(shown) < len(effects):
        words.append(f"The first {len(shown)} of {len(effects):,} are drawn.")
    return captioned(name, title, " ".join(words), forest_figure(shown, capital(measure)))


def forest_figure(effects: Sequence[Effect], title: str) -> Figure:
    """A row for each gene, from the top. Ratios are on a log axis, and an unbounded limit is an arrow at the edge."""
    is_ratio = effects[0].is_ratio
    names = [short_label(effect.name) for effect in effects]
    texts = [effect.text for effect in effects]
    left, right = text_width(names, FONT_SIZE) + 0.15, text_width(texts, FONT_SIZE) + 0.22
    figure, axes = new_panel(left=left, right=right, top=0.1, height=0.6 + ROW_HEIGHT * (len(effects) + 0.4))
    axis = EffectAxis.around(effects)
    low, high = axis.low, axis.high
    axes.set(xscale="log" if is_ratio else "linear", xlim=(low, high), ylim=(len(effects) - 0.3, -0.7), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.axvline(int(is_ratio), color=MUTED, linewidth=0.7)
    beside = axes.get_yaxis_transform()
    for row, (effect, name, text) in enumerate(zip(effects, names, texts, strict=True)):
        colour = {1: VERMILION, -1: BLUE, 0: MUTED}[effect.sign]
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
    axes.set_xlabel(f"{title} (95% CI)")
    return figure
