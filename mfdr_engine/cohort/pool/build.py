"""The cohort of a pool: the genes that its members share, standardized within each, and a baseline for each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.adjustment import with_products
from mfdr_engine.cohort.between.comparison import (
    check_same_question,
    matching_doubts,
    shared_columns,
    shared_genes,
    spaced,
    standardize_into,
)
from mfdr_engine.cohort.build import model_warnings
from mfdr_engine.cohort.clinical.covariates import Coded
from mfdr_engine.cohort.clinical.outcome_columns import MIN_SAMPLES
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.cohort.pool.covariates import columns_in_common, listed_covariates, pooled_covariates, shared_products
from mfdr_engine.cohort.pool.genes import gene_names, report_unshared
from mfdr_engine.cohort.pool.outcomes import in_one_unit, outcome_labels
from mfdr_engine.cohort.pool.patients import Member, first_occurrences
from mfdr_engine.cohort.variants import with_alleles_of
from mfdr_engine.errors import InputError, listed
from mfdr_engine.preprocessing.coding import Coding, CovariateCoding, level_text
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.preprocessing.within_cohort import StandardizeWithinCohort
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import scale_weights

BASELINE = "cohort"  # the covariate that gives each member its intercept, where the model has one
_FEW_EVENTS = "little can be found"  # in the warning on a small cohort

Rows = Mapping[str, np.ndarray]  # by member: the numbers of its samples that stay


def pool_cohorts(members: Mapping[str, Cohort], left_out: Mapping[str, str] | None = None) -> Cohort:
    """`left_out` says why some datasets that would be members cannot be read."""
    log = BuildLog()
    for name, cause in (left_out or {}).items():
        log.warn(f"{name} is left out of this pool, since it cannot be read: {cause}")
    for doubt in check_same_question(members):
        log.warn(doubt)
    members = in_one_unit(_with_the_same_alleles(members), log)
    genes = shared_genes(list(members.values()))
    n_genes = report_unshared(members, genes, log)
    for doubt in matching_doubts(members, genes):
        log.warn(doubt)
    columns = dict(zip(members, shared_columns(genes).T, strict=True))
    features, symbols = gene_names(members, genes)
    for name, cohort in members.items():
        for reason, ids in cohort.drops[cohort.drops["kind"] == "sample"].groupby("reason", sort=False)["id"]:
            log.drop("sample", ids, f"{reason}, in {name}")
    rows = _rows_that_stay(members, columns, log)
    members = {name: members[name] for name in rows}
    _point_to_own_warnings(members, log)

    X = np.empty((sum(map(len, rows.values())), len(features)), dtype=np.float32)
    for name, part in zip(members, np.split(X, np.cumsum([len(own) for own in rows.values()])[:-1]), strict=True):
        standardize_into(part, members[name], columns[name], rows[name])
    pool = _with_covariates(_stacked(X, features, symbols, members, rows), members, rows, log)
    first = next(iter(members))
    if (variants := members[first].variants) is not None:
        pool = replace(pool, variants=variants.iloc[columns[first]].reset_index(drop=True))
    for text in _model_warnings(pool):
        log.warn(text)
    family = FAMILIES[pool.family]
    sizes = [
        {
            "name": name,
            "samples": len(rows[name]),
            "events": family.count_events(cohort.y[rows[name]]),
            "features": len(cohort.features),
            "features_read": cohort.info.get("matrix", {}).get("features", len(cohort.features)),
            "covariates_filled": [one["column"] for one in cohort.info["coding"] if one.get("n_filled")],
            **{key: cohort.info.get(key) for key in ("normalize", "transform", "impute", "n_values_imputed")},
        }
        for name, cohort in members.items()
    ]
    info = {
        **outcome_labels(members, log),
        "normalize": "none",
        "transform": "none",
        "impute": "median",
        "n_values_imputed": 0,
        "matrix": {"file": listed(members), "samples": len(X) + _count(log, "sample"), "features": n_genes},
        "pool": {"members": sizes, "shared": len(features), "matched_by": genes.by, "left_out": list(left_out or ())}
        | pool.info["pool"],
    }
    return replace(pool, info=pool.info | info, drops=log.drop_table(), notes=log.note_table())


def _with_the_same_alleles(members: Mapping[str, Cohort]) -> dict[str, Cohort]:
    first, aligned = next(iter(members)), {}
    for name, cohort in members.items():
        try:
            aligned[name] = with_alleles_of(cohort, members[first])
        except InputError as error:
            raise InputError(f"{first} and {name}: {error}") from None
    return aligned


def _count(log: BuildLog, kind: str) -> int:
    return sum(dropped == kind for dropped, _, _ in log.drops)


def _rows_that_stay(members: Mapping[str, Cohort], columns: Mapping[str, np.ndarray], log: BuildLog) -> Rows:
    compared = [Member(name, one, one.matrix.values(spaced(columns[name]))) for name, one in members.items()]
    rows = {}
    for name, kept in first_occurrences(compared, log).items():
        cohort = members[name]
        if kept.all() or (kept.sum() >= MIN_SAMPLES and _can_be_fitted(cohort, kept)):
            rows[name] = np.flatnonzero(kept)
        else:
            log.drop("sample", cohort.samples[kept], f"in {name}, which has too few patients of its own")
            log.warn(f"{name} is left out of this pool, since too few of its patients are in no earlier member.")
    return rows


def _can_be_fitted(cohort: Cohort, rows: np.ndarray) -> bool:
    try:
        FAMILIES[cohort.family].check(cohort.outcome.subset(rows))
    except InputError:
        return False
    return True


def _point_to_own_warnings(members: Mapping[str, Cohort], log: BuildLog) -> None:
    """Those about a member's files. A small size is what the pool mends, and the model is checked anew on the pool."""
    warned = []
    for name, cohort in members.items():
        texts = {text for level, text in cohort.notes.to_numpy() if level == "warning" and _FEW_EVENTS not in text}
        if texts and texts.difference(model_warnings(cohort)):
            warned.append(name)
    if warned:
        log.warn(f"The files of {listed(warned)} drew warnings, which may hold for the pool too. See those reports.")


