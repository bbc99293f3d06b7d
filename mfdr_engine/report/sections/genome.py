"""For genotypes: where the listed variants lie, and their effects per allele."""

import numpy as np

from mfdr_engine.report.effects import effects_of
from mfdr_engine.report.figures.genome import genome_figure
from mfdr_engine.report.page import CaptionedFigure
from mfdr_engine.report.results import DatasetResults
from mfdr_engine.report.section import Part, Section
from mfdr_engine.report.style import captioned

SMALLEST_P = 1e-300


def build(results: DatasetResults) -> Section:
    if results.cohort.variants is None:
        return Section()
    genes, figure = results.genes, _figure(results)
    effects = effects_of(genes.table, genes.meta["is_ratio"], "per_allele_")
    part = Part.render(
        "genome",
        "Along the genome",
        "report/genome.html",
        rows=list(zip(genes.table.to_dict("records"), effects, strict=True)),
        measure=genes.meta["measure"].removesuffix(" per SD") + " per allele",
        has_factors="factors" in results.cohort.info,
        figure=figure,
    )
    methods = ["Genotypes were coded additively, as the number of copies of one allele."]
    return Section(part=part, figures=[figure], methods_text=methods)


def _figure(results: DatasetResults) -> CaptionedFigure:
    cohort, univariate = results.cohort, results.comparator("univariate")
    assert cohort.variants is not None
    if univariate and not univariate.failure:
        table, how = results.files.stored("univariate.parquet").table, "tested on its own, beside the covariates"
        heights, label = -np.log10(table["p_value"].clip(lower=SMALLEST_P)), "\N{MINUS SIGN}log10 p"
    else:
        table = results.files.stored(f"{results.model.name}/features.parquet").table
        heights, label, how = table["z"].abs(), "|z|", "by its evidence beside the listed ones"
    heights = heights.set_axis(table["feature"]).reindex(cohort.features).to_numpy()
    listed = np.isin(cohort.features, results.genes.table["feature"])
    caption = f"Each point is a variant, {how}."
    if listed.any():
        caption += " Diamonds are the listed ones. Neighbours are inherited together, so each marks a region."
    return captioned("genome", "Evidence by position", caption, genome_figure(cohort.variants, heights, listed, label))
