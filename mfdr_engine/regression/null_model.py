"""Regression without a penalty, and the null model: the intercept and the covariates, checked and fitted alone."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing import factors
from mfdr_engine.preprocessing.technical import looks_technical
from mfdr_engine.regression.arguments import as_covariates, as_outcome
from mfdr_engine.regression.families import Family, get_family
from mfdr_engine.regression.kernels.newton import newton
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.outcome import Outcome

COLLINEAR = 1e-5  # the share of a column's spread that must be its own
TOLERANCE = 1e-8


@dataclass(frozen=True)
class UnpenalizedFit:
    coef: np.ndarray
    se: np.ndarray  # NaN for a coefficient without a finite estimate; for linear models, with the variance estimated
    loglik: float  # without its constant terms; for linear models, minus half the residual sum of squares
    converged: bool  # False for collinear columns and for a separated outcome


@dataclass(frozen=True)
class NullModel:
    columns: np.ndarray  # as rows: the intercept if there is one, then the kept covariates, standardized
    kept: np.ndarray  # which of the covariates those are
    means: np.ndarray
    scales: np.ndarray
    coef: np.ndarray
    se: np.ndarray
    problem: str | None  # why the coefficients have no finite estimate, if so

    @property
    def covariate_rows(self) -> np.ndarray:
        """`columns` without the intercept."""
        return self.columns[len(self.columns) - self.kept.size :]


def check_covariates(
    y: Any,
    family: str,
    covariates: Any,
    *,
    offset: Any = None,
    ties: str = "efron",
    strata: Any = None,
    entry: Any = None,
    batches: Collection[str] = (),
) -> None:
    """Raise an InputError that names the covariates which are collinear or separate the outcome.

    `batches` are the columns that code a batch, whatever their names.
    """
    model = get_family(family)
    outcome = as_outcome(y, model, len(y), offset, ties, strata, entry)
    values, coding = as_covariates(covariates, len(y))
    fit_null_model(model, outcome, model.response(outcome), values, coding.columns, strict=True, batches=batches)


def fit_null_model(
    family: Family,
    outcome: Outcome,
    response: Response,
    covariates: np.ndarray,
    names: list[str],
    strict: bool,
    batches: Collection[str] = (),
) -> NullModel:
    """Unless `strict`, redundant covariates are left out and separation is only recorded, as a fold needs."""
    n, q = covariates.shape
    if strict and q + 2 > n:
        raise InputError(f"There are {q} unpenalized columns for {n} samples. Use fewer covariates, or penalize them.")
    means, scales = column_moments(covariates, outcome.weights)
    scales = np.where(np.ptp(covariates, axis=0) > 0, scales, np.inf)
    standardized = ((covariates - means) / scales).T
    kept = _independent(centre_within(standardized, outcome.strata), names, bool(outcome.strata.any()), strict)
    columns, start = np.ascontiguousarray(standardized[kept]), np.zeros(kept.size)
    if family.has_intercept:
        columns, start = np.vstack([np.ones(n), columns]), np.append(family.initial_intercept(outcome), start)
    fit = fit_unpenalized(response, columns, start)
    problem = None if fit.converged else _separation(fit, [names[j] for j in kept], batches)
    if strict and problem:
        raise InputError(problem)
    return NullModel(columns, kept, means[kept], scales[kept], fit.coef, fit.se, problem)


def fit_unpenalized(response: Response, columns: np.ndarray, start: np.ndarray | None = None) -> UnpenalizedFit:
    """Fit the rows of `columns`, which must hold the intercept where the model has one."""
    k, n = columns.shape
    coef = np.zeros(k) if start is None else np.array(start, dtype=np.float64)
    se = np.empty(k)
    loss, converged = newton(response, np.ascontiguousarray(columns, dtype=np.float64), coef, se, TOLERANCE)
    if response.least_squares:
        se *= np.sqrt(2 * loss / (n - k)) if n > k else np.nan
    return UnpenalizedFit(coef, se, -loss, converged)


def column_moments(values: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean, and its root mean square about that. `weights` have a mean of 1."""
    factors = 1.0 if weights is None else weights[:, None]
    means = (factors * values).mean(axis=0)
    return means, np.sqrt((factors * (values - means) ** 2).mean(axis=0))


def centre_within(rows: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Each row less its mean in each stratum."""
    if not strata.any():
        return rows - rows.mean(axis=1, keepdims=True)
    order = np.argsort(strata, kind="stable")
    _, starts, codes, sizes = np.unique(strata[order], return_index=True, return_inverse=True, return_counts=True)
    centred = np.empty(rows.shape)
    centred[:, order] = rows[:, order] - (np.add.reduceat(rows[:, order], starts, axis=1) / sizes)[:, codes]
    return centred


def _independent(rows: np.ndarray, names: list[str], stratified: bool, strict: bool) -> np.ndarray:
    """The rows that are no combination of earlier ones."""
    kept: list[int] = []
    basis = np.empty(rows.shape)
    for j, row in enumerate(rows):
        own = row
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate
            own = own - (basis[: len(kept)] @ own) @ basis[: len(kept)]
        if own.std() > COLLINEAR:
            basis[len(kept)] = own / np.linalg.norm(own)
            kept.append(j)
        elif strict and row.std() <= COLLINEAR:
            where = "within each stratum" if stratified else "for every sample"
            raise InputError(f"The covariate {names[j]!r} has the same value {where}. Remove it from the covariates.")
        elif strict:
            weights = np.linalg.lstsq(rows[kept].T, row, rcond=None)[0]
            others = _listed([names[k] for k, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-4])
            raise InputError(f"The covariates are collinear: {names[j]!r} follows from {others}. Remove one of them.")
    return np.array(kept, dtype=np.intp)


def _separation(fit: UnpenalizedFit, names: list[str], batches: Collection[str]) -> str:
    first = fit.coef.size - len(names)
    runaway = np.where(np.isnan(fit.se), np.abs(fit.coef), 0.0)[first:]
    # Under complete separation every coefficient grows, but those that cause it lead.
    least = 0.3 * runaway.max(initial=0.0) if np.isnan(fit.se).all() else 0.0
    blamed = [name for name, size in zip(names, runaway, strict=True) if size > least]
    if not blamed:
        return "The offset leaves the intercept without a finite estimate. Check that it is on the link's scale."
    if any(name.startswith(factors.PREFIX) for name in blamed):
        return (
            "The hidden factors separate the outcome, so the two cannot be told apart, and no gene can be tested with "
            "the factors held fixed. If the factors are a batch, this cohort cannot answer the question. If they are "
            "the biology itself, analyse it without `factors`."
        )
    if technical := [name for name in blamed if name in batches or looks_technical(name)]:
        return (
            f"The batch and the outcome cannot be told apart ({_listed(technical)}): in some batch all samples have "
            "the same outcome, or none has an event, so whatever marks that batch would pass for a sign of the "
            "outcome. Analyse the batches that hold both outcomes, if there are any, with `subset` in a config. "
            "Small batches that were handled alike can also be merged."
        )
    subject = "covariate {} separates" if len(blamed) == 1 else "covariates {} separate"
    return (
        f"The {subject.format(_listed(blamed))} the outcome: in some group all samples have the same outcome, or none "
        "has an event, so the effect has no finite estimate. Remove the covariate, merge its rare levels, or leave "
        "that group out."
    )


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name) for name in names)
