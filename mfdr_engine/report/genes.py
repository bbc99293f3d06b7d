"""The rows of a model's gene table: its selected genes, then those that came closest."""

from dataclasses import dataclass

import pandas as pd

from mfdr_engine.report.results import DatasetResults, ModelResults

# Far beyond any list that one reads on a page; the download holds the rest.
MAX_ROWS = 300


@dataclass(frozen=True)
class GeneRow:
    feature: str
    symbol: str
    selected: bool
    coef: float
    effect: float
    """A ratio per standard deviation, or for a linear model the coefficient per standard deviation."""
    z: float
    local_mfdr: float
    stability: float
    neighbours: list[tuple[str, str, float]]
    """Feature, symbol and correlation."""
    agreeing: list[str]


@dataclass(frozen=True)
class GeneTable:
    rows: list[GeneRow]
    effect_title: str
    is_ratio: bool
    n_selected: int
    has_stability: bool
    has_rivals: bool

    @property
    def n_runners_up(self) -> int:
        return sum(not row.selected for row in self.rows)

    @property
    def n_left_out(self) -> int:
        return self.n_selected - sum(row.selected for row in self.rows)


def gene_table(results: DatasetResults, model: ModelResults) -> GeneTable:
    ratio = model.genes.meta["ratio"]
    rivals = results.selections()
    del rivals[results.models.index(model)]
    other = model.other_estimator
    # A bound that failed is no second opinion.
    other_counts = model.discredited or not model.bound_warning
    neighbours = _neighbours(model.neighbours)
    rows = [
        GeneRow(
            feature=gene["feature"],
            symbol=gene["symbol"],
            selected=gene["selected"],
            coef=gene["coef"],
            effect=gene["ratio_per_sd" if ratio else "coef_per_sd"],
            z=gene["z"],
            local_mfdr=gene["local_mfdr"],
            stability=gene["stability"],
            neighbours=neighbours.get(gene["feature"], []),
            agreeing=[name for name, genes in rivals if gene["feature"] in genes]
            + ([f"{other} mFDR"] if other_counts and gene[f"selected_{other}"] else []),
        )
        for gene in model.genes.table.head(MAX_ROWS).to_dict("records")
    ]
    return GeneTable(
        rows,
        effect_title=f"{ratio or 'coefficient'} per SD",
        is_ratio=bool(ratio),
        n_selected=len(model.selected),
        has_stability=bool(model.genes.table["stability"].notna().any()),
        has_rivals=bool(rivals) or (other_counts and model.permutation is not None),
    )


def _neighbours(table: pd.DataFrame) -> dict[str, list[tuple[str, str, float]]]:
    found: dict[str, list[tuple[str, str, float]]] = {}
    for row in table.sort_values("rank").itertuples():
        found.setdefault(row.feature, []).append((row.neighbour, row.neighbour_symbol, row.correlation))
    return found