def _stacked(
    X: np.ndarray, features: np.ndarray, symbols: np.ndarray, members: Mapping[str, Cohort], rows: Rows
) -> Cohort:
    """All but the covariates and the baselines."""

    def joined(field: str, absent: Any = None) -> Any:
        """The members' values one after another. A member without any has the value `absent`."""
        values = {name: getattr(cohort, field) for name, cohort in members.items()}
        if all(own is None for own in values.values()):
            return None
        return np.concatenate(
            [np.full(len(rows[name]), absent) if own is None else own[rows[name]] for name, own in values.items()]
        )

    member = np.repeat(np.array(list(members), dtype=object), [len(own) for own in rows.values()])
    samples = joined("samples")
    samples = np.where(pd.Index(samples).duplicated(), member + ":" + samples, samples)
    groups, weights, competing = joined("groups", ""), joined("weights", 1.0), joined("competing", False)
    if groups is not None:
        groups = member + ":" + np.where(groups == "", samples, groups).astype(object)
    if weights is not None:  # a member counts by its samples, whatever the scale of its weights
        weights = weights / pd.Series(weights).groupby(member).transform("mean").to_numpy()
    index, first = pd.Index(samples, name="sample"), next(iter(members.values()))
    unused, _ = columns_in_common({name: cohort.unused.iloc[rows[name]] for name, cohort in members.items()})
    alike = {name: parts for name, parts in unused.items() if len({p.dtype.kind == "f" for p in parts.values()}) == 1}
    return Cohort(
        X=X,
        samples=samples,
        features=features,
        symbols=symbols,
        family=first.family,
        y=joined("y"),
        covariates=pd.DataFrame(index=index),
        clinical=pd.DataFrame(index=index),
        strata=joined("strata", ""),
        entry=joined("entry", -1.0),  # at risk from before the start, so that an event at time 0 counts
        ties="breslow" if all(cohort.ties == "breslow" for cohort in members.values()) else "efron",
        info={},
        drops=pd.DataFrame(),
        notes=pd.DataFrame(),
        groups=groups,
        weights=None if weights is None or scale_weights(weights) is None else weights,
        competing=competing if competing is not None and competing.any() else None,
        members=member,
        patients=joined("patients", ""),
        unused=pd.DataFrame({name: np.concatenate(list(parts.values())) for name, parts in alike.items()}, index=index),
        recipe=Recipe(features, (StandardizeWithinCohort(),)),
    )


def _with_covariates(pool: Cohort, members: Mapping[str, Cohort], rows: Rows, log: BuildLog) -> Cohort:
    """Each member has its own baseline, and so has each of its batches: a stratum for Cox, and else an intercept."""
    tables = {name: listed_covariates(cohort).iloc[rows[name]] for name, cohort in members.items()}
    parts = []
    for name, cohort in members.items():
        if (batch := cohort.info.get("batch", "")) in tables[name]:
            parts += [f"{name} / {level_text(label)}" for label in tables[name].pop(batch)]
        else:
            parts += [name] * len(rows[name])
    baselines = np.array(parts, dtype=object)
    covariates, strata, baseline = pooled_covariates(members, tables, log), None, None
    if FAMILIES[pool.family].survival:
        own = np.full(len(baselines), "") if pool.strata is None else pool.strata
        strata = np.where(own == "", baselines, baselines + " / " + own.astype(object))
    elif len(levels := tuple(dict.fromkeys(baselines))) > 1:
        baseline = BASELINE
        while baseline in [coding.name for coding, _ in covariates]:
            baseline += "_"
        covariates.insert(0, (CovariateCoding(baseline, levels, levels[0]), baselines))

    index, coding = pool.clinical.index, Coding(tuple(coding for coding, _ in covariates))
    clinical = pd.DataFrame({one.name: values for one, values in covariates}, index=index)
    design = np.hstack([np.empty((len(index), 0)), *(one.code(clinical[one.name]) for one in coding)])
    entries: list[dict[str, Any]] = [entry | {"n_filled": 0} for entry in coding.to_json()]
    for entry in entries:
        if "levels" in entry:
            entry["levels"] = {level: int((clinical[entry["column"]] == level).sum()) for level in entry["levels"]}
    coded = Coded(pd.DataFrame(design, index=index, columns=coding.columns), clinical, entries, {})
    coded = with_products(coded, shared_products(members, list(clinical.columns)))
    info = {"coding": coded.coding, "pool": {"baseline": baseline}}
    return replace(pool, covariates=coded.design, clinical=clinical, strata=strata, info=info)


def _model_warnings(pool: Cohort) -> list[str]:
    """Covariates that cannot be fitted together raise an InputError."""
    try:
        return model_warnings(pool)
    except InputError as error:
        raise InputError(f"With a baseline for each member: {error}") from None
