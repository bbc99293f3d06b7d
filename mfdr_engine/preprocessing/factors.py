"""Hidden factors: broad patterns of the training cohort's features, on which any sample can be scored alone."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.protocol import EVERY, FeatureMatrix, NamedMatrix, Positions
from mfdr_engine.preprocessing.features import numbered
from mfdr_engine.preprocessing.step import CovariateStep, warn

PREFIX = "hidden_factor_"
VALUES_AT_ONCE = 1 << 18
MIN_PRESENT = 0.05  # of a factor's squared loadings; a score from fewer features would be mostly noise
WELL_PRESENT = 0.5


@dataclass(frozen=True, eq=False)
class Factors(CovariateStep):
    """A score is a weighted sum of a sample's own preprocessed values. It needs no covariate and no other sample."""

    n_features: int  # of the training matrix
    features: np.ndarray = field(repr=False)  # the columns that take part
    means: np.ndarray = field(repr=False)
    scales: np.ndarray = field(repr=False)  # of what the covariates leave of each
    loadings: np.ndarray = field(repr=False)  # features x factors, orthonormal
    variances: np.ndarray  # the eigenvalues, on the scale on which each feature has 1
    feature_names: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=object), repr=False)

    @property
    def count(self) -> int:
        return self.variances.size

    @property
    def names(self) -> list[str]:
        return [f"{PREFIX}{k + 1}" for k in range(self.count)]

    @property
    def shares(self) -> np.ndarray:
        """Of the variance that the covariates leave, what each factor explains in the average feature."""
        return self.variances / max(self.features.size, 1)

    def first(self, count: int) -> "Factors":
        return replace(self, loadings=self.loadings[:, :count].copy(), variances=self.variances[:count])

    def scores(self, X: NamedMatrix) -> np.ndarray:
        columns = numbered(X.var_names).get_indexer(numbered(pd.Index(self.feature_names)))
        return self.scores_by_position(X.X, columns)

    def scores_by_position(
        self, X: FeatureMatrix, columns: np.ndarray | None = None, rows: Positions = EVERY
    ) -> np.ndarray:
        """Samples x factors.

        `columns` gives each training feature's column in `X`, or -1 if it is absent. The scores are then those that
        fit the other features best. By default `X` has the training matrix's columns.
        """
        if columns is None and X.shape[1] != self.n_features:
            raise InputError(
                f"The hidden factors are scored from the whole profile of {self.n_features:,} features, and X has "
                f"{X.shape[1]:,}. Give all the features that the factors were found in, in the same order."
            )
        places = self.features if columns is None else columns[self.features]
        present, products = np.flatnonzero(places >= 0), np.zeros((np.arange(X.shape[0])[rows].size, self.count))
        if not self.count:
            return products
        overlap = self.loadings[present].T @ self.loadings[present]
        if (share := np.linalg.eigvalsh(overlap)[0]) < MIN_PRESENT:
            raise InputError(
                f"The hidden factors are scored from the whole profile, and only {present.size:,} of their "
                f"{places.size:,} features are there. Give all the features, not only those of the gene list."
            )
        if share < WELL_PRESENT:
            warn(
                f"The hidden factors are scored from only {present.size:,} of their {places.size:,} features, with "
                f"{share:.0%} of the weight of the worst covered factor. That makes the predictions less accurate. "
                "Give the whole profile if you have it."
            )
        width = max(64, VALUES_AT_ONCE // max(len(products), 1))
        for some in (present[start : start + width] for start in range(0, present.size, width)):
            products += ((X.values(places[some], rows) - self.means[some]) / self.scales[some]) @ self.loadings[some]
        return np.linalg.solve(overlap, products.T).T / np.sqrt(self.variances)
