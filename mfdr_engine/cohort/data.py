"""The cohort: everything that the later stages know of the user's files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.protocol import FeatureMatrix, NamedMatrix
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Outcome, Survival, scale_weights


@dataclass(frozen=True, eq=False)
class Cohort:
    """Samples in rows, in the order of the expression file. Nothing in it is missing and no feature is constant."""

    X: np.ndarray
    """Samples x features, float32 or float64. Memory-mapped and read-only when it comes from `load_cohort`."""
    samples: np.ndarray
    features: np.ndarray
    symbols: np.ndarray
    """One gene symbol per feature; empty where unknown."""
    family: str
    y: np.ndarray
    """One value per sample, or two columns (time, event) for Cox."""
    covariates: pd.DataFrame
    """Numeric, with one indicator such as `sex_M` for each level but the reference."""
    clinical: pd.DataFrame
    """The covariates before coding: numbers or labels."""
    strata: np.ndarray | None
    entry: np.ndarray | None
    ties: str
    info: dict[str, Any]
    """Labels of the outcome, the transform, the coding of each covariate and the files read. Plain JSON values."""
    drops: pd.DataFrame
    """kind (sample or feature), id, reason."""
    notes: pd.DataFrame
    """level (guess or warning), text."""
    groups: np.ndarray | None = None
    """Each sample's patient, if some patient gave several."""
    weights: np.ndarray | None = None
    """Positive sampling weights, on the scale of the clinical table."""
    competing: np.ndarray | None = None
    """True where follow-up ended in a competing event, if it ever did."""

    @cached_property
    def matrix(self) -> FeatureMatrix:
        """`X` behind the protocol, which is the way to read it."""
        return as_feature_matrix(self.X)

    @property
    def named_matrix(self) -> NamedMatrix:
        """What `fit_path`, `predict` and their like take as X."""
        return NamedMatrix(self.matrix, pd.Index(self.samples), pd.Index(self.features))

    @cached_property
    def outcome(self) -> Outcome:
        """A `Survival` for Cox. Strata and patients are codes here, and the weights have a mean of 1."""
        n = len(self.samples)
        known: dict[str, Any] = {
            "y": self.y,
            "offset": np.zeros(n),
            "strata": np.zeros(n, dtype=np.intp) if self.strata is None else pd.factorize(self.strata, sort=True)[0],
            "entry": self.entry,
            "ties": self.ties,
            "groups": None if self.groups is None else pd.factorize(self.groups, sort=True)[0],
            "weights": None if self.weights is None else scale_weights(self.weights),
            "samples": self.samples,
        }
        return Survival(**known, competing=self.competing) if FAMILIES[self.family].survival else Outcome(**known)

    def model_arguments(self) -> dict[str, Any]:
        """The keyword arguments of `fit_path(cohort.named_matrix, cohort.y, ...)`."""
        return {
            "family": self.family,
            "covariates": self.covariates if self.covariates.shape[1] else None,
            "ties": self.ties,
            "strata": self.strata,
            "entry": self.entry,
            "competing": self.competing,
            "groups": self.groups,
            "weights": self.weights,
        }
