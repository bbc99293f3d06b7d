"""How many principal components a cohort can bear as hidden factors."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.factors import Factors
from mfdr_engine.regression.components import principal_components
from mfdr_engine.regression.residual_design import ResidualDesign

MAX_FACTORS, EVENTS_PER_FACTOR, FEATURES_PER_FACTOR = 20, 8, 10  # the limits of "auto"

FactorsArgument: TypeAlias = Literal["auto"] | int | Factors | None


@dataclass(frozen=True)
class FactorSearch:
    design: ResidualDesign  # without weights
    penalized: np.ndarray
    events: int  # or whatever else limits what can be learnt
    samples_per_patient: float

    def components(self, at_least: int) -> tuple[Factors, int]:
        """The leading principal components of the features, given the covariates, and how many of them "auto" keeps."""
        usable, dimensions = self.penalized & (self.design.scales > 0), self.design.projection.dimensions
        p = int(usable.sum())
        most = min(MAX_FACTORS, self.events // EVENTS_PER_FACTOR, dimensions // 4, p // FEATURES_PER_FACTOR)
        count = min(max(most, at_least), dimensions, p)
        found, above_noise = principal_components(self.design, usable, count, dimensions / self.samples_per_patient)
        return found, min(above_noise, most)

    def factors(self, wanted: Literal["auto"] | int, feature_names: np.ndarray) -> Factors:
        count = 0 if wanted == "auto" else int(wanted)
        found, above_noise = self.components(count)
        room = min(found.count, found.features.size - 1, self.design.projection.dimensions - 2)
        if count and count > room:
            raise InputError(
                f"factors is {count}, but {self.design.n:,} samples and {found.features.size:,} features leave room "
                f'for at most {max(room, 0):,} beside the covariates. Ask for far fewer, or give "auto".'
            )
        names = np.array([str(name) for name in feature_names], dtype=object)
        return replace(found.first(count or above_noise), feature_names=names)


def check_factors(factors: object) -> None:
    is_count = isinstance(factors, Integral) and not isinstance(factors, bool) and int(factors) >= 0
    if not (is_count or isinstance(factors, Factors | None) or (isinstance(factors, str) and factors == "auto")):
        raise InputError(f'factors is {factors!r}. Give "auto" or a whole number, or leave it out.')
