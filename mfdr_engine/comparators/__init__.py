"""The rival ways of selecting features."""

from collections.abc import Iterable
from typing import TypedDict

from numpy.typing import ArrayLike

from mfdr_engine.regression.hidden_factors import FactorsArgument


class DataArguments(TypedDict, total=False):
    """The keyword arguments that every comparator shares with `fit_path`."""

    covariates: ArrayLike | None
    splines: Iterable[str] | None
    penalty_factor: ArrayLike | None
    offset: ArrayLike | None
    ties: str
    strata: ArrayLike | None
    entry: ArrayLike | None
    competing: ArrayLike | None
    groups: ArrayLike | None
    weights: ArrayLike | None
    batch: ArrayLike | None
    factors: FactorsArgument
    residualize: bool
    threads: int | None
