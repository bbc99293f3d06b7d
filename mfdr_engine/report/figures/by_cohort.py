"""Small forest plots side by side: a panel for each gene, with a row for each member of a pool."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfdr_engine.report.figures.labels import text_width
from mfdr_engine.report.style import FAINT, INK, MUTED, WIDTH, short_label
from mfdr_engine.report.wording import is_missing, number, share

COLUMNS = 3
ROW, TITLE, TICKS, GAP, FOOT = 0.16, 0.31, 0.26, 0.16, 0.2  # inches
MAX_HEIGHT = 6.5
FONT_SIZE = 8
_RATIO_LIMITS = (1.5, 2, 3, 5, 10, 30, 100)


def genes_per_figure(n_members: int) -> int:
    return COLUMNS * max(1, int(MAX_HEIGHT / _panel_height(n_members)))


def axis_limit(effects: pd.DataFrame, is_ratio: bool) -> float:
    """A round number that holds nearly all the intervals, for an axis that is symmetric about no effect."""
    values = np.abs(_on_axis(effects[["effect", "lower", "upper"]].to_numpy(dtype=float), is_ratio))
    reach = np.quantile(finite, 0.95) if (finite := values[np.isfinite(values)]).size else 1.0
    if is_ratio:
        return next((limit for limit in _RATIO_LIMITS if np.log(limit) >= reach), _RATIO_LIMITS[-1])
    unit = 10 ** np.floor(np.log10(reach or 1.0))
    return float(unit * np.ceil((reach or 1.0) / unit))


def by_cohort_figure(genes: Sequence[tuple[str, pd.DataFrame]], limit: float, is_ratio: bool, title: str) -> Figure:
    """All is drawn on one pair of axes, in inches from the top left, since each further pair is slow to draw."""
    members = [short_label(name, 14) for name in genes[0][1]["cohort"]]
    left, tall = text_width(members, FONT_SIZE) + 0.15, _panel_height(len(members))
    wide, height = (WIDTH - left) / COLUMNS - GAP, -(-len(genes) // COLUMNS) * tall + FOOT
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    edge = float(_on_axis(np.array(limit), is_ratio))
    ticks = [f"1/{limit:g}", "1", f"{limit:g}"] if is_ratio else [number(-limit, 1), "0", number(limit, 1)]

    def text(x: float, y: float, words: str, align: str, **style: object) -> None:
        axes.text(x, y, words, {"size": FONT_SIZE, "color": MUTED} | style, ha=align, va="center")

    for place, (name, rows) in enumerate(genes):
        start, top = left + place % COLUMNS * (wide + GAP), place // COLUMNS * tall
        ys, bottom = top + TITLE + ROW * (np.arange(len(rows)) + 0.5), top + TITLE + ROW * len(rows)
        values = _on_axis(rows[["effect", "lower", "upper"]].to_numpy(dtype=float), is_ratio)
        xs = start + wide * (values.clip(-edge, edge) / edge + 1) / 2
        rests_on, i2 = rows["rests_on"].iloc[0], rows["i2"].iloc[0]
        text(start + wide / 2, top + 0.09, short_label(name, 14), "center", color=INK, weight="bold")
        text(start + wide / 2, top + 0.23, "" if is_missing(i2) else f"I² {share(i2)}", "center", size=7)
        axes.plot([start + wide / 2] * 2, [top + TITLE, bottom], color=MUTED, linewidth=0.6)
        axes.plot([start, start + wide], [bottom] * 2, color=FAINT, linewidth=0.7)
        for fraction, tick, align in zip((0, 0.5, 1), ticks, ("left", "center", "right"), strict=True):
            text(start + fraction * wide, bottom + 0.09, tick, align, size=7)
        fills = np.where(rows["cohort"] == rests_on, "white", INK)
        axes.hlines(ys, xs[:, 1], xs[:, 2], colors=INK, linewidth=0.9)
        axes.scatter(xs[:, 0], ys, s=16, c=fills, marker="s", edgecolors=INK, linewidths=0.8, zorder=3)
        for column, beyond, arrow in ((1, values[:, 1] < -edge, "<"), (2, values[:, 2] > edge, ">")):
            if beyond.any():
                axes.scatter(xs[beyond, column], ys[beyond], s=12, c=INK, marker=arrow, linewidths=0)
        if place % COLUMNS == 0:
            for y, member in zip(ys, members, strict=True):
                text(left - 0.08, y, member, "right")
    text((left + WIDTH - GAP) / 2, height - FOOT / 2 - 0.03, title, "center", color=INK)
    return figure


def _panel_height(n_members: int) -> float:
    return TITLE + ROW * n_members + TICKS


def _on_axis(values: np.ndarray, is_ratio: bool) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values) if is_ratio else values
