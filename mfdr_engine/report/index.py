"""The index over all datasets. It reads only summaries, and so needs neither pandas nor matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mfdr_engine.cohort.between.same_genes import Platform, gene_keys
from mfdr_engine.report.page import render_page

RECURRING_SHOWN = 500

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Sighting:
    """One dataset's selection of a gene."""

    dataset: str
    signs: list[int]
    """Both, where two probes disagree."""


@dataclass(frozen=True)
class RecurringGene:
    name: str
    features: list[str]
    sightings: list[Sighting]


def render_index(datasets: Sequence[Record], summaries: Mapping[str, Record], runs: Sequence[Record] = ()) -> str:
    """`summaries` holds the current datasets only, by name. The others are shown with no numbers.

    A dataset's one answer is the list of its first model.
    """
    recurring = recurring_genes(summaries)
    pools = {name: summary for name, summary in summaries.items() if summary.get("members")}
    return render_page(
        "index.html",
        pools=pools,
        answer=answer,
        datasets=[dataset for dataset in datasets if dataset["name"] not in pools],
        summaries=summaries,
        failed=[dataset for dataset in datasets if dataset["status"] == "failed"],
        unfinished=[dataset for dataset in datasets if dataset["status"] == "unfinished"],
        changes=[
            {"dataset": dataset["name"], **change}
            for dataset in sorted(datasets, key=lambda dataset: dataset["name"] not in pools)
            if dataset["name"] in summaries
            for change in dataset.get("changes", [])
            if change["model"] == summaries[dataset["name"]]["models"][0]["name"]
        ],
        recurring=recurring[:RECURRING_SHOWN],
        n_recurring=len(recurring),
        runs=runs[::-1],
    )


def answer(summary: Record) -> list[dict[str, Any]]:
    """The genes in the order of the report, each with the `sign` of the effect that it quotes."""
    no_effect = 0 if summary["family"] == "linear" else 1
    penalized = {gene["feature"]: gene["coef"] for gene in summary["models"][0]["genes"]}
    # JSON has no infinity, and an earlier release stored no effects.
    return [
        gene | {"sign": penalized[gene["feature"]] if gene.get("effect") is None else gene["effect"] - no_effect}
        for gene in summary.get("genes", summary["models"][0]["genes"])
    ]


def recurring_genes(summaries: Mapping[str, Record]) -> list[RecurringGene]:
    """Genes that two or more datasets list, the most frequent first. A pool would only repeat its members' patients."""
    lists = {
        dataset: answer(summary)
        for dataset, summary in summaries.items()
        if not (summary.get("members") or summary["models"][0]["discredited"])
    }
    platforms = [
        Platform([gene["feature"] for gene in genes], [gene["symbol"] or "" for gene in genes])
        for genes in lists.values()
    ]
    found: dict[str, dict[str, list[Record]]] = {}
    for (dataset, genes), keys in zip(lists.items(), gene_keys(platforms), strict=True):
        for gene, key in zip(genes, keys, strict=True):
            found.setdefault(key, {}).setdefault(dataset, []).append(gene)
    recurring = [_recurring(by_dataset) for key, by_dataset in found.items() if key and len(by_dataset) > 1]
    return sorted(recurring, key=lambda gene: (-len(gene.sightings), gene.name))


def _recurring(by_dataset: Mapping[str, list[Record]]) -> RecurringGene:
    genes = [gene for picks in by_dataset.values() for gene in picks]
    name = next((gene["symbol"] for gene in genes if gene["symbol"]), genes[0]["feature"])
    sightings = [
        Sighting(dataset, sorted({1 if gene["sign"] > 0 else -1 for gene in picks}, reverse=True))
        for dataset, picks in by_dataset.items()
    ]
    return RecurringGene(name, sorted({gene["feature"] for gene in genes} - {name}), sightings)
