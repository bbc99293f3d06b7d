"""What a step of a recipe is: something fitted on one cohort, and applied unchanged to any samples."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.protocol import NamedMatrix


class Step(ABC):
    """A frozen dataclass. Its fields are arrays, texts and numbers, which is what a recipe can store."""

    @abstractmethod
    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        """Samples x features, by name. Some of the training cohort's features may be absent, and some values NaN."""


class CovariateStep(Step):
    """A step that derives covariates from a sample's features, and adds them as further columns."""

    feature_names: np.ndarray  # of all the analysed features, as text

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Those of the covariates."""

    @abstractmethod
    def scores(self, X: NamedMatrix) -> np.ndarray:
        """Samples x `names`, from features that have been through the steps before."""

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        scores = self.scores(NamedMatrix(as_feature_matrix(values.to_numpy()), values.index, values.columns))
        return pd.concat([values, pd.DataFrame(scores, values.index, self.names)], axis=1)


@dataclass(frozen=True)
class Refusal(Step):
    """Stands where something was done to the training values that cannot be repeated."""

    reason: str

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        raise InputError(self.reason)


def warn(message: str) -> None:
    """From a step's `apply`, for the caller of a model's `preprocess`."""
    warnings.warn(message, AnalysisWarning, stacklevel=5)
