"""The evidence for each variant, along the chromosomes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mfdr_engine.report.style import FAINT, MUTED, VERMILION, new_panel, short_label

GAP = 0.004  # between chromosomes, as a share of the genome
CLOSEST_LABELS = 0.03
MAX_POINTS = 30_000


def genome_figure(variants: pd.DataFrame, heights: np.ndarray, listed: np.ndarray, label: str) -> Figure:
    """`listed` is a mask. Chromosomes stand in the order in which the file first names them."""
    codes, names = pd.factorize(variants["chromosome"])
    ends = variants["position"].groupby(codes).agg(["min", "max"]).to_numpy(float)
    if not np.ptp(ends, axis=1).any():  # a file may give no positions, and then its order stands for them
        return genome_figure(variants.assign(position=np.arange(2 * len(codes))[::2]), heights, listed, label)
    lengths = np.ptp(ends, axis=1) / np.ptp(ends, axis=1).sum()
    starts = np.cumsum(lengths + GAP) - lengths
    x = starts[codes] + (variants["position"].to_numpy() - ends[codes, 0]) / np.ptp(ends, axis=1).sum()

    figure, axes = new_panel(width=9.2, height=2.8, top=0.15)
    drawn = _visible(x, heights) & ~listed
    for parity, colour in enumerate((MUTED, FAINT)):
        own = drawn & (codes % 2 == parity)
        axes.plot(x[own], heights[own], ".", color=colour, markersize=3, markeredgewidth=0, rasterized=True)
    axes.plot(x[listed], heights[listed], "D", color=VERMILION, markersize=4, clip_on=False)
    ticks: dict[float, str] = {}
    for centre, name in zip(starts + lengths / 2, names, strict=True):
        if centre - max(ticks, default=-1.0) >= CLOSEST_LABELS:
            ticks[centre] = short_label(name.removeprefix("chr"), 5)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(0, starts[-1] + lengths[-1] + GAP), ylim=(0, None), xlabel="Chromosome", ylabel=label)
    return figure


def _visible(x: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Of very many points, one for each spot on the page."""
    known = np.isfinite(heights)
    if known.sum() <= MAX_POINTS:
        return known
    spots = pd.DataFrame({"x": np.round(1500 * x), "y": np.round(400 * heights / heights[known].max())})
    return known & ~spots.duplicated().to_numpy()
