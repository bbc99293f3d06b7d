"""Figures along the penalty path. The penalty falls from left to right, so genes enter in reading order."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mfdr_engine.report.figures.labels import Label, label_column, text_width
from mfdr_engine.report.results import ModelResults, gene_names
from mfdr_engine.report.style import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    PURPLE,
    VERMILION,
    WIDTH,
    legend_above,
    new_panel,
    plain_log_ticks,
    short_label,
)
from mfdr_engine.report.wording import capital, count, exact_percent

PATHS_NAMED = 16
MIN_STEPS = 10
# More paths than this are drawn as an image, which keeps the page small.
MAX_VECTOR_PATHS = 150


def counts_figure(model: ModelResults) -> Figure:
    figure, axes = new_panel(left=0.75)
    steps = _steps_that_matter(model)
    path = model.path.table.iloc[:steps]
    axes.plot(path["lambda"], path["n_selected"], color=INK, linewidth=2.6, label="Selected")
    _mark_choice(axes, model)
    axes.plot(path["lambda"], path["expected_false"], color=PURPLE, linewidth=1.4, label="Expected noise, analytic")
    if model.permutation is not None:
        counted = _counted_exactly(model.permutation.table.iloc[:steps])
        axes.plot(path["lambda"], counted["expected_false"], "--", color=GREEN, label="Expected noise, permutation")
    top = max(path["n_selected"].max(), 1)
    axes.set(ylim=(-0.02 * top, 1.05 * top), ylabel=f"{capital(model.noun)}s")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _penalty_axis(axes, path["lambda"])
    legend_above(axes)
    return figure


def rate_figure(model: ModelResults) -> Figure:
    steps, target = _steps_that_matter(model), model.choices.meta["target_fdr"]
    passed = model.passed_over[model.passed_over["step"] < steps]
    figure, axes = new_panel(left=0.75, top=0.6 if len(passed) else 0.45)
    path = model.path.table.iloc[:steps]
    # With no gene selected the rate is zero by convention only, and would look like a success.
    some = path["n_selected"] > 0
    axes.plot(path["lambda"], path["mfdr"].where(some), "-o", color=PURPLE, markersize=2.2, label="Analytic")
    if model.permutation is not None:
        counted = _counted_exactly(model.permutation.table.iloc[:steps])
        rate, margin = counted["mfdr"].where(some), 2 * counted["expected_false_se"] / path["n_selected"].where(some)
        # The error is that of the count before it was capped, and says nothing of a rate of 100%.
        lower, upper = ((rate + sign * margin.where(rate < 1, 0)).clip(0, 1) for sign in (-1, 1))
        axes.fill_between(path["lambda"], lower, upper, color=GREEN, alpha=0.18, lw=0)
        axes.plot(path["lambda"], rate, "--s", color=GREEN, markersize=2.2, label="Permutation")
    if len(passed):
        axes.plot(passed["lambda"], passed["mfdr"], "x", color=INK, markersize=5, label="Overfitted")
    axes.axhline(target, color=MUTED, linewidth=0.9, label=f"Target, {exact_percent(target)}")
    _mark_choice(axes, model)
    top = _highest_rate_shown(model)
    axes.set(ylim=(-0.02 * top, 1.03 * top), ylabel="Marginal false discovery rate")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if top >= 0.05 else 2))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    _penalty_axis(axes, path["lambda"])
    legend_above(axes)
    return figure


def coefficient_figure(model: ModelResults) -> Figure:
    selected, step = model.selected, int(model.chosen["step"])
    steps = step + max(3, step // 5) + 1 if len(selected) else _steps_that_matter(model)
    lambdas = model.path.table["lambda"].iloc[:steps]
    long = model.coefficients[~model.coefficients["is_covariate"] & (model.coefficients["step"] < steps)]
    wide = long.pivot(index="feature", columns="step", values="coef_per_sd")
    wide = wide.reindex(columns=range(len(lambdas))).fillna(0.0)

    names = [short_label(name, 22) for name in gene_names(selected)[:PATHS_NAMED]]
    right = text_width(names) + 0.35 if names else 0.15
    figure, axes = new_panel(left=0.75, right=right)
    colours = [VERMILION if coef > 0 else BLUE for coef in selected["coef"]]
    for rows, colour, width in (
        (wide.drop(selected["feature"]), FAINT if names else MUTED, 0.8),
        (wide.loc[selected["feature"]], colours, 1.2),
    ):
        lines = [np.column_stack([lambdas, row]) for row in rows.to_numpy()]
        many = len(lines) > MAX_VECTOR_PATHS
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, rasterized=many), autolim=False)
    axes.axhline(0, color=MUTED, linewidth=0.6)
    _mark_choice(axes, model)
    low, high = wide.to_numpy().min(initial=0), wide.to_numpy().max(initial=0)
    margin = 0.06 * (high - low) or 1
    axes.set(ylim=(low - margin, high + margin), ylabel="Coefficient per SD")
    _penalty_axis(axes, lambdas, margin=0)
    labels = [
        Label(name, lambdas.iloc[-1], wide.loc[feature].iloc[-1], colour)
        for name, feature, colour in zip(names, selected["feature"], colours, strict=False)
    ]
    label_column(axes, labels, 1 + 0.25 / (WIDTH - 0.75 - right), "left")
    legend_above(axes)
    return figure


def cross_validation_figure(model: ModelResults, cv: pd.DataFrame) -> Figure:
    figure, axes = new_panel(left=0.8)
    lower, upper = cv["deviance"] - cv["deviance_se"], cv["deviance"] + cv["deviance_se"]
    axes.fill_between(cv["lambda"], lower, upper, color=FAINT, alpha=0.55, linewidth=0)
    axes.plot(cv["lambda"], cv["deviance"], color=INK)
    _mark_choice(axes, model, "mFDR choice")
    for rule, title, colour, dashes in (("cv_min", "CV minimum", BLUE, "--"), ("cv_1se", "CV 1-SE", VERMILION, "-.")):
        if (choice := model.choice(rule)) is not None:
            label = f"{title}: {count(int(choice['n_selected']), model.noun)}"
            axes.axvline(choice["lambda"], color=colour, linestyle=dashes, linewidth=1, label=label)
    # An overfitted model's error can be many times that of the choices, and would flatten the part that matters.
    choices = model.choices.table
    marked = choices["step"][choices["chosen"] | choices["rule"].str.startswith("cv")].max()
    low, high = lower.min(), upper[cv["step"] <= marked].max()
    steps = max(len(cv), marked + 1)
    if np.isfinite(high - low) and high > low:
        high = min(upper.max(), high + 0.6 * (high - low))
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        steps = max(cv["step"][lower <= high].max() + 3, marked + 1)
    axes.set_ylabel("Held-out deviance")
    _penalty_axis(axes, model.path.table["lambda"].iloc[:steps])
    legend_above(axes)
    return figure


def _highest_rate_shown(model: ModelResults) -> float:
    meta = model.choices.meta
    best = meta["best_attainable"]["mfdr"] if meta["best_attainable"] else 1.0
    at_choice = model.chosen[["mfdr_analytic", "mfdr_permutation"]].astype(float).max()
    return 1.0 if model.refuted else min(1.0, max(4 * meta["target_fdr"], 1.5 * best, 1.2 * at_choice))


def _steps_that_matter(model: ModelResults) -> int:
    """The path a little beyond the last choice, and on to where the analytic rate leaves the figure."""
    choices, path = model.choices.table, model.path.table
    best = model.choices.meta["best_attainable"]
    last = choices["step"][choices["rule"].str.startswith("mfdr")].max()
    if best and best["mfdr"] < 1:
        last = max(last, best["step"])
    beyond = path["step"][(path["step"] > last) & (path["mfdr"] >= _highest_rate_shown(model))]
    end = beyond.iloc[0] if len(beyond) else len(path)
    return int(min(len(path), max(MIN_STEPS, end + 2, last + 5)))


def _counted_exactly(permutation: pd.DataFrame) -> pd.DataFrame:
    return permutation[["expected_false", "expected_false_se", "mfdr"]].where(permutation["exact"], axis=0)


def _mark_choice(axes: Axes, model: ModelResults, title: str = "Chosen") -> None:
    label = f"{title}: {count(int(model.chosen['n_selected']), model.noun)}"
    axes.axvline(model.chosen["lambda"], color=INK, linestyle=":", linewidth=1.1, label=label)


def _penalty_axis(axes: Axes, lambdas: pd.Series, margin: float = 0.02) -> None:
    first, last = lambdas.iloc[0], lambdas.iloc[-1]
    span = max(first / last, 1.05)
    axes.set_xscale("log")
    axes.set_xlim(first * span**0.02, first / span ** (1 + margin))
    plain_log_ticks(axes.xaxis)
    axes.set_xlabel("Penalty λ (weaker to the right)")
