"""Figures of a prognosis: outcomes by risk group, and the decision curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfdr_engine.report.style import BLUE, FAINT, HEIGHT, INK, MUTED, VERMILION, WIDTH, legend_above, new_panel

LOOKS = {"Low": (BLUE, "-"), "Middle": (MUTED, "-."), "High": (VERMILION, "--")}
MAX_TICKED = 600  # with more times than this, the marks of censoring would hide the curves
FEW_AT_RISK = 5  # what a curve does with fewer is chance, so it ends there


def curves_figure(curves: pd.DataFrame, time_label: str, competing: bool, with_counts: bool) -> Figure:
    """Survival, or the cumulative incidence where events compete."""
    groups = dict(list(curves.groupby("group", sort=False)))
    figure, axes = new_panel(left=0.85, top=0.3, bottom=0.7 + 0.16 * len(groups) if with_counts else 0.5)
    axes.yaxis.set_label_coords(-0.12, 0.5)
    drawn = {name: _while_enough(curve) if with_counts else curve for name, curve in groups.items()}
    for name, curve in drawn.items():
        colour, dashes = LOOKS[name]
        axes.step(curve["x"], curve["y"], where="post", color=colour, linestyle=dashes, label=name)
        if len(curves) <= MAX_TICKED and not competing:
            censored = curve[curve["y"].diff() == 0]
            axes.plot(censored["x"], censored["y"], "|", color=colour, markersize=4.5, mew=0.5)
    end, top = pd.concat(drawn)[["x", "y"]].max().replace(0, 1.0)
    axes.set(xlim=(0, 1.02 * end), ylim=(0, min(1.15 * top, 1.02)), xlabel=time_label)
    axes.set_ylabel("Cumulative incidence" if competing else "Share without the event")
    if with_counts:
        _numbers_at_risk(axes, groups, np.array([time for time in axes.get_xticks() if 0 <= time <= end]))
    legend_above(axes, columns=3)
    return figure


def groups_figure(groups: pd.DataFrame, quantity: str, score_name: str) -> Figure:
    """Each group's share of cases, or its mean outcome, with the interval."""
    figure, axes = new_panel(left=0.85, top=0.2)
    for place, group in enumerate(groups.itertuples()):
        axes.plot([place, place], [group.lower, group.upper], color=LOOKS[group.group][0], linewidth=1.3)
        axes.plot(place, group.observed, "o", color=LOOKS[group.group][0])
    axes.set_xticks(range(len(groups)), [f"{group.group} ({group.n_samples:,})" for group in groups.itertuples()])
    axes.set(xlim=(-0.6, len(groups) - 0.4), xlabel=score_name, ylabel=quantity)
    return figure


def decision_figure(curve: pd.DataFrame, names: dict[str, str]) -> Figure:
    """`names` labels the columns to draw. The thresholds end a little past the last at which any model is of use."""
    figure, axes = new_panel(left=0.75, top=0.45)
    models = curve[[column for column in names if column != "everyone"]].max(axis=1)
    top = max(curve["everyone"].iloc[0], models.max())
    last = curve["threshold"][models > 0.02 * top].max()
    for (column, name), colour, dashes in zip(names.items(), (BLUE, VERMILION, INK), ("-", "--", ":"), strict=False):
        axes.plot(curve["threshold"], curve[column], color=colour, linestyle=dashes, label=name)
    axes.axhline(0, color=FAINT, linewidth=1, zorder=1, label="Treat nobody")
    axes.set(xlim=(0, np.clip(1.2 * np.nan_to_num(last), 0.1, 1)), ylim=(-0.15 * top, 1.05 * top))
    axes.set(xlabel="Risk above which one would treat", ylabel="Net benefit")
    legend_above(axes)
    return figure


def _while_enough(curve: pd.DataFrame) -> pd.DataFrame:
    return curve[curve["at_risk"] >= min(FEW_AT_RISK, curve["at_risk"].max())]


def _at_risk(curve: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """Whoever is at risk at the next exit is at risk now, unless entry is delayed."""
    return np.append(curve["at_risk"], 0)[np.searchsorted(curve["x"], times)]


def _numbers_at_risk(axes: Axes, groups: dict[str, pd.DataFrame], times: np.ndarray) -> None:
    inch, margin = 1 / (axes.get_position().height * HEIGHT), -0.78 / (WIDTH - 1.0)
    axes.text(margin, -0.55 * inch, "At risk", transform=axes.transAxes, size=8, color=MUTED)
    for row, (name, curve) in enumerate(groups.items()):
        y = -(0.71 + 0.16 * row) * inch
        axes.text(margin, y, name, transform=axes.transAxes, size=8, color=LOOKS[name][0])
        for time, number in zip(times, _at_risk(curve, times), strict=True):
            axes.text(time, y, f"{number:,.0f}", transform=axes.get_xaxis_transform(), size=8, ha="center")
