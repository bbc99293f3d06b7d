"""A data set made ready for fitting, once, for any number of penalties, folds and permutations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.regression import arguments
from mfdr_engine.regression.design import Design, make_design
from mfdr_engine.regression.families import FAMILIES, Outcome
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.null_model import NullModel, fit_null_model
from mfdr_engine.regression.threads import resolve_threads

WIDE = 100_000


@dataclass(frozen=True)
class Problem:
    design: Design
    family: str
    outcome: Outcome
    covariates: np.ndarray  # samples x covariates, as given
    covariate_names: list[str]
    penalty_factor: np.ndarray
    given_names: np.ndarray | None  # of the features
    given_samples: np.ndarray | None = None  # X's row labels, unless they are plain row numbers
    stratum_labels: np.ndarray | None = None  # what each of the outcome's stratum codes stands for

    @property
    def threads(self) -> int:
        return self.design.threads

    @property
    def refits_at_once(self) -> int:
        """How many folds or splits to fit side by side.

        Each holds about 160 bytes a feature. With very many features the time goes into passes over the matrix, which
        the threads can share instead.
        """
        return 1 if self.design.p >= WIDE else self.threads

    @property
    def feature_names(self) -> np.ndarray:
        """X's column labels, or the column numbers where it had none."""
        return np.arange(self.design.p) if self.given_names is None else self.given_names

    @cached_property
    def response(self) -> Response:
        return FAMILIES[self.family].response(self.outcome)

    @cached_property
    def unpenalized_features(self) -> np.ndarray:
        return np.flatnonzero(self.penalty_factor == 0)

    @cached_property
    def selectable(self) -> np.ndarray:
        """Whether each feature is penalized and varies."""
        return (self.penalty_factor > 0) & (self.design.scales > 0)

    @cached_property
    def null(self) -> NullModel:
        """The fit without penalized features. Its covariates are the unpenalized features, then those given as such."""
        free = self.unpenalized_features
        values = np.hstack([self.design.raw[np.ix_(self.design.rows, free)], self.covariates])
        names = [f"column {j} of X" if self.given_names is None else str(self.given_names[j]) for j in free]
        family, strict = FAMILIES[self.family], self.design.whole is None
        return fit_null_model(family, self.outcome, self.response, values, names + self.covariate_names, strict)

    @property
    def fixed(self) -> np.ndarray:
        """The unpenalized columns, as rows: the intercept if there is one, then the others, standardized."""
        return self.null.columns

    @property
    def null_eta(self) -> np.ndarray:
        """The linear predictor without penalized features, with the offset."""
        return self.response.offset + self.null.coef @ self.fixed

    def subset(self, rows: np.ndarray) -> "Problem":
        """Some samples, each at most once, by number or mask. The matrix is shared.

        Covariates that become redundant are left out, and separation is recorded in `null.problem` and not raised.
        """
        outcome = self.outcome.subset(rows)
        FAMILIES[self.family].check(outcome)
        samples = None if self.given_samples is None else self.given_samples[rows]
        design, covariates = self.design.subset(rows), self.covariates[rows]
        return replace(self, design=design, outcome=outcome, covariates=covariates, given_samples=samples)

    def derivatives(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The deviance, residuals and weights at a linear predictor that includes the offset."""
        residual, weight = np.empty(eta.size), np.empty(eta.size)
        loss = evaluate(self.response, np.array(eta, dtype=np.float64), residual, weight)
        return 2 * (loss - self.response.least_loss), residual, weight


def make_problem(
    X: Any,
    y: Any,
    *,
    family: str,
    covariates: Any = None,
    penalty_factor: Any = None,
    offset: Any = None,
    ties: str = "efron",
    strata: Any = None,
    entry: Any = None,
    groups: Any = None,
    threads: int | None = None,
) -> Problem:
    matrix, names = arguments.as_matrix(X)
    n, p = matrix.shape
    outcome = arguments.as_outcome(y, arguments.as_family(family), n, offset, ties, strata, entry, groups)
    covariate_values, covariate_names = arguments.as_covariates(covariates, n)
    arguments.check_sample_order(
        X, y=y, covariates=covariates, offset=offset, strata=strata, entry=entry, groups=groups
    )
    factors = arguments.as_penalty_factor(penalty_factor, p, names)
    design = make_design(matrix, resolve_threads(threads))
    rows = X.obs_names if hasattr(X, "obs_names") else X.index if isinstance(X, pd.DataFrame) else None
    samples = None if rows is None or isinstance(rows, pd.RangeIndex) else rows.to_numpy()
    labels = None if strata is None else np.asarray(strata)[np.unique(outcome.strata, return_index=True)[1]]
    problem = Problem(design, family, outcome, covariate_values, covariate_names, factors, names, samples, labels)
    broken = np.flatnonzero(~np.isfinite(design.scales))
    if broken.size:
        row = np.nan_to_num(np.abs(matrix[:, broken[0]]), nan=np.inf).argmax()
        raise InputError(
            f"X is {matrix[row, broken[0]]} in row {row} of the feature {problem.feature_names.item(broken[0])!r} "
            f"({broken.size} features have missing, infinite or huge values). Impute them, or leave those features out."
        )
    if not problem.selectable.any():
        raise InputError(
            "Every penalized feature is constant, so none can be selected. Check that samples are in rows."
        )
    return problem
