"""Another dataset's cohort, made ready for a model: its genes under the training names, and the model's covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.between.comparison import check_same_question, matching_doubts, platforms_differ, shared_genes
from mfdr_engine.cohort.between.same_genes import SharedGenes
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.pool.covariates import listed_covariates
from mfdr_engine.cohort.pool.outcomes import in_unit_of, unit_doubt
from mfdr_engine.cohort.variants import with_alleles_of
from mfdr_engine.errors import InputError, listed
from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.support.names import counted, find_name, fold

MOSTLY_KNOWN = 0.5  # a covariate with more gaps, or unknown categories, than this counts as missing


@dataclass(frozen=True)
class ValidationCohort:
    cohort: Cohort  # with its times in the training cohort's unit
    genes: SharedGenes
    standardized: bool
    covariates: pd.DataFrame
    complete: np.ndarray  # whether each sample has a value for all of those
    missing_covariates: list[str]
    doubts: list[str]  # what the user should look into
    remarks: list[str]  # what was done
    batch: np.ndarray | None  # each sample's batch, or its member in a pool


def line_up(names: tuple[str, str], training: Cohort, other: Cohort, given: Sequence[Any] = ()) -> ValidationCohort:
    """`given` is the training dataset's setting `covariates`. Raises InputError if no model could be scored."""
    doubts = check_same_question(dict(zip(names, (training, other), strict=True)))
    if other.members is not None and other.variants is not None:
        raise InputError(f"{names[1]} is a pool of genotypes, and no longer counts alleles. Validate on its members.")
    other = with_alleles_of(other, training)
    converted, remarks = in_unit_of(other, training), []
    if converted is not other:
        remarks.append(f"Its times were converted from {other.info['time_unit']} to {training.info['time_unit']}.")
    both = dict(zip(names, (training, converted), strict=True))
    genes = shared_genes([training, other])
    if not genes.shared:
        raise InputError(
            f"{names[0]} ({listed(training.features[:3])}) and {names[1]} ({listed(other.features[:3])}) have no gene "
            "in common. Give each an `annotation`, so that genes are matched by symbol."
        )
    doubts += [*matching_doubts(both, genes), *filter(None, [unit_doubt(both)]), *_other_cases(training, other)]
    if genes.by == "symbol":
        remarks.append("Genes were matched by symbol. Of a gene's probes, the one with the highest mean was taken.")
    elif genes.counterparts != genes.same_probes:
        remarks.append(
            "Where a probe is missing or has another symbol, its gene's probe with the highest mean stood in for it, "
            "standardized within this cohort."
        )
    if standardized := platforms_differ(training, other, genes):
        remarks.append(
            "The platforms or scales differ, so each gene was standardized within this cohort. That takes its patients "
            "to be like the training cohort's on average."
        )
    covariates, missing = _covariates(training, other, given, remarks)
    complete = covariates.notna().all(axis=1).to_numpy()
    if not complete.all():
        gaps = covariates.columns[covariates.isna().any()]
        remarks.append(f"{counted(int((~complete).sum()), 'sample')} without a value of {listed(gaps)} were left out.")
        covariates = covariates.ffill().bfill()  # stand-ins, so that the rest can be scored
    if (batch := _batches(training, other)) is not None:
        kind = "batch" if other.members is None else "member"
        remarks.append(f"The genes were centred, and the samples ranked, within each {kind} of this cohort.")
    return ValidationCohort(converted, genes, standardized, covariates, complete, missing, doubts, remarks, batch)


def _batches(training: Cohort, other: Cohort) -> np.ndarray | None:
    """Those that the other dataset declares, or else its column of the name of the training cohort's."""
    if other.members is not None:
        return other.members
    name = other.info.get("batch") or training.info.get("batch", "")
    for table in (listed_covariates(other), other.unused) if name else ():
        if (values := _column(name, table)) is not None:
            return pd.factorize(values)[0] if values.nunique(dropna=False) > 1 else None
    return None


