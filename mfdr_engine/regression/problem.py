"""A data set made ready for fitting, once, for any number of penalties, folds and permutations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.annotated import recipe_of
from mfdr_engine.preprocessing.coding import Coding, level_text
from mfdr_engine.preprocessing.factors import Factors
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.regression import arguments
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.cohort_settings import read_with_residualize, warn_of_unused_columns
from mfdr_engine.regression.design import Design, make_design
from mfdr_engine.regression.families import FAMILIES, get_family
from mfdr_engine.regression.hidden_factors import FactorsArgument, FactorSearch, check_factors
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.labels import check_not_transposed, check_sample_order, row_labels, sample_ids
from mfdr_engine.regression.null_model import NullModel, column_moments, fit_null_model
from mfdr_engine.regression.outcome import Outcome, in_row
from mfdr_engine.regression.projection import Projection
from mfdr_engine.regression.residual_design import ResidualDesign, residual_design
from mfdr_engine.support.threads import resolve_threads, serial_blas

WIDE = 100_000


@dataclass(frozen=True)
class Problem:
    design: Design
    family: str
    outcome: Outcome
    covariates: np.ndarray  # samples x columns, coded but not standardized
    covariate_names: list[str]
    penalty_factor: np.ndarray
    given_names: np.ndarray | None  # of the features
    given_samples: np.ndarray | None = None  # X's row labels, unless they are plain row numbers
    stratum_labels: np.ndarray | None = None  # what each of the outcome's stratum codes stands for
    coding: Coding = field(default_factory=Coding)  # of the covariates; empty if all are plain numbers
    # Of the rows as they were given: their labels, and which are in use. Those with a weight of 0 are not.
    given_labels: pd.Index | None = None
    used_rows: np.ndarray | None = None
    residualize: bool = False  # whether each feature counts by what the covariates leave of it
    factors: Factors | None = None  # their scores are the last of the covariates, and are not in `coding`
    preprocessing: Recipe = field(default_factory=Recipe)  # what took the raw values to the features

    def __getstate__(self) -> dict[str, Any]:
        """Without the response, which belongs to one process and is made again."""
        return {name: value for name, value in vars(self).items() if name != "response"}

    @property
    def recipe(self) -> Recipe:
        """What a new sample goes through, hidden factors included."""
        return self.preprocessing.then(self.factors) if self.factors else self.preprocessing.without_covariates()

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
    def ridge_scale(self) -> float:
        """A feature's ridge penalty is lambda * (1 - alpha) * its factor * this."""
        return FAMILIES[self.family].ridge_scale(self.outcome)

    @cached_property
    def covariate_means(self) -> np.ndarray:
        return column_moments(self.covariates, self.outcome.weights)[0]

    @cached_property
    def covariate_scales(self) -> np.ndarray:
        return column_moments(self.covariates, self.outcome.weights)[1]

    @cached_property
    def unpenalized_features(self) -> np.ndarray:
        return np.flatnonzero(self.penalty_factor == 0)

    @cached_property
    def selectable(self) -> np.ndarray:
        """Whether each feature is penalized and varies; with `residualize`, beyond the covariates."""
        return (self.penalty_factor > 0) & (self.residualized.design.scales > 0)

    @property
    def residualized(self) -> "Problem":
        """The problem as the penalty sees it: with `residualize`, that of the features' standardized residuals."""
        return self._of_residuals if self.residualize else self

    @cached_property
    def _of_residuals(self) -> "Problem":
        problem = replace(self, design=self._residual_design(self.outcome.weights), residualize=False)
        vars(problem).update(null=self.null, response=self.response)
        return problem

    def _residual_design(self, weights: np.ndarray | None) -> ResidualDesign:
        return residual_design(self.design, Projection(self.null.covariate_rows, self.outcome.strata, weights))

    def factor_search(self) -> FactorSearch:
        events, _ = FAMILIES[self.family].effective_size(self.outcome.y, self.outcome.groups)
        return FactorSearch(
            self._residual_design(None), self.penalty_factor > 0, events, self.outcome.samples_per_patient
        )

    def with_factors(self, factors: FactorsArgument) -> "Problem":
        """With hidden factors as further covariates, found now unless they are given, and so with `residualize`."""
        check_factors(factors)
        if not factors:
            return self
        if not isinstance(factors, Factors):
            factors = self.factor_search().factors(factors, self.feature_names)
        if clash := set(factors.names) & set(self.covariate_names):
            raise InputError(f"A covariate is named {min(clash)!r}, as a hidden factor will be. Rename it.")
        with serial_blas():
            scores = factors.scores_by_position(self.design.matrix, rows=self.design.rows)
        covariates, names = np.hstack([self.covariates, scores]), self.covariate_names + factors.names
        return replace(self, covariates=covariates, covariate_names=names, residualize=True, factors=factors)

    def without_factors(self) -> "Problem":
        """With only the covariates that were given."""
        if self.factors is None:
            return self
        given = slice(len(self.covariate_names) - self.factors.count)
        return replace(
            self, covariates=self.covariates[:, given], covariate_names=self.covariate_names[given], factors=None
        )

    @cached_property
    def null(self) -> NullModel:
        """The fit without penalized features. Its covariates are the unpenalized features, then those given as such."""
        free = self.unpenalized_features
        values = np.hstack([self.design.values(free), self.covariates])
        names = [f"column {j} of X" if self.given_names is None else str(self.given_names[j]) for j in free]
        family, strict = FAMILIES[self.family], self.design.whole is None
        return fit_null_model(
            family, self.outcome, self.response, values, names + self.covariate_names, strict, self.coding.batch_columns
        )

    @property
    def unpenalized_columns(self) -> np.ndarray:
        """The unpenalized columns, as rows: the intercept if there is one, then the others, standardized."""
        return self.null.columns

    @property
    def null_eta(self) -> np.ndarray:
        """The linear predictor without penalized features, with the offset."""
        return self.response.offset + self.null.coef @ self.unpenalized_columns

    def subset(self, rows: np.ndarray) -> "Problem":
        """Some samples, each at most once, by number or mask. The matrix is shared, and so are the factors.

        Covariates that become redundant are left out, and separation is recorded in `null.problem` and not raised.
        """
        outcome = self.outcome.subset(rows)
        FAMILIES[self.family].check(outcome)
        samples = None if self.given_samples is None else self.given_samples[rows]
        design, covariates = self.design.subset(rows), self.covariates[rows]
        return replace(
            self,
            design=design,
            outcome=outcome,
            covariates=covariates,
            given_samples=samples,
            given_labels=None,
            used_rows=None,
        )

    def derivatives(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The deviance, the residuals and the raw Hessian at a linear predictor that includes the offset.

        Each sample's part in all three is multiplied by its weight.
        """
        residual, raw_hessian = np.empty(eta.size), np.empty(eta.size)
        loss = evaluate(self.response, np.array(eta, dtype=np.float64), residual, raw_hessian)
        return 2 * (loss - self.response.saturated_loss), residual, raw_hessian

    def dispersion(self, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
        """How much the residuals vary, as a multiple of what the family expects. Only a linear model's may be less."""
        observed = float(residual @ residual / raw_hessian.sum())
        return observed if self.response.least_squares else max(observed, 1.0)


def _with_batch(table: pd.DataFrame | None, batch: ArrayLike, n: int, ids: np.ndarray | None) -> pd.DataFrame:
    codes = arguments.as_codes(batch, "batch", n, ids)
    labels = [level_text(label) for label in np.ravel(batch)[np.unique(codes, return_index=True)[1]]]
    if table is not None and "batch" in table:
        raise InputError("A covariate is named 'batch' too. Give that column either as batch or among the covariates.")
    table = pd.DataFrame(index=range(n) if ids is None else ids) if table is None else table
    return table.assign(batch=pd.Categorical.from_codes(codes, pd.Index(labels)))


def make_problem(
    X: Matrix,
    y: ArrayLike,
    *,
    family: str,
    covariates: ArrayLike | None = None,
    splines: Iterable[str] | None = None,
    penalty_factor: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    ties: str = "efron",
    strata: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    competing: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    batch: ArrayLike | None = None,
    factors: FactorsArgument = None,
    residualize: bool | None = None,
    cohorts: ArrayLike | None = None,
    threads: int | None = None,
) -> Problem:
    """Check the data arguments of `fit_path`. Samples with a weight of 0 are left out, as if never given."""
    if residualize is None:
        residualize = read_with_residualize(X)
    if not isinstance(residualize, bool | np.bool_):
        raise InputError(f"residualize is {residualize!r}. Give True or False.")
    matrix, names = arguments.read_matrix(X)
    (n, p), preprocessing = matrix.shape, recipe_of(X, matrix)
    check_not_transposed(X, y)
    has_covariates = covariates is not None or batch is not None
    warn_of_unused_columns(
        X, has_covariates, strata=strata, entry=entry, competing=competing, groups=groups, weights=weights
    )
    table = arguments.as_covariate_table(covariates, n) if isinstance(covariates, Mapping) else covariates
    labels = check_sample_order(
        X,
        y=y,
        covariates=table,
        offset=offset,
        strata=strata,
        entry=entry,
        competing=competing,
        groups=groups,
        weights=weights,
        batch=batch,
    )
    ids = sample_ids(labels)
    outcome = arguments.as_outcome(
        y, get_family(family), n, offset, ties, strata, entry, groups, weights, ids, competing
    )
    if cohorts is not None:
        outcome = replace(outcome, cohorts=arguments.as_codes(cohorts, "cohorts", n, ids))
    penalties = arguments.as_penalty_factor(penalty_factor, p, names)
    used = outcome.weights_or_ones > 0
    rows = np.flatnonzero(used)
    if table is not None:
        table = arguments.as_covariate_table(table, n).set_axis(range(n) if ids is None else ids)
    if batch is not None:
        table = _with_batch(table, batch, n, ids)
    if not used.all():
        matrix, outcome, table = matrix.take(rows=rows), outcome.subset(used), None if table is None else table[used]
        FAMILIES[family].check(outcome)
    stratum_labels = None
    if strata is not None:
        _, first, codes = np.unique(outcome.strata, return_index=True, return_inverse=True)
        outcome, stratum_labels = replace(outcome, strata=codes), np.ravel(strata)[rows[first]]
    covariate_values, coding = arguments.as_covariates(table, rows.size, splines)
    if batch is not None:
        coding = Coding((*coding.covariates[:-1], replace(coding.covariates[-1], is_batch=True)))
    own_labels = row_labels(X)
    problem = Problem(
        design=make_design(matrix, resolve_threads(threads), outcome.weights),
        family=family,
        outcome=outcome,
        covariates=covariate_values,
        covariate_names=coding.columns,
        penalty_factor=penalties,
        given_names=names,
        given_samples=None
        if own_labels is None or isinstance(own_labels, pd.RangeIndex)
        else own_labels.to_numpy()[used],
        stratum_labels=stratum_labels,
        coding=coding,
        given_labels=labels,
        used_rows=used,
        preprocessing=preprocessing,
    )
    broken = np.flatnonzero(~np.isfinite(problem.design.scales))
    if broken.size:
        column = matrix.values(broken[:1])[:, 0]
        row = np.nan_to_num(np.abs(column), nan=np.inf).argmax()
        raise InputError(
            f"X is {column[row]} {in_row(rows[row], ids)} of the feature "
            f"{problem.feature_names.item(broken[0])!r} ({broken.size} features have missing, infinite or huge "
            "values). Impute them, or leave those features out."
        )
    if not problem.selectable.any():
        raise InputError(
            "Every penalized feature is constant, so none can be selected. Check that samples are in rows."
        )
    if residualize or batch is not None:
        problem = replace(problem, residualize=True)
    if factors is None and isinstance(found := preprocessing.covariate_step, Factors):
        # The cohort was read with `factors`. If its features have been cut since, as many are found anew.
        factors = found if np.array_equal(found.feature_names, problem.feature_names) else found.count
    problem = problem.with_factors(factors)
    if not problem.selectable.any():
        raise InputError("The covariates explain every feature exactly. Check that the features are not among them.")
    return problem
