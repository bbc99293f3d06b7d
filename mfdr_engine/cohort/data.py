"""The cohort: everything that the later stages know of the user's files."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.protocol import FeatureMatrix, NamedMatrix
from mfdr_engine.preprocessing.features import KeepFeatures
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Outcome, Survival, scale_weights


@dataclass(frozen=True, eq=False)
class Cohort:
    """Samples in rows, in the order of the expression file. Nothing in it is missing and no feature is constant."""

    X: Any
    """Samples x features: an array of float32 or float64, a SciPy sparse matrix, or packed genotypes.

    It is memory-mapped and read-only when it comes from `load_cohort`. Read it through `matrix`.
    """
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
    patients: np.ndarray | None = None
    """Each sample's patient, if any is known, also with one sample each; empty where nothing says."""
    members: np.ndarray | None = None
    """In a pool, the name of each sample's own cohort."""
    library_sizes: np.ndarray | None = None
    """Each sample's total before any filter, if the values were read counts."""
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The clinical columns that are not in the model: numbers, or labels with None for a gap."""
    variants: pd.DataFrame | None = None
    """For genotypes, a row per feature: chromosome, position, the allele that is counted, and other_allele."""
    recipe: Recipe = field(default_factory=Recipe)
    """What took the values of the expression file to `X`."""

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
            "cohorts": None if self.members is None else pd.factorize(self.members, sort=True)[0],
        }
        return Survival(**known, competing=self.competing) if FAMILIES[self.family].survival else Outcome(**known)

    def keep_features(self, kept: np.ndarray, reason: str) -> "Cohort":
        """Without the features that the mask leaves out. Covariates that derive from the features must be made anew."""
        left = pd.DataFrame({"kind": "feature", "id": self.features[~kept], "reason": reason}, dtype=object)
        return replace(
            self,
            X=self.matrix.take(np.flatnonzero(kept)).stored,
            features=self.features[kept],
            symbols=self.symbols[kept],
            variants=None if self.variants is None else self.variants[kept].reset_index(drop=True),
            drops=pd.concat([self.drops, left], ignore_index=True),
            recipe=self.recipe.then(KeepFeatures(self.features[kept])),
        )

    def model_arguments(self) -> dict[str, Any]:
        """The keyword arguments of `fit_path(cohort.named_matrix, cohort.y, ...)`."""
        adjustments = {"factors": self.recipe.covariate_step, "residualize": self.info.get("residualize")}
        return self.outcome_arguments() | {key: value for key, value in adjustments.items() if value}

    def outcome_arguments(self) -> dict[str, Any]:
        """Those of `model_arguments` that do not concern the features, and so hold for any other matrix too."""
        return {
            "family": self.family,
            "covariates": self.covariates if self.covariates.shape[1] else None,
            "ties": self.ties,
            "strata": self.strata,
            "entry": self.entry,
            "competing": self.competing,
            "groups": self.groups,
            "weights": self.weights,
        } | ({} if self.members is None else {"cohorts": self.members})
