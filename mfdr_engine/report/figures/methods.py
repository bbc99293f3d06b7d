"""Figures that set a model's genes beside those of other methods."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.report.figures.labels import Label, label_column, text_width
from mfdr_engine.report.results import gene_names
from mfdr_engine.report.style import (
    BLUE,
    FAINT,
    HEIGHT,
    INK,
    MUTED,
    VERMILION,
    WIDTH,
    legend_above,
    new_panel,
    short_label,
)

NAMED_PER_SIDE = 10
COMBINATIONS_SHOWN = 10
# Points closer than this share of the axes cover each other, so one of them is enough.
GRID_CELLS = 350


Selections = Sequence[tuple[str, frozenset[str]]]


def volcano_figure(univariate: pd.DataFrame, selected: pd.DataFrame, model: str, family: str) -> Figure:
    """`univariate` holds only genes with a p-value."""
    figure, axes = new_panel()
    x = univariate["coef_per_sd"].to_numpy()
    y = -np.log10(np.maximum(univariate["p_value"].to_numpy(), np.finfo(float).tiny))
    significant = univariate["selected"].to_numpy()
    for rows, colour, label in ((~significant, FAINT, None), (significant, "#8793a1", "Univariate discovery")):
        if rows.any():
            kept = np.flatnonzero(rows)[_one_per_cell(x[rows], y[rows])]
            axes.plot(x[kept], y[kept], "o", color=colour, markersize=2.2, mew=0, rasterized=True, label=label)

    marked = np.flatnonzero(univariate["feature"].isin(selected["feature"]))
    row_of = dict(zip(univariate["feature"].iloc[marked], marked, strict=True))
    genes = [
        Label(short_label(name, 14), x[row_of[feature]], y[row_of[feature]], VERMILION if coef > 0 else BLUE)
        for name, feature, coef in zip(gene_names(selected), selected["feature"], selected["coef"], strict=True)
        if feature in row_of
    ]
    for colour, marker, sign in ((VERMILION, "^", "positive"), (BLUE, "v", "negative")):
        if points := [(gene.x, gene.y) for gene in genes if gene.colour == colour]:
            label = f"{short_label(model, 12)}, {sign}"
            axes.plot(*np.transpose(points), marker, color=colour, markersize=5.5, mec="white", mew=0.4, label=label)

    # The names get a margin of their own on each side, inside the axes.
    left, right = ([gene for gene in genes if (gene.x < 0) == side][:NAMED_PER_SIDE] for side in (True, False))
    room_left, room_right = (
        (text_width([gene.text for gene in side]) + 0.22) / (WIDTH - 0.8) if side else 0.04 for side in (left, right)
    )
    span = (np.ptp(x) or 1.0) / (1 - room_left - room_right)
    axes.set(
        xlim=(x.min() - room_left * span, x.min() + (1 - room_left) * span),
        ylim=(0, 1.06 * max(y.max(), 1)),
        xlabel=f"{FAMILIES[family].effect} per SD, one at a time",
        ylabel="\N{MINUS SIGN}log₁₀ p",
    )
    label_column(axes, left, room_left - 0.04, "right")
    label_column(axes, right, 1.04 - room_right, "left")
    if genes or significant.any():
        legend_above(axes)
    return figure


def combinations(selections: Selections) -> list[tuple[tuple[bool, ...], int]]:
    """How many genes each exact combination of methods selects, those of most methods first."""
    everything = frozenset().union(*(genes for _, genes in selections))
    counts = Counter(tuple(gene in genes for _, genes in selections) for gene in everything)
    return sorted(counts.items(), key=lambda item: (sum(item[0]), item[1], item[0]), reverse=True)


def overlap_figure(selections: Selections) -> Figure:
    """An UpSet plot. Of too many combinations it keeps the largest."""
    every = combinations(selections)
    largest = sorted(every, key=lambda item: -item[1])[:COMBINATIONS_SHOWN]
    members, sizes = zip(*(item for item in every if item in largest), strict=True)
    names = [f"{short_label(name)} ({len(genes):,})" for name, genes in selections]
    left, matrix_height = text_width(names, 8.5) + 0.25, 0.23 * len(names)
    height = max(HEIGHT, matrix_height + 1.8)
    figure, bars = new_panel(left=left, top=0.2, bottom=matrix_height + 0.2, height=height)
    columns, limits = np.arange(len(sizes)), (-0.6, max(len(sizes), 4) - 0.4)
    bars.bar_label(bars.bar(columns, sizes, width=0.6, color=BLUE), [f"{size:,}" for size in sizes], size=8, padding=2)
    bars.set(xlim=limits, ylim=(0, 1.1 * max(sizes)), xticks=[], yticks=[])
    bars.spines["left"].set_visible(False)
    bars.text(-0.03, 0.5, "Selected", transform=bars.transAxes, ha="right", va="center")

    box = bars.get_position()
    matrix = figure.add_axes((box.x0, 0.12 / height, box.width, matrix_height / height), frameon=False)
    for column, member in zip(columns, members, strict=True):
        rows = np.flatnonzero(member)
        matrix.plot(np.full(len(names), column), range(len(names)), "o", color="#e3e7ec", markersize=7)
        matrix.plot(np.full(len(rows), column), rows, "-o", color=INK, markersize=7, linewidth=1.2)
    matrix.set(xlim=limits, ylim=(len(names) - 0.5, -0.5), xticks=[])
    matrix.set_yticks(range(len(names)), names)
    matrix.tick_params(length=0, labelcolor=MUTED)
    return figure


def _one_per_cell(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    column, row = (np.rint((v - v.min()) / (np.ptp(v) or 1) * GRID_CELLS).astype(int) for v in (x, y))
    return np.unique(column * (GRID_CELLS + 1) + row, return_index=True)[1]
