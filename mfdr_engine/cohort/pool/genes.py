"""The genes of a pool: their names, their values, and those that it loses."""

from collections.abc import Mapping

import numpy as np

from mfdr_engine.cohort.between.comparison import shared_columns
from mfdr_engine.cohort.between.same_genes import SharedGenes, costly_datasets
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.errors import InputError, listed
from mfdr_engine.support.names import counted


def report_unshared(members: Mapping[str, Cohort], genes: SharedGenes, log: BuildLog) -> int:
    """Log the genes that some member lacks, and name a member that costs most. Returns how many any member has."""
    names, costly = list(members), costly_datasets(genes.columns)
    if not genes.shared:
        examples = (f"{names[at]} has {listed(members[names[at]].features[:3])}" for at in costly or range(len(names)))
        others = next((name for at, name in enumerate(names) if at not in costly), None) if costly else None
        raise InputError(
            f"The members {listed(names)} have no gene in common: {'; '.join(examples)}"
            + (f", while {others} has {listed(members[others].features[:3])}" if others else "")
            + ". Give each an `annotation`, so that genes are matched by symbol, or leave it out of the pool."
        )
    if costly:
        found = "; ".join(f"{names[at]} has only {has:,} of the {of:,}" for at, (has, of) in costly.items())
        log.warn(
            f"The pool has only {counted(len(genes.shared), 'gene')}, since a gene must be in every member: {found} "
            f"that the others share. A pool without {listed(names[at] for at in costly)} would search more genes."
        )
    every = dict.fromkeys(key for columns in genes.columns for key in columns)
    for key in genes.shared:
        del every[key]
    for key in every:
        lacking = next(name for name, columns in zip(names, genes.columns, strict=True) if key not in columns)
        log.drop("feature", [key], f"not in {lacking}")
    if genes.by == "id" and genes.disagreeing:
        log.drop("feature", genes.disagreeing, "its symbols in the members disagree")
        return len(genes.shared) + len(every) + len(genes.disagreeing)
    if genes.by == "symbol":
        log.guess(
            "Genes were matched by symbol. Of a gene's probes in a member, the one with the highest mean was taken."
        )
    return len(genes.shared) + len(every)


def gene_names(members: Mapping[str, Cohort], genes: SharedGenes) -> tuple[np.ndarray, np.ndarray]:
    """The pool's ids and symbols, spelt as in the first member that knows them."""
    cohorts, columns = list(members.values()), shared_columns(genes).T
    ids, symbols = cohorts[0].features[columns[0]], cohorts[0].symbols[columns[0]]
    for cohort, own in zip(cohorts, columns, strict=True):
        symbols = np.where(symbols == "", cohort.symbols[own], symbols)
    return ids if genes.by == "id" else np.where(symbols == "", ids, symbols), symbols
