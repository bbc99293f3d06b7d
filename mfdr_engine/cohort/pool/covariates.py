"""The covariates that all members of a pool have, coded once for all."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.log import BuildLog
from mfdr_engine.errors import InputError, listed
from mfdr_engine.preprocessing.coding import MAX_CODES, CovariateCoding, level_text, natural_order, spline_knots
from mfdr_engine.support.names import fold, letters

_OTHER_UNIT = 5  # a ratio between members' standard deviations

Columns = dict[str, pd.Series]  # by member


def listed_covariates(cohort: Cohort) -> pd.DataFrame:
    """Those that its settings name, also where all its samples have one value."""
    constant = pd.DataFrame(cohort.info.get("constant_covariates", {}), index=cohort.clinical.index)
    return pd.concat([cohort.clinical, constant], axis=1)


def columns_in_common(tables: Mapping[str, pd.DataFrame]) -> tuple[dict[str, Columns], dict[str, list[str]]]:
    """The columns that all tables have, whatever their letter case; and for each of the others, who lacks it."""
    found: dict[str, Columns] = {}
    names: dict[str, str] = {}
    for member, table in tables.items():
        for name, values in table.items():
            found.setdefault(names.setdefault(letters(str(name)), str(name)), {})[member] = values
    lacking = {name: [member for member in tables if member not in columns] for name, columns in found.items()}
    shared = {name: columns for name, columns in found.items() if not lacking[name]}
    return shared, {name: members for name, members in lacking.items() if members}


def pooled_covariates(
    members: Mapping[str, Cohort], tables: Mapping[str, pd.DataFrame], log: BuildLog
) -> list[tuple[CovariateCoding, np.ndarray]]:
    """Each covariate's coding and values. `tables` hold the members' covariates for the samples that stay."""
    shared, lacking = columns_in_common(tables)
    if lacking:
        missing = listed(f"{name} (not in {listed(without)})" for name, without in lacking.items())
        log.warn(f"The pool is adjusted only for the covariates that all its members have. Left out: {missing}.")
    pooled = []
    for name, columns in shared.items():
        codings = [one for cohort in members.values() for one in cohort.info["coding"] if _is(one["column"], name)]
        numeric = [member for member, values in columns.items() if values.dtype.kind == "f"]
        if all(values.nunique() == 1 for values in columns.values()):
            log.guess(f"The covariate {name} has one value in each member, so their baselines take its place.")
        elif len(numeric) == len(columns):
            pooled.append(_numeric(name, columns, any(one.get("knots") for one in codings), log))
        elif measured := [member for member in numeric if columns[member].nunique() > MAX_CODES]:
            log.warn(
                f"The covariate {name} is left out, since it holds numbers in {listed(measured)} and categories in "
                f"{listed(member for member in columns if member not in numeric)}. Make them alike with `recode`."
            )
        else:
            reference = next((one["reference"] for one in codings if "reference" in one), "")
            pooled.append(_categorical(name, columns, reference, log))
    return pooled


def shared_products(members: Mapping[str, Cohort], names: list[str]) -> list[tuple[str, str]]:
    """The pairs of the pool's covariates whose product any member asks for."""
    spelling = {letters(name): name for name in names}
    pairs = dict.fromkeys(
        (letters(entry["column"]), letters(other))
        for cohort in members.values()
        for entry in cohort.info["coding"]
        for other in entry.get("times", ())
    )
    return [(spelling[one], spelling[other]) for one, other in pairs if {one, other} <= spelling.keys()]


def _is(column: Any, name: str) -> bool:
    return letters(str(column)) == letters(name)


def _numeric(name: str, columns: Columns, curved: bool, log: BuildLog) -> tuple[CovariateCoding, np.ndarray]:
    spreads = {member: values.std() for member, values in columns.items() if values.nunique() > MAX_CODES}
    low, high = (pick(spreads, key=spreads.__getitem__, default="") for pick in (min, max))
    if spreads and spreads[high] > _OTHER_UNIT * spreads[low]:
        log.warn(
            f"The covariate {name} varies {spreads[high] / spreads[low]:.0f} times as much in {high} as in {low}. If "
            "its units differ, the pool is not properly adjusted for it: convert it to one unit."
        )
    values = np.concatenate([column.to_numpy() for column in columns.values()])
    try:
        return CovariateCoding(name, knots=spline_knots(values) if curved else ()), values
    except InputError as error:
        raise InputError(f"In the pool, the covariate {name!r} {error}") from None


def _categorical(name: str, columns: Columns, reference: str, log: BuildLog) -> tuple[CovariateCoding, np.ndarray]:
    spelling: dict[str, str] = {}
    labels = {
        member: [spelling.setdefault(fold(text), text) for text in map(level_text, values)]
        for member, values in columns.items()
    }
    reference = spelling.get(fold(reference)) or min(spelling.values(), key=natural_order)
    # Members that share no category cannot be compared, and their baselines already tell them apart. So one category
    # of each such set counts as the reference, which changes nothing in the fit.
    linked = _linked_categories([set(own) for own in labels.values()])
    references = [reference if reference in levels else min(levels, key=natural_order) for levels in linked]
    merged = " or ".join(references)
    if sum(len(levels) > 1 for levels in linked) > 1:
        log.warn(
            f"The members name the categories of {name} differently "
            f"({' against '.join(listed(sorted(levels)) for levels in linked)}), so each set has effects of its own. "
            "If they mean the same, give them the same names with `recode`."
        )
    values = np.array([merged if label in references else label for own in labels.values() for label in own], object)
    return CovariateCoding(name, tuple(sorted(set(values), key=natural_order)), merged), values


def _linked_categories(by_member: list[set[str]]) -> list[set[str]]:
    linked: list[set[str]] = []
    for levels in by_member:
        linked = [*(other for other in linked if not other & levels), levels.union(*(o for o in linked if o & levels))]
    return linked