def _other_cases(training: Cohort, other: Cohort) -> list[str]:
    ours, theirs = training.info.get("case_label"), other.info.get("case_label")
    differ = ours and theirs and set(fold(ours).split(" or ")).isdisjoint(fold(theirs).split(" or "))
    return [f"The cases are {ours} in the training cohort, and {theirs} here."] if differ else []


def _covariates(
    training: Cohort, other: Cohort, given: Sequence[Any], remarks: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """From the other dataset's own covariates, or else from the rest of its clinical table; and those in neither."""
    own, index = listed_covariates(other), other.clinical.index
    options = {fold(str(entry["column"])): entry for entry in given if isinstance(entry, Mapping) and "column" in entry}
    baseline = training.info.get("pool", {}).get("baseline")
    columns: dict[str, np.ndarray] = {}
    missing = []
    for coding in training.info["coding"]:
        name = coding["column"]
        if name == baseline or coding.get("batch"):
            # The best guess for a new cohort or batch. Its plate 1 is not the training cohort's plate 1.
            columns |= _at_training_means(training, coding, index)
            continue
        values, read_here = _column(name, own), False
        if values is None and (values := _column(name, other.unused)) is not None:
            values, read_here = _as_in_training(values, options.get(fold(name), {})), True
        values = None if values is None else _of_its_type(values, coding)
        if values is None or _known(values, coding).mean() < MOSTLY_KNOWN:
            missing.append(name)
            continue
        columns[name] = values.to_numpy()
        if read_here:
            remarks.append(f"The covariate {name} was read from its clinical table.")
    return pd.DataFrame(columns, index=index), missing


def _known(values: pd.Series, coding: Mapping[str, Any]) -> pd.Series:
    """A category under another name is as good as missing."""
    return values.isin(list(coding["levels"])) if "levels" in coding else values.notna()


def _at_training_means(training: Cohort, coding: Mapping[str, Any], index: pd.Index) -> dict[str, np.ndarray]:
    names = [f"{coding['column']}_{level}" for level in coding["levels"] if level != coding["reference"]]
    means = np.average(training.covariates[names], axis=0, weights=training.weights)
    return {name: np.full(len(index), mean) for name, mean in zip(names, means, strict=True)}


def _column(name: str, table: pd.DataFrame) -> pd.Series | None:
    found = find_name(name, [str(column) for column in table.columns])
    return table.iloc[:, found[0]] if found else None


def _as_in_training(values: pd.Series, options: Mapping[str, Any]) -> pd.Series:
    """With the training dataset's `recode` and `missing`."""
    recode = {fold(old): new for old, new in options.get("recode", {}).items()}
    if recode:
        values = values.astype(object).map(lambda value: recode.get(fold(level_text(value)), value), na_action="ignore")
    if options.get("missing") == "unknown":
        return values.astype(object).where(values.notna(), "unknown")
    if options.get("missing") == "impute" and values.notna().any():
        numbers = pd.to_numeric(values, errors="coerce")
        is_numeric = numbers.notna().equals(values.notna()) and options.get("type") != "categorical"
        is_numeric = is_numeric and "reference" not in options
        return numbers.fillna(numbers.median()) if is_numeric else values.where(values.notna(), values.mode()[0])
    return values


def _of_its_type(values: pd.Series, coding: Mapping[str, Any]) -> pd.Series | None:
    """None if the model needs numbers, and these are words."""
    if "levels" not in coding:
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        return numbers if numbers.notna().equals(values.notna()) else None
    # A pool's reference may stand for several names.
    spelling = {fold(name): level for level in coding["levels"] for name in level.split(" or ")}
    spelling |= {fold(level): level for level in coding["levels"]}
    labels = values.astype(object).map(level_text, na_action="ignore")
    return labels.map(lambda label: spelling.get(fold(label), label), na_action="ignore")
