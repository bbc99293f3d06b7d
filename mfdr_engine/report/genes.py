"""The rows of the gene tables: a model's selected genes and runners-up, and the further genes of the q-values."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from mfdr_engine.report.effects import Effect, effects_of, intervals_alone
from mfdr_engine.report.results import DatasetResults, ModelResults, gene_names

# Far beyond any list that one reads on a page; the download holds the rest.
MAX_ROWS = 300


@dataclass(frozen=True)
class GeneRow:
    feature: str
    symbol: str
    selected: bool
    effect: Effect
    alone: Effect | None
    z: float
    local_mfdr: float
    stability: float
    neighbours: list[tuple[str, str, float]]
    """Feature, symbol and correlation."""
    agreeing: list[str]


@dataclass(frozen=True)
class GeneTable:
    rows: list[GeneRow]
    n_selected: int
    has_stability: bool
    has_rivals: bool

    @property
    def has_alone(self) -> bool:
        return any(row.alone for row in self.rows)

    @property
    def n_runners_up(self) -> int:
        return sum(not row.selected for row in self.rows)

    @property
    def n_left_out(self) -> int:
        return self.n_selected - sum(row.selected for row in self.rows)


@dataclass(frozen=True)
class FurtherGene:
    feature: str
    symbol: str
    effect: Effect
    neighbour_of: list[str]


@dataclass(frozen=True)
class FurtherGenes:
    """Those with a q-value within the target that no model lists."""

    PREVIEW: ClassVar[int] = 10
    rows: list[FurtherGene]
    total: int


def gene_table(results: DatasetResults, model: ModelResults) -> GeneTable:
    rivals = results.selections()
    del rivals[results.models.index(model)]
    if (adjusted := results.comparator("adjusted")) and not adjusted.failure:
        rivals.remove((adjusted.title, adjusted.selected))  # the q-value has a column of its own
    other, shown = model.other_estimator, model.genes.table.head(MAX_ROWS)
    neighbours, alone = _neighbours(model.neighbours), _effects_alone(results, model)
    rows = [
        GeneRow(
            feature=gene["feature"],
            symbol=gene["symbol"],
            selected=gene["selected"],
            effect=effect,
            alone=alone.get(gene["feature"]),
            z=gene["z"],
            local_mfdr=gene["local_mfdr"],
            stability=gene["stability"],
            neighbours=neighbours.get(gene["feature"], []),
            agreeing=[name for name, genes in rivals if gene["feature"] in genes]
            + ([f"{other} mFDR"] if model.other_stands and gene[f"selected_{other}"] else []),
        )
        for gene, effect in zip(shown.to_dict("records"), effects_of(shown, results.family), strict=True)
    ]
    return GeneTable(
        rows,
        n_selected=len(model.selected),
        has_stability=bool(model.genes.table["stability"].notna().any()),
        has_rivals=bool(rivals) or (model.other_stands and model.permutation is not None),
    )


def further_genes(results: DatasetResults) -> FurtherGenes:
    if (adjusted := results.comparator("adjusted")) is None:
        return FurtherGenes([], 0)
    listed = pd.concat([model.selected for model in results.models]).drop_duplicates("feature")
    names = dict(zip(listed["feature"], gene_names(listed), strict=True))
    pairs = pd.concat([model.neighbours[["feature", "neighbour"]] for model in results.models]).drop_duplicates()
    further = adjusted.genes[~adjusted.genes["feature"].isin(listed["feature"])]
    shown = further.head(MAX_ROWS)
    rows = [
        FurtherGene(feature, symbol, effect, [names[gene] for gene in pairs["feature"][pairs["neighbour"] == feature]])
        for feature, symbol, effect in zip(
            shown["feature"], shown["symbol"], effects_of(shown, results.family), strict=True
        )
    ]
    return FurtherGenes(rows, len(further))


def _effects_alone(results: DatasetResults, model: ModelResults) -> dict[str, Effect]:
    if results.univariate is None:
        return {}
    cohort = results.cohort
    patients = len(cohort.samples if cohort.groups is None else set(cohort.groups))
    table = intervals_alone(results.univariate, model.selected["feature"], patients - cohort.covariates.shape[1] - 2)
    return {effect.name: effect for effect in effects_of(table.dropna(subset="lower"), results.family)}


def _neighbours(table: pd.DataFrame) -> dict[str, list[tuple[str, str, float]]]:
    found: dict[str, list[tuple[str, str, float]]] = {}
    for row in table.sort_values("rank").itertuples():
        found.setdefault(row.feature, []).append((row.neighbour, row.neighbour_symbol, row.correlation))
    return found
