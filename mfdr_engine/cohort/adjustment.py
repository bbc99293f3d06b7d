"""The keys that adjust for more than plain covariates: `batch`, `product`, `residualize` and `factors`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

from mfdr_engine.cohort.clinical.covariates import Coded
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.coding import Coding

Settings = Mapping[str, Any]


def covariate_entries(clinical: Clinical, settings: Settings) -> list[dict[str, Any]]:
    """The columns to read as covariates: those listed, then any that only a product or `batch` names."""
    given = [entry if isinstance(entry, Mapping) else {"column": entry} for entry in settings["covariates"]]
    entries = [dict(entry) for entry in given if "product" not in entry]

    name = cache(partial(_name, clinical))

    def entry_of(column: Any) -> dict[str, Any]:
        if not any(name(entry["column"]) == name(column) for entry in entries):
            entries.append({"column": column})
        return next(entry for entry in entries if name(entry["column"]) == name(column))

    for entry in given:
        if "product" in entry and len(entry) > 1:
            raise InputError("covariates: a `product` takes no other key. Give those to its columns, each on its own.")
        for column in entry.get("product", ()):
            entry_of(column)
    if "batch" in settings:
        entry_of(settings["batch"]).update(type="categorical", batch=True)
    return entries


def products_named(clinical: Clinical, settings: Settings) -> list[tuple[str, str]]:
    pairs = [entry["product"] for entry in settings["covariates"] if isinstance(entry, Mapping) and "product" in entry]
    return [(_name(clinical, one), _name(clinical, other)) for one, other in pairs]


def with_products(coded: Coded, pairs: Iterable[tuple[str, str]]) -> Coded:
    """A product with a covariate that was left out, as it is constant, is left out too."""
    entries, done = {entry["column"]: dict(entry) for entry in coded.coding}, set()
    for one, other in pairs:
        if one == other:
            raise InputError(f"covariates: a `product` names {one!r} twice. For a curve, give it `spline: true`.")
        if {one, other} <= entries.keys() and frozenset((one, other)) not in done:
            done.add(frozenset((one, other)))
            _check_cells(coded.uncoded, entries[one], entries[other])
            entries[one]["times"] = [*entries[one].get("times", ()), other]
    products = Coding.from_json(entries.values()).multiply(dict(coded.design.items()))
    if clash := products.keys() & set(coded.design):
        raise InputError(f"covariates: a product and a covariate both give a column {min(clash)!r}. Rename that one.")
    return replace(coded, design=coded.design.assign(**products), coding=list(entries.values()))


def adjusted(cohort: Cohort, settings: Settings) -> Cohort:
    """With `residualize` noted, and the hidden factors found as the last step of its recipe."""
    batch = next((entry["column"] for entry in cohort.info["coding"] if entry.get("batch")), None)
    factors = settings.get("factors")
    if not (factors or batch or settings.get("residualize")):
        return cohort
    cohort = replace(cohort, info=cohort.info | {"residualize": True} | ({"batch": batch} if batch else {}))
    if not factors:
        return cohort
    from mfdr_engine.regression.problem import make_problem

    factors = factors if factors == "auto" else int(factors)
    problem = make_problem(cohort.named_matrix, cohort.y, factors=factors, threads=1, **cohort.outcome_arguments())
    recipe = cohort.recipe.then(problem.factors) if problem.factors else cohort.recipe
    return replace(cohort, recipe=recipe, info=cohort.info | {"factors": factors})


def _name(clinical: Clinical, column: Any) -> str:
    """As the table spells it. Reading the covariate will say so if there is no such column."""
    try:
        return clinical.column(column).name
    except InputError:
        return str(column)


def _check_cells(values: pd.DataFrame, one: Settings, other: Settings) -> None:
    if "levels" in one and "levels" in other:
        counts = pd.crosstab(values[one["column"]], values[other["column"]]).stack()
        if not counts.all():
            level, other_level = counts.index[counts.to_numpy().argmin()]
            raise InputError(
                f"covariates: the product of {one['column']!r} and {other['column']!r} cannot be estimated, as no "
                f"sample has both {level!r} and {other_level!r}. Merge rare levels with `recode`."
            )
