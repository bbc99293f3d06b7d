"""Figures of samples: predictions beside outcomes, and principal components."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfdr_engine.report.files import Stored
from mfdr_engine.report.style import (
    BLUE,
    COLOURS,
    FAINT,
    HEIGHT,
    MARKERS,
    WIDTH,
    WholeLabels,
    legend_above,
    new_panel,
    short_label,
)
from mfdr_engine.report.wording import percent

# More points than this are drawn as an image, which keeps the page small.
MAX_VECTOR_POINTS = 600


def calibration_figure(table: pd.DataFrame, quantity: str) -> Figure:
    """Observed against predicted, for groups of samples. Both axes have the same range."""
    side = (WIDTH - (HEIGHT - 0.7)) / 2
    figure, axes = new_panel(left=side, right=side, top=0.2)
    values = table[["predicted", "observed", "lower", "upper"]].to_numpy()
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.06 * (high - low) or 0.5
    limits = (low - margin, high + margin)
    axes.plot(limits, limits, color=FAINT, linewidth=1)
    axes.vlines(table["predicted"], table["lower"], table["upper"], color=BLUE, linewidth=1.1)
    axes.plot(table["predicted"], table["observed"], "o", color=BLUE, markersize=4.5)
    axes.set(xlim=limits, ylim=limits, xlabel=f"Predicted {quantity}", ylabel="Observed")
    axes.yaxis.set_label_coords(-0.26, 0.5)
    return figure


def pca_figure(pca: Stored, values: pd.Series) -> Figure:
    """The samples coloured by `values`: a scale for numbers, colours and shapes for labels."""
    x, y = pca.table["pc1"].to_numpy(), pca.table["pc2"].to_numpy()
    many = len(x) > MAX_VECTOR_POINTS
    size = 2.5 if many else 4.0
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > 2:
        figure, axes = new_panel(left=0.8, right=0.95)
        points = axes.scatter(x, y, c=values, s=size**2, cmap="viridis", linewidths=0, rasterized=many)
        box = axes.get_position()
        scale = figure.add_axes((box.x1 + 0.03, box.y0, 0.025, box.height))
        bar = figure.colorbar(points, cax=scale, format=WholeLabels())
        bar.ax.spines["outline"].set_visible(False)
        axes.text(1, 1.04, short_label(values.name, 40), transform=axes.transAxes, ha="right")
    else:
        groups = _largest_groups(values)
        figure, axes = new_panel(left=0.8, top=0.45 + 0.15 * ((len(groups) - 1) // 2))
        for (label, rows), colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
            text = f"{short_label(label)} ({rows.sum():,})"
            axes.plot(x[rows], y[rows], marker, color=colour, ms=size, mew=0, alpha=0.8, label=text, rasterized=many)
        legend_above(axes, title=short_label(values.name, 40))
    first, second = pca.meta["variance_explained"]
    axes.set(xlabel=f"PC1 ({percent(first)} of variance)", ylabel=f"PC2 ({percent(second)})")
    return figure


def _largest_groups(values: pd.Series) -> list[tuple[str, np.ndarray]]:
    labels = values.map(lambda value: f"{value:g}" if isinstance(value, float) else str(value))
    levels = list(labels.value_counts().index)
    shown = sorted(levels if len(levels) <= len(COLOURS) else levels[: len(COLOURS) - 1])
    groups = [(level, (labels == level).to_numpy()) for level in shown]
    if len(shown) < len(levels):
        groups.append((f"{len(levels) - len(shown):,} others", ~labels.isin(shown).to_numpy()))
    return groups
