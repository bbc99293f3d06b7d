"""The studies' figures. Every error bar spans two standard errors either way."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.style import COLOURS, DASHES, MARKERS, MUTED, legend_above, new_panel, to_svg
from simulation.pages.tables import HIGHEST_RATE, METHODS, ROLES, TITLES

MEAN = "The mean over the data sets."


def accuracy(table: pd.DataFrame) -> list[CaptionedFigure]:
    figures = []
    highest = 1.03 * (table["estimated"].fillna(1) + 2 * table["estimated_se"].fillna(0)).max()
    for family, rows in table.groupby("family", sort=False):
        figure, axes = new_panel()
        for look, ((kind, model), curve) in enumerate(rows.groupby(["noise_kind", "model"], sort=False)):
            _curve(axes, curve, "n", "estimated", f"{kind}, {TITLES[model]}", look)
        axes.axhline(0.2, color=MUTED, linewidth=0.8, linestyle=":")
        axes.set(xlabel="Samples", ylabel="Estimated mFDR", ylim=(0, highest))
        legend_above(axes)
        figures.append(
            CaptionedFigure(f"accuracy_{family}", TITLES[family], "The dotted line is the true rate.", to_svg(figure))
        )
    return figures


def selections(table: pd.DataFrame, role: str) -> list[CaptionedFigure]:
    figures = []
    for family, rows in table.groupby("family", sort=False):
        figure, axes = new_panel()
        for look, method in enumerate(METHODS):
            if len(curve := rows[rows["method"] == method]):
                _curve(axes, curve, "effect", role, TITLES[method], look)
        _label_counts(axes, f"{role.capitalize()} features selected")
        figures.append(CaptionedFigure(f"{role}_{family}", TITLES[family], MEAN, to_svg(figure)))
    return figures


def cross_validation(table: pd.DataFrame) -> list[CaptionedFigure]:
    figures = []
    for family, rows in table[table["method"] == "cross_validation"].groupby("family", sort=False):
        figure, axes = new_panel()
        for look, role in enumerate(ROLES):
            _curve(axes, rows, "effect", role, role.capitalize(), look)
        _label_counts(axes, "Features selected")
        figures.append(CaptionedFigure(f"cross_validation_{family}", TITLES[family], MEAN, to_svg(figure)))
    return figures


def calibration(table: pd.DataFrame) -> list[CaptionedFigure]:
    """Each sound setting as a point, with the analytic estimator along x and the permutation one along y."""
    table = table[table["kind"] != "misspecified"]
    wide = table.pivot(index=["model", "name"], columns="estimator", values=["fdp", "fdp_se", "causal", "causal_se"])
    figures = []
    for column, short, title, caption in (
        (
            "fdp",
            "FDP",
            "False discovery proportion",
            f"Dotted lines mark the 0.10 target, the dashed line {HIGHEST_RATE}.",
        ),
        ("causal", "Found", "Causal features found", "Above the dotted line, permutation finds more."),
    ):
        figure, axes = new_panel()
        for look, model in enumerate(table["model"].unique()):
            means, errors = wide.loc[model, column], 2 * wide.loc[model, f"{column}_se"]
            axes.errorbar(
                *(means["analytic"], means["permutation"], errors["permutation"], errors["analytic"]),
                fmt=MARKERS[look],
                color=COLOURS[look],
                markersize=3.5,
                elinewidth=0.5,
                label=TITLES[model],
            )
        guide: dict[str, Any] = {"color": MUTED, "linewidth": 0.8}
        if column == "fdp":
            axes.axvline(0.1, linestyle=":", **guide)
            axes.axhline(0.1, linestyle=":", **guide)
            axes.axhline(HIGHEST_RATE, linestyle="--", **guide)
        else:
            axes.axline((0, 0), slope=1, linestyle=":", **guide)
        axes.set(xlabel=f"{short}, analytic", ylabel=f"{short}, permutation")
        axes.set_ylim(bottom=0)
        legend_above(axes, columns=3)
        figures.append(CaptionedFigure(f"calibration_{column}", title, caption, to_svg(figure)))
    return figures


def _label_counts(axes: Axes, label: str) -> None:
    axes.set(xlabel="Signal strength b", ylabel=label)
    axes.set_ylim(bottom=0)
    legend_above(axes)


def _curve(axes: Axes, rows: pd.DataFrame, x: str, y: str, label: str, look: int) -> None:
    style: dict[str, Any] = {"color": COLOURS[look], "marker": MARKERS[look], "linestyle": DASHES[look % len(DASHES)]}
    axes.errorbar(rows[x], rows[y], 2 * rows[f"{y}_se"], label=label, markersize=3.5, elinewidth=0.8, **style)
