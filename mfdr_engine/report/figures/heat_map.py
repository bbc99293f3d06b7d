"""The listed genes' standardized values, sample by sample."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mfdr_engine.report.figures.labels import text_width
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.style import BLUE, INK, VERMILION, new_panel, short_label
from mfdr_engine.report.wording import capital, tick

ROWS_NAMED = 50
ROW_HEIGHT, TALLEST, WIDTH = 0.17, 4.5, 7.0  # inches
FONT_SIZE = 8
DARKEST = 2  # standard deviations
_SCALE = LinearSegmentedColormap.from_list("low to high", [BLUE, "white", VERMILION])


def heat_map_figure(values: pd.DataFrame, names: dict[str, str], results: DatasetResults) -> Figure:
    """`values` has the same samples in the same order for each gene. `names` gives the rows, by feature."""
    by_gene = dict(list(values.groupby("feature", sort=False)))
    z = np.array([by_gene[feature]["z"] for feature in names])
    samples = next(iter(by_gene.values()))
    labels = [short_label(name, 26) for name in names.values()] if len(names) <= ROWS_NAMED else []
    body = ROW_HEIGHT * max(len(labels), 2) if labels else TALLEST
    left, height = max(text_width(labels, FONT_SIZE) + 0.2, 0.3), body + 0.9
    figure, axes = new_panel(left=left, top=0.3, bottom=0.6, height=height, width=WIDTH)
    # Without resampling, the file holds one pixel for each value.
    image = axes.imshow(z, cmap=_SCALE, vmin=-DARKEST, vmax=DARKEST, aspect="auto", interpolation="none")
    axes.set_axis_off()
    for row, label in enumerate(labels):
        axes.text(-0.01, row, label, transform=axes.get_yaxis_transform(), size=FONT_SIZE, ha="right", va="center")

    write_above = partial(axes.text, y=1 + 0.06 / body, transform=axes.transAxes, size=FONT_SIZE, va="bottom")
    groups = samples["group"].value_counts(sort=False)
    if len(groups) == 1 and not groups.index[0]:
        outcome = short_label(results.cohort.info["outcome_label"], 30)
        write_above(x=0, s=f"{outcome} {tick(samples['outcome'].iloc[0])}")
        write_above(x=1, s=f"{outcome} {tick(samples['outcome'].iloc[-1])}", ha="right")
    else:
        starts = np.append(0, np.cumsum(groups.to_numpy()))
        for at, group in enumerate(groups.index):
            text = short_label(capital(group) if results.family.survival else group, 30)
            # The outer names stand at the edges, so that a small group's cannot run into the next.
            x, align = (0, "left") if at == 0 else (1, "right")
            if 0 < at < len(groups) - 1:
                x, align = np.clip((starts[at] + starts[at + 1]) / 2 / len(samples), 0.25, 0.72), "center"
            write_above(x=x, s=text, ha=align)
        axes.vlines(starts[1:-1] - 0.5, -0.5, len(names) - 0.5, color=INK, linewidth=1.2)

    scale = figure.add_axes((1 - 1.75 / WIDTH, 0.33 / height, 1.5 / WIDTH, 0.1 / height))
    figure.colorbar(image, cax=scale, orientation="horizontal", ticks=[-DARKEST, 0, DARKEST])
    scale.spines["outline"].set_visible(False)
    key = f"{capital(results.quantity)}, in SD from the mean"
    scale.text(-0.1, 0.5, key, transform=scale.transAxes, size=FONT_SIZE, ha="right", va="center")
    return figure
