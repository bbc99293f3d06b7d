"""The listed genes: the data behind each, a heat map, the effects for a paper's table, and correlated stand-ins."""

import numpy as np

from mfdr_engine.report.effects import effects_of
from mfdr_engine.report.figures import forest, gene_panels, heat_map
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned

# Each takes about 3 kB of the page.
PANELS_SHOWN = 300


def build(results: DatasetResults) -> Section:
    genes, noun, model = results.genes, results.noun, results.model
    if not len(genes.table):
        return Section()
    effects = effects_of(genes.table, genes.meta["is_ratio"])
    names = {feature: effect.name for feature, effect in zip(genes.table["feature"], effects, strict=True)}
    plots = gene_panels.gene_plots(results, dict(list(names.items())[:PANELS_SHOWN]))
    drawn = plots.panels[: gene_panels.PANELS_IN_FIGURE]
    first = f" The first {len(drawn)} of {len(names):,} are drawn." if len(drawn) < len(names) else ""
    for_paper = [
        forest.captioned_forest(f"{model.name}.effects", "Forest plot", effects, genes.meta["measure"]),
        captioned("genes", f"The data behind each {noun}", plots.caption + first, gene_panels.sheet(drawn)),
    ]
    heat = _heat_map(results, names)
    stand_ins = model.neighbours.sort_values("rank").groupby("feature")
    multivariable = effects_of(genes.table, genes.meta["is_ratio"], "multivariable_")
    part = Part.render(
        "genes",
        f"The {noun}s",
        "report/genes.html",
        results=results,
        rows=list(zip(genes.table.to_dict("records"), effects, multivariable, strict=True)),
        stand_ins={feature: rows.to_dict("records") for feature, rows in stand_ins},
        has_multivariable=len(effects) > 1 and genes.table["multivariable_lower"].notna().any(),
        has_fold_change="fold_change" in genes.table and genes.table["fold_change"].notna().any(),
        plots=plots,
        heat_map=heat,
    )
    return Section(
        part=part,
        paper=[Part.render("figures", "Figures to save", "report/figures.html", figures=for_paper)],
        figures=[*for_paper, heat],
    )


def _heat_map(results: DatasetResults, names: dict[str, str]) -> CaptionedFigure:
    values, noun = results.files.stored("gene_values.parquet"), results.noun
    genes = results.genes.table
    genes = genes.iloc[np.argsort(genes["effect"].to_numpy() < results.genes.meta["is_ratio"], kind="stable")]
    order = "by time" if results.family.survival else "by outcome"
    caption = f"Each row is a listed {noun}, grouped by direction. Each column is a sample, ordered {order}."
    if values.meta["n_shown"] < values.meta["n_samples"]:
        caption += f" {values.meta['n_shown']:,} evenly spaced samples of {values.meta['n_samples']:,} are drawn."
    if len(genes) > heat_map.ROWS_NAMED:
        caption += " There are too many rows to name."
    figure = heat_map.heat_map_figure(values.table, {feature: names[feature] for feature in genes["feature"]}, results)
    return captioned("heat_map", "Heat map", caption, figure)
