"""A small plot of each listed gene against the outcome.

A `Panel` is plain coordinates. The page draws hundreds of them itself, which would take matplotlib minutes, and
`sheet` draws the first few as one figure for a paper.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.style import BLUE, INK, VERMILION, short_label
from mfdr_engine.report.wording import capital, tick

PANELS_IN_FIGURE = 12
COLUMNS, PANEL_WIDTH, PANEL_HEIGHT = 3, 2.3, 1.95  # inches
FEWEST_AT_RISK = 0.15  # as a share of a level
LEVELS = {1: [INK], 2: [BLUE, VERMILION], 3: [BLUE, "#6b7785", VERMILION]}
DASHED = BLUE  # so that the levels differ in black and white too
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: list[tuple[float, str]]
    label: str

    @classmethod
    def over(cls, low: float, high: float, label: str, margin: float = 0.05) -> "Scale":
        room = margin * (high - low) if high > low else 1.0
        values = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low - room, high + room)
        ticks = [(value, tick(value)) for value in values if low - room <= value <= high + room]
        return cls(low - room, high + room, ticks, short_label(label, 26))

    def place(self, values: np.ndarray | float, start: float, end: float) -> np.ndarray:
        return np.round(start + (end - start) * (np.asarray(values) - self.low) / (self.high - self.low), 1)


@dataclass(frozen=True)
class Marks:
    """A line through the points, or a dot at each."""

    x: np.ndarray
    y: np.ndarray
    colour: str
    label: str = ""

    @property
    def dashed(self) -> bool:
        return self.colour == DASHED


@dataclass(frozen=True)
class Panel:
    feature: str
    name: str
    x: Scale
    y: Scale
    lines: list[Marks] = field(default_factory=list)
    dots: list[Marks] = field(default_factory=list)

    def points(self, marks: Marks, box: tuple[float, float, float, float]) -> list[str]:
        """As SVG writes them, within left, top, right and bottom."""
        xs, ys = self.x.place(marks.x, box[0], box[2]), self.y.place(marks.y, box[3], box[1])
        return [f"{x:g} {y:g}" for x, y in zip(xs, ys, strict=True)]


@dataclass(frozen=True)
class GenePlots:
    panels: list[Panel]
    caption: str


def gene_plots(results: DatasetResults, names: dict[str, str]) -> GenePlots:
    """`names` gives the genes to draw, by feature."""
    values, groups = results.files.stored("gene_values.parquet"), results.files.stored("gene_groups.parquet")
    info, noun, label = results.cohort.info, results.noun, values.meta["value_label"]
    shown, n = values.meta["n_shown"], values.meta["n_samples"]
    dots = "Each dot is a sample" + (f", of which {shown:,} in {n:,} are drawn" if shown < n else "")
    points, parts = values.table, groups.table
    draw: Callable[[str, str, pd.DataFrame, pd.DataFrame], Panel]
    if results.family.survival:
        curves = results.files.stored("gene_curves.parquet")
        points, rising = curves.table, curves.meta["curve"] != "survival"
        unit = info.get("time_unit") or info["time_label"]
        x = Scale.over(0, _last_time_shown(points), "Time" if unit.lower() == "time" else f"Time ({unit})", margin=0)
        y = Scale.over(0, 1, "Cumulative incidence" if rising else "Share event-free", margin=0)
        caption = (
            f"{'Cumulative incidence' if rising else 'Kaplan-Meier'} curves by each {noun}'s level of "
            f"{results.quantity}, with the number of samples at each level. They end where few are still followed."
        )
        draw = lambda feature, name, rows, levels: Panel(feature, name, x, y, _curves(rows, levels, x.high))  # noqa: E731
    elif len(parts):
        caption = f"{dots}. A box spans the middle half of a class, with a line at its median."
        draw = lambda feature, name, rows, classes: _boxes(feature, name, rows, classes, label)  # noqa: E731
    else:
        y = Scale.over(points["outcome"].min(), points["outcome"].max(), info["outcome_label"])
        caption = f"{dots}."
        draw = lambda feature, name, rows, _: _scatter(feature, name, rows, y, label)  # noqa: E731
    points_of, parts_of = (dict(list(table.groupby("feature", sort=False))) for table in (points, parts))
    panels = [draw(feature, name, points_of[feature], parts_of.get(feature, parts)) for feature, name in names.items()]
    unadjusted = " The plots are not adjusted for the covariates." if results.cohort.covariates.shape[1] else ""
    return GenePlots(panels, caption + unadjusted)


def _last_time_shown(curves: pd.DataFrame) -> float:
    """Tails that rest on a handful of samples would take up most of a plot, and cross by chance."""
    most = curves.groupby(["feature", "group"])["at_risk"].transform("max")
    return float(curves["x"][curves["at_risk"] >= FEWEST_AT_RISK * most].max() or curves["x"].max())


def _curves(curves: pd.DataFrame, levels: pd.DataFrame, end: float) -> list[Marks]:
    lines = []
    for level, n, colour in zip(levels["group"], levels["n"], LEVELS[len(levels)], strict=True):
        curve = curves[curves["group"] == level]
        shown = curve[curve["x"] <= end]
        corners = np.append(shown["x"], min(end, curve["x"].max())).repeat(2)[1:-1]
        lines.append(Marks(corners, shown["y"].to_numpy().repeat(2), colour, f"{short_label(level, 8)} ({n:,})"))
    return lines


def _boxes(feature: str, name: str, values: pd.DataFrame, classes: pd.DataFrame, label: str) -> Panel:
    lines, dots = [], []
    for at, (box, colour) in enumerate(zip(classes.itertuples(), LEVELS[2], strict=True)):
        heights = values["value"][values["group"] == box.group].to_numpy()
        dots.append(Marks(at + 0.44 * _jitter(len(heights)), heights, colour))
        outline = np.array([(-1, box.median), (1, box.median), (1, box.q3), (-1, box.q3), (-1, box.q1), (1, box.q1)])
        outline = np.vstack([outline, outline[1]])
        lines.append(Marks(at + 0.3 * outline[:, 0], outline[:, 1], INK))
    x = Scale(-0.5, 1.5, [(at, short_label(group, 12)) for at, group in enumerate(classes["group"])], "")
    low, high = min(values["value"].min(), classes["q1"].min()), max(values["value"].max(), classes["q3"].max())
    return Panel(feature, name, x, Scale.over(low, high, capital(label)), lines, dots)


def _scatter(feature: str, name: str, values: pd.DataFrame, y: Scale, label: str) -> Panel:
    places, distinct = values["value"].to_numpy(), np.unique(values["value"])
    if 1 < distinct.size <= 3:  # as of genotypes, whose dots would cover each other
        places = places + 0.3 * np.diff(distinct).min() * _jitter(places.size)
    x = Scale.over(places.min(), places.max(), capital(label))
    return Panel(feature, name, x, y, dots=[Marks(places, values["outcome"].to_numpy(), BLUE)])


def _jitter(n: int) -> np.ndarray:
    """Multiples of the golden ratio scatter evenly within a half of zero, and the same way each time."""
    return np.arange(n) * _GOLDEN % 1 - 0.5


def sheet(panels: Sequence[Panel]) -> Figure:
    columns, rows = min(len(panels), COLUMNS), -(-len(panels) // COLUMNS)
    width, height = columns * PANEL_WIDTH, rows * PANEL_HEIGHT
    figure = Figure(figsize=(width, height))
    for at, panel in enumerate(panels):
        row, column = divmod(at, COLUMNS)
        left, bottom = column * PANEL_WIDTH + 0.6, (rows - 1 - row) * PANEL_HEIGHT + 0.42
        box = (left / width, bottom / height, (PANEL_WIDTH - 0.75) / width, (PANEL_HEIGHT - 0.85) / height)
        axes = figure.add_axes(box, xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high))
        for dots in panel.dots:
            axes.plot(dots.x, dots.y, "o", color=dots.colour, markersize=2.4, mew=0, alpha=0.6)
        for line in panel.lines:
            axes.plot(line.x, line.y, "--" if line.dashed else "-", color=line.colour, linewidth=1, clip_on=False)
        for axis, scale in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
            axis.set_ticks(*zip(*scale.ticks, strict=True), size=7)
        write = partial(axes.text, transform=axes.transAxes, size=7, ha="center", va="center")
        write(0.5, -0.28, panel.x.label)
        write(-0.32, 0.5, panel.y.label, rotation=90)
        write(0.4, 1.26, short_label(panel.name, 26), size=8.5)
        for place, line in enumerate(line for line in panel.lines if line.label):
            write(0.44 * place - 0.02, 1.1, line.label, color=line.colour, size=6.5)
    return figure
