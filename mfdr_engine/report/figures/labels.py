"""Gene names beside a panel, in a column, so that no name covers another or the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from mfdr_engine.report.style import HEIGHT, MUTED

FONT_SIZE = 7.5
LINE_HEIGHT = 1.3 * FONT_SIZE / 72  # inches


@dataclass(frozen=True)
class Label:
    text: str
    x: float
    y: float
    colour: str


def text_width(texts: Sequence[str], size: float = FONT_SIZE) -> float:
    """Of the widest, in inches."""
    font = FontProperties(size=size)
    widths = (text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] for text in texts)
    return max(widths, default=0.0) / 72


def spread(wanted: np.ndarray, gap: float) -> np.ndarray:
    """Positions within (0, 1), in the order of `wanted` and near it, at least `gap` apart."""
    order = np.argsort(wanted, kind="stable")
    offsets = gap * np.arange(len(wanted))
    # Less its offset, a valid layout is any rising sequence. Pushing up or down gives one, as does their mean.
    lowered = wanted[order] - offsets
    middle = (np.maximum.accumulate(lowered) + np.minimum.accumulate(lowered[::-1])[::-1]) / 2
    placed = np.empty(len(wanted))
    placed[order] = np.clip(middle, gap / 2, 1 - gap / 2 - offsets[-1]) + offsets
    return placed


def label_column(axes: Axes, labels: Sequence[Label], x: float, align: str) -> None:
    """Write the labels at `x`, a share of the panel's width, with a line to each one's point. Set the limits first."""
    if not labels:
        return
    points = (axes.transData + axes.transAxes.inverted()).transform([(label.x, label.y) for label in labels])
    heights = spread(points[:, 1], LINE_HEIGHT / (axes.get_position().height * HEIGHT))
    short_of_text = x - 0.008 if align == "left" else x + 0.008
    leaders = [[point, (short_of_text, height)] for point, height in zip(points, heights, strict=True)]
    lines = LineCollection(leaders, colors=MUTED, linewidths=0.35, transform=axes.transAxes, clip_on=False)
    axes.add_collection(lines, autolim=False)
    for label, height in zip(labels, heights, strict=True):
        axes.text(
            x, height, label.text, color=label.colour, size=FONT_SIZE, ha=align, va="center", transform=axes.transAxes
        )
