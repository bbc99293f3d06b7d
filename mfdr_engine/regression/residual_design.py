"""The features less what the covariates explain of them, standardized again, without a copy of the matrix."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from mfdr_engine.regression.design import Design
from mfdr_engine.regression.projection import Projection
from mfdr_engine.support.threads import parallel_map, serial_blas

MIN_OWN_SPREAD = 1e-4  # with a smaller share of its spread left, a feature counts as explained, and so as constant


@dataclass(frozen=True)
class ResidualDesign(Design):
    """Its `scales` are those of the residuals, in each feature's own unit. Take subsets of `plain`, not of this."""

    plain: Design = field(kw_only=True)
    projection: Projection = field(kw_only=True)

    @cached_property
    def stretch(self) -> np.ndarray:
        return ((self.whole or self.plain).scales * self.inverse_scales).astype(np.float32)

    def centred(self, span: slice) -> np.ndarray:
        return self.projection(self.plain.centred(span).T).T

    def squares(self, span: slice) -> np.ndarray:
        return np.square(self.centred(span))

    def _gather(self, features: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
        super()._gather(features, places, out)
        out[places] = self.projection(out[places])

    def products(self, vectors: np.ndarray) -> np.ndarray:
        return self.standardized.products(self.operand(vectors), self.threads) * self.stretch

    def operand(self, vectors: np.ndarray) -> np.ndarray:
        """Projecting the vectors does what projecting every feature would."""
        weights = self.projection.weights
        return self.plain.operand(weights * self.projection(np.atleast_2d(vectors) / weights))


def residual_design(design: Design, projection: Projection) -> ResidualDesign:
    """It takes one pass over the matrix."""
    shares = projection.weights / design.n

    def spread(span: slice) -> np.ndarray:
        return np.sqrt(np.square(projection(design.centred(span).T)) @ shares)

    with serial_blas():
        scales = np.concatenate(parallel_map(spread, design.matrix.spans(), design.threads))
    scales[(scales <= MIN_OWN_SPREAD * design.scales) | (design.scales == 0)] = 0
    inherited = {one.name: getattr(design, one.name) for one in fields(Design)}
    inherited["scales"] = scales
    return ResidualDesign(**inherited, plain=design, projection=projection)
