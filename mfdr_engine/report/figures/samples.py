"""Figures of samples: predictions beside outcomes, and principal components."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfdr_engine.report.files import Stored
from mfdr_engine.report.style import (
    BLUE,
    COLOURS,
    FAINT,
    HEIGHT,
    MARKERS,
    MUTED,
    VERMILION,
    WIDTH,
    WholeLabels,
    legend_above,
    new_panel,
    short_label,
)
from mfdr_engine.report.wording import percent, score

# More points than this are drawn as an image, which keeps the page small.
MAX_VECTOR_POINTS = 600


def prediction_figure(curves: Stored) -> Figure:
    return {"km": _survival_figure, "roc": _roc_figure, "scatter": _scatter_figure}[curves.meta["kind"]](curves)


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


def _survival_figure(curves: Stored) -> Figure:
    groups = list(curves.table.groupby("group", sort=False))
    # With delayed entry, the number at risk between two exits is not stored.
    with_counts = curves.meta.get("delayed_entry") is False
    figure, axes = new_panel(left=0.95, top=0.3, bottom=0.7 + 0.16 * len(groups) if with_counts else 0.5)
    axes.yaxis.set_label_coords(-0.12, 0.5)
    for (name, curve), colour, dashes in zip(groups, (BLUE, VERMILION), ("-", "--"), strict=False):
        axes.step(curve["x"], curve["y"], where="post", color=colour, linestyle=dashes, label=name)
        if len(curves.table) <= MAX_VECTOR_POINTS:
            censored = curve[curve["y"].diff() == 0]
            axes.plot(censored["x"], censored["y"], "|", color=colour, markersize=4.5, mew=0.5)
    end = curves.table["x"].max() or 1.0
    label = curves.meta.get("time_label")
    axes.set(xlim=(0, 1.03 * end), ylim=(0, 1.02), ylabel="Share without the event")
    axes.set_xlabel(f"Time ({short_label(label, 40)})" if label else "Time")
    if with_counts:
        _numbers_at_risk(axes, groups, [time for time in axes.get_xticks() if 0 <= time <= end])
    legend_above(axes)
    return figure


def _numbers_at_risk(axes: Axes, groups: list[tuple[str, pd.DataFrame]], times: list[float]) -> None:
    inch = 1 / (axes.get_position().height * HEIGHT)
    margin = -0.88 / (WIDTH - 1.1)
    axes.text(margin, -0.55 * inch, "At risk", transform=axes.transAxes, size=8, color=MUTED)
    for row, ((name, curve), colour) in enumerate(zip(groups, (BLUE, VERMILION), strict=False)):
        y = -(0.71 + 0.16 * row) * inch
        axes.text(margin, y, name, transform=axes.transAxes, size=8, color=colour)
        # Whoever is at risk at the next exit is at risk now.
        at_risk = np.append(curve["at_risk"], 0)[np.searchsorted(curve["x"], times)]
        for time, number in zip(times, at_risk, strict=True):
            axes.text(time, y, f"{number:,.0f}", transform=axes.get_xaxis_transform(), size=8, ha="center")


def _roc_figure(curves: Stored) -> Figure:
    side = (WIDTH - (HEIGHT - 0.7)) / 2
    figure, axes = new_panel(left=side, right=side, top=0.2)
    axes.yaxis.set_label_coords(-0.16, 0.5)
    axes.plot([0, 1], [0, 1], color=FAINT, linewidth=1)
    axes.plot(curves.table["x"], curves.table["y"], color=BLUE, clip_on=False, zorder=3)
    if curves.meta.get("value") is not None:
        axes.text(0.97, 0.05, f"AUC {score(curves.meta['value'])}", ha="right")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="1 \N{MINUS SIGN} specificity", ylabel="Sensitivity")
    return figure


def _scatter_figure(curves: Stored) -> Figure:
    figure, axes = new_panel(left=0.8, top=0.2)
    x, y = curves.table["x"], curves.table["y"]
    axes.plot(x, y, "o", color=BLUE, markersize=3.5, mew=0, alpha=0.7, rasterized=len(x) > MAX_VECTOR_POINTS)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel="Predicted", ylabel="Observed")
    axes.axline((0, 0), slope=1, color=FAINT, linewidth=1, zorder=1)
    return figure
