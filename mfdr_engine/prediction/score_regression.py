"""Ordinary regressions on the gene score and the covariates: their effects, and whether hazards are proportional."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtrit

from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import NewSamples
from mfdr_engine.regression.design import make_design
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.null_model import NullModel, fit_null_model, fit_unpenalized
from mfdr_engine.regression.outcome import Outcome, Survival
from mfdr_engine.regression.problem import Problem
from mfdr_engine.stats.proportional_hazards import TrendTest, trend_tests
from mfdr_engine.stats.sandwich import count_patients, needs_sandwich
from mfdr_engine.stats.wald import joint_tests

SCORE = "gene score"
RATIO_COLUMNS = ["term", "covariate", "kind", "effect", "lower", "upper", "p_value", "test"]
HAZARD_COLUMNS = ["term", "kind", *TrendTest._fields, "fails"]
FAILURE_LEVEL = 0.05  # for all of a cohort's tests together, by Bonferroni's rule


def effects_beside(family: str, outcome: Outcome, values: np.ndarray) -> pd.DataFrame:
    """Each column's `coef` beside the others, with `se`, `lower`, `upper` and `p_value`; NaN where it has none."""
    n, k = values.shape
    table = pd.DataFrame(np.nan, index=range(k), columns=["coef", "se", "lower", "upper", "p_value"])
    if not k or count_patients(outcome) < k + 3:
        return table
    if FAMILIES[family].can_be_overdispersed and outcome.groups is None:
        outcome = replace(outcome, groups=np.arange(n))  # which asks for the sandwich
    design = make_design(np.ascontiguousarray(values), 1, outcome.weights)
    problem = Problem(design, family, outcome, values[:, :0], [], np.ones(k), None)
    tests, scales = joint_tests(problem, np.arange(k), np.arange(n)), np.where(design.scales > 0, design.scales, np.nan)
    is_normal = not (needs_sandwich(outcome) or FAMILIES[family].least_squares)
    coef, se = tests.coef / scales, tests.se / scales
    reach = se * stdtrit(np.inf if is_normal else count_patients(outcome) - k - 1, 0.975)
    return table.assign(coef=coef, se=se, lower=coef - reach, upper=coef + reach, p_value=tests.p_value)


def ratio_table(model: Model, new: NewSamples, outcome: Outcome, score: np.ndarray, tested: bool) -> pd.DataFrame:
    """The score's row, then a row for each column of the covariates. Only the score is `tested`, if anything."""
    family, (terms, covariates) = FAMILIES[model.family], _covariates(model, new)
    found = effects_beside(model.family, outcome, np.column_stack([covariates, score]))
    found = found.iloc[np.roll(found.index, 1)].reset_index(drop=True)
    limits = found[["coef", "lower", "upper"]].rename(columns={"coef": "effect"})
    with np.errstate(over="ignore"):
        limits = limits.apply(np.exp) if family.ratio else limits
    table = pd.concat([pd.DataFrame({"term": [SCORE], "covariate": "", "kind": "score"}), terms], ignore_index=True)
    table = table.join(limits).assign(p_value=np.nan, test="")
    if tested and np.ptp(score) > 0:
        # A likelihood ratio holds only if the samples are independent, and vary as the family says.
        is_robust = needs_sandwich(outcome) or family.can_be_overdispersed
        is_known = is_robust or family.least_squares  # whose likelihood-ratio test is its t test
        p_value = found.at[0, "p_value"] if is_known else _likelihood_ratio(model.family, outcome, covariates, score)
        table.loc[0, ["p_value", "test"]] = p_value, "robust score" if is_robust else "likelihood-ratio"
    return table[RATIO_COLUMNS]


def hazards_table(model: Model, new: NewSamples, outcome: Survival, score: np.ndarray) -> pd.DataFrame:
    """Tests of the score and each covariate in the model of them all, and of each gene beside the covariates alone."""
    (terms, covariates), response = _covariates(model, new), FAMILIES[model.family].response(outcome)
    last = np.array([covariates.shape[1]])

    def tests(column: np.ndarray, named: dict[tuple[str, str], np.ndarray]) -> list[tuple]:
        fit = _fit(model.family, outcome, np.column_stack([covariates, column]))
        places = {name: np.flatnonzero(np.isin(fit.kept, columns)) for name, columns in named.items()}
        places = {name: place for name, place in places.items() if place.size}
        found = [TrendTest(np.nan, place.size, np.nan, np.nan) for place in places.values()]
        if places and not fit.problem:
            found = trend_tests(outcome, response, fit.columns, fit.coef, list(places.values()))
        return [(*name, *test) for name, test in zip(places, found, strict=True)]

    rows = tests(score, {(SCORE, "score"): last} | terms.groupby(["covariate", "kind"], sort=False).indices)
    for place in np.flatnonzero(model.terms["penalized"] & new.present):
        rows += tests(new.centred[:, place], {(model.terms["name"].iloc[place], "gene"): last})
    table = pd.DataFrame(rows, columns=HAZARD_COLUMNS[:-1])
    return table.assign(fails=table["p_value"] < FAILURE_LEVEL / max(table["p_value"].count(), 1))


def _covariates(model: Model, new: NewSamples) -> tuple[pd.DataFrame, np.ndarray]:
    """The term, covariate and kind of each of the model's columns that is no gene, and their values."""
    used = ~model.terms["penalized"].to_numpy() & new.present
    source = {column: (covariate.name, covariate.kind) for covariate in model.coding for column in covariate.columns}
    rows = [(name, *source.get(name, (name, "numeric"))) for name in model.terms["name"][used]]
    return pd.DataFrame(rows, columns=RATIO_COLUMNS[:3], dtype=object), new.centred[:, used]


def _fit(family: str, outcome: Outcome, values: np.ndarray) -> NullModel:
    """Columns that are constant or redundant in these samples are left out."""
    response = FAMILIES[family].response(outcome)
    return fit_null_model(FAMILIES[family], outcome, response, values, [""] * values.shape[1], strict=False)


def _likelihood_ratio(family: str, outcome: Outcome, covariates: np.ndarray, score: np.ndarray) -> float:
    """It stands where the score separates the outcome, and its coefficient has no estimate."""
    fits = [_fit(family, outcome, values) for values in (covariates, np.column_stack([covariates, score]))]
    if fits[0].kept.size == fits[1].kept.size:
        return np.nan
    response = FAMILIES[family].response(outcome)
    without, with_score = (fit_unpenalized(response, fit.columns, fit.coef).loglik for fit in fits)
    return float(chdtrc(1, max(2 * (with_score - without), 0.0)))
