"""The list at a target mFDR, as a feature selector for scikit-learn."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from mfdr_engine.errors import InputError
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, check_target, choose_lambda
from mfdr_engine.inference.mfdr.estimate import ESTIMATORS, mfdr
from mfdr_engine.regression.arguments import MIN_SAMPLES
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import fit_path


class MFDRSelector(SelectorMixin, BaseEstimator):
    """Keep the features of the penalized model that holds the marginal false discovery rate at a target.

    Parameters
    ----------
    family
        "linear", "logistic", "poisson" or "cox".
    target
        The share of the kept features that may be noise. Where none qualifies, none is kept.
    estimator
        The `method` of `mfdr`: "checked", "analytic" or "permutation".
    penalty, alpha, gamma, splines, ties, factors, residualize, threads
        As in `fit_path`.
    permutations, seed
        As in `mfdr`.

    Attributes
    ----------
    support_
        For each feature, whether it is kept.
    coef_
        For each feature, its penalized coefficient.
    table_, step_
        The result of `mfdr`, and its chosen row.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from mfdr_engine import MFDRSelector
    >>> X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 31))).add_prefix("gene")
    >>> y = 2 * X["gene3"] + X.pop("gene30")
    >>> "gene3" in MFDRSelector(family="linear").fit(X, y).get_feature_names_out()
    True
    """

    def __init__(
        self,
        family: str = "linear",
        target: float = DEFAULT_TARGET,
        estimator: str = "checked",
        *,
        penalty: str = "lasso",
        alpha: float = 1.0,
        gamma: float | None = None,
        splines: Sequence[str] | None = None,
        ties: str = "efron",
        factors: Literal["auto"] | int | None = None,
        residualize: bool = False,
        permutations: int = 200,
        seed: int = 1,
        threads: int | None = None,
    ) -> None:
        self.family = family
        self.target = target
        self.estimator = estimator
        self.penalty = penalty
        self.alpha = alpha
        self.gamma = gamma
        self.splines = splines
        self.ties = ties
        self.factors = factors
        self.residualize = residualize
        self.permutations = permutations
        self.seed = seed
        self.threads = threads

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        covariates: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        batch: ArrayLike | None = None,
    ) -> Self:
        """Choose among the columns of `X`, samples x features. The arguments are those of `fit_path`.

        A logistic model's `y` may hold any two labels. `weights` are sampling weights: unlike a `sample_weight`, a
        weight of 2 does not count as a second sample.
        """
        check_target(self.target)
        if self.estimator not in ESTIMATORS:
            raise InputError(f"estimator is {self.estimator!r}. Choose from {', '.join(ESTIMATORS)}.")
        if y is None:
            raise InputError("MFDRSelector requires y to be passed, but the target y is None. Give the outcome.")
        if hasattr(X, "var_names"):
            raise InputError("scikit-learn cannot pass an AnnData on. Give adata.to_df() as X.")
        values = validate_data(
            self, X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_min_samples=MIN_SAMPLES
        )
        fit = fit_path(
            X if isinstance(X, pd.DataFrame) else values,  # a DataFrame's labels are checked against the others'
            _as_zero_and_one(y) if self._is_binary() else y,
            family=self.family,
            penalty=self.penalty,
            alpha=self.alpha,
            gamma=self.gamma,
            covariates=covariates,
            splines=self.splines,
            offset=offset,
            ties=self.ties,
            strata=strata,
            entry=entry,
            groups=groups,
            weights=weights,
            batch=batch,
            factors=self.factors,
            residualize=self.residualize,
            threads=self.threads,
        )
        self.table_ = mfdr(fit, self.estimator, seed=self.seed, permutations=self.permutations, target=self.target)
        self.step_ = choose_lambda(self.table_, self.target) or 0
        self.coef_ = fit.coef[self.step_].toarray()[0]
        self.support_ = self.coef_ != 0
        return self

    def _is_binary(self) -> bool:
        return any(name == self.family and family.outcome_type == "binary" for name, family in FAMILIES.items())

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.classifier_tags = ClassifierTags(multi_class=False) if self._is_binary() else None
        return tags


def _as_zero_and_one(y: ArrayLike) -> ArrayLike:
    """The later of two labels is the case, as in scikit-learn. Anything else is left for `fit_path` to refuse."""
    codes, classes = pd.factorize(np.ravel(np.asarray(y)), sort=True)
    if len(classes) != 2 or len(codes) != len(np.asarray(y)):
        return y
    coded = np.where(codes < 0, np.nan, codes)
    return pd.Series(coded, index=y.index) if isinstance(y, pd.Series | pd.DataFrame) else coded
