"""Hidden factors as a problem's further covariates."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.factors import Factors
from mfdr_engine.regression.components import principal_components
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.threads import serial_blas

if TYPE_CHECKING:
    from mfdr_engine.regression.problem import Problem

MAX_FACTORS, EVENTS_PER_FACTOR, FEATURES_PER_FACTOR = 20, 8, 10  # the limits of "auto"

FactorsArgument: TypeAlias = Literal["auto"] | int | Factors | None


def main_components(problem: Problem, at_least: int = 0) -> tuple[Factors, int]:
    """The leading principal components of the features, given the covariates, and how many of them "auto" keeps."""
    design, outcome = problem.residual_design(None), problem.outcome
    usable = (problem.penalty_factor > 0) & (design.scales > 0)
    size, _ = FAMILIES[problem.family].effective_size(outcome.y, outcome.groups)
    dimensions = design.projection.dimensions
    most = min(MAX_FACTORS, size // EVENTS_PER_FACTOR, dimensions // 4, int(usable.sum()) // FEATURES_PER_FACTOR)
    count = min(max(most, at_least), dimensions, int(usable.sum()))
    components, above_noise = principal_components(design, usable, count, dimensions / outcome.samples_per_patient)
    return components, min(above_noise, most)


def with_factors(problem: Problem, factors: FactorsArgument) -> Problem:
    """With hidden factors as further covariates, found now unless they are given, and so with `residualize`."""
    if not isinstance(factors, Factors):
        is_count = isinstance(factors, Integral) and not isinstance(factors, bool) and int(factors) >= 0
        if not (factors is None or is_count or (isinstance(factors, str) and factors == "auto")):
            raise InputError(f'factors is {factors!r}. Give "auto" or a whole number, or leave it out.')
        if not factors:
            return problem
        factors = _find_factors(problem, int(factors) if is_count else None)
    if clash := set(factors.names) & set(problem.covariate_names):
        raise InputError(f"A covariate is named {min(clash)!r}, as a hidden factor will be. Rename it.")
    with serial_blas():
        scores = factors.scores_by_position(problem.design.matrix, rows=problem.design.rows)
    return replace(
        problem,
        covariates=np.hstack([problem.covariates, scores]),
        covariate_names=problem.covariate_names + factors.names,
        residualize=True,
        factors=factors,
    )


def _find_factors(problem: Problem, count: int | None) -> Factors:
    components, above_noise = main_components(problem, count or 0)
    room = min(components.count, components.features.size - 1, problem.design.n - len(problem.unpenalized_columns) - 2)
    if count and count > room:
        raise InputError(
            f"factors is {count}, but {problem.design.n:,} samples and {components.features.size:,} features leave "
            f'room for at most {max(room, 0):,} beside the covariates. Ask for far fewer, or give "auto".'
        )
    names = np.array([str(name) for name in problem.feature_names], dtype=object)
    return replace(components.first(count or above_noise), feature_names=names)
