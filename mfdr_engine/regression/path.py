"""Penalized regression paths."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.design import Design
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.grid import extended_lambda, make_grid
from mfdr_engine.regression.hidden_factors import FactorsArgument
from mfdr_engine.regression.penalties import Penalty, make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.regression.residual_design import ResidualDesign
from mfdr_engine.regression.stopping import PATHS, SHORTENED, PredictionError, is_large, is_shortened, shortened_reason
from mfdr_engine.regression.working_set import PathFollower, Solution
from mfdr_engine.support.progress import Progress
from mfdr_engine.support.threads import serial_blas

DEFAULT_TOL = 1e-3
CHEAP_FEATURES = 100  # a model up to this size is quickly fitted, needed or not
OVERFITTED = 0.5  # below this share of the covariates' deviance, MCP and SCAD often have no solution to settle on


@dataclass(frozen=True)
class PathFit:
    """A model for each lambda. Coefficients are on the original scale of their columns."""

    lambdas: np.ndarray
    intercept: np.ndarray  # zero for Cox
    coef: sparse.csr_matrix = field(repr=False)  # lambdas x features
    covariate_coef: np.ndarray = field(repr=False)  # lambdas x covariates
    n_selected: np.ndarray  # penalized features with a nonzero coefficient
    deviance: np.ndarray = field(repr=False)
    violation: np.ndarray = field(repr=False)  # the worst of the optimality conditions, as a share of lambda
    iterations: np.ndarray = field(repr=False)
    stop_reason: str | None  # why the path ends before its grid does
    tol: float
    penalty: Penalty
    problem: Problem = field(repr=False)
    eta: np.ndarray = field(repr=False)  # lambdas x samples, with the offset; for Cox, of centred columns

    @property
    def shortened(self) -> bool:
        """Whether it ends before its grid does because of path="needed"."""
        return is_shortened(self.stop_reason)


def fit_path(
    X: Matrix,
    y: ArrayLike,
    *,
    family: str,
    penalty: str = "lasso",
    alpha: float = 1.0,
    gamma: float | None = None,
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
    lambdas: ArrayLike | None = None,
    lambda_min_ratio: float | None = None,
    n_lambdas: int | None = None,
    tol: float = DEFAULT_TOL,
    max_selected: int | None = None,
    path: str = "full",
    threads: int | None = None,
) -> PathFit:
    """Fit a penalized regression at each of a decreasing sequence of lambdas.

    Rows are paired by position. Arguments with labels must agree on them, in the same order, or they are refused.

    Parameters
    ----------
    X : array, DataFrame, sparse matrix or AnnData of shape (n_samples, n_features)
        It is never modified. The fit refers to a dense float32 or float64 matrix without copying it, and later steps
        refuse a fit whose matrix has been changed.
    y : array of shape (n_samples,), or (n_samples, 2) for Cox
        A number, 0 or 1, or a count. For Cox the columns are time and event, or `y` is scikit-survival's structured
        array. A timedelta counts in days, and times that differ only by rounding are tied.
    family : {"linear", "logistic", "poisson", "cox"}
    penalty : {"lasso", "mcp", "scad"}
    alpha : float
        A value below 1 adds a ridge, which gives the elastic net or MNet.
    gamma : float, optional
        The concavity: by default 3 for MCP and 3.7 for SCAD.
    covariates : DataFrame or array of shape (n_samples, n_covariates), optional
        They are not penalized. Text and pandas categories become indicators.
    splines : list of str, optional
        The covariates whose effect may be curved. Each becomes a natural cubic spline.
    penalty_factor : array of shape (n_features,), optional
        Multiplies each feature's penalty. A factor of 0 makes the feature a covariate.
    offset : array of shape (n_samples,), optional
        Added to the linear predictor, such as a log exposure.
    ties : {"efron", "breslow"}
        How a Cox model treats events at the same time.
    strata, entry : arrays of shape (n_samples,), optional
        For Cox, each sample's stratum and its time of delayed entry.
    competing : array of shape (n_samples,), optional
        For Cox, true where follow-up ended in a competing event. Its event in `y` is 0. Features are selected for the
        cause-specific hazard, and a model's risks become cumulative incidences.
    groups : array of shape (n_samples,), optional
        Each sample's patient. Folds and decoys keep a patient's samples together.
    weights : array of shape (n_samples,), optional
        Sampling weights, of which only the ratios matter. Samples with a weight of 0 are left out of the fit, and of
        every result that has a value for each sample.
    batch : array of shape (n_samples,), optional
        Each sample's recorded batch. It becomes a categorical covariate named "batch", and implies `residualize`.
    factors : "auto" or int, optional
        Hidden factors as further covariates: the main principal components of the features, given the covariates. With
        "auto", those that stand above noise, up to 20 and one for every eight events. They remove an unrecorded batch,
        but also any biology that is as broad. Implies `residualize`. Their coefficients are the last of
        `covariate_coef`. By default there are none, unless X was read by `read_cohort` with the key `factors`.
    residualize : bool, optional
        Penalize each feature by the spread that the covariates and strata leave of it, and not by its whole spread.
        That finds more where they explain much. Coefficients are still those of the features as given. It is off
        by default, unless X was read by `read_cohort` with the key `residualize`, `batch` or `factors`.
    lambdas : array of shape (n_lambdas,), optional
        A decreasing grid of your own.
    lambda_min_ratio, n_lambdas : optional
        The last lambda as a share of the first (0.05, or 0.001 with more samples than columns), and their number (100).
        If neither is given, the grid carries on past its end for as long as the penalty keeps noise out.
    tol : float
        The largest violation of the optimality conditions, as a share of lambda.
    max_selected : int, optional
        The path ends after the first model with more features than this.
    path : {"full", "needed"}
        With "needed", the path of a large cohort ends once its models predict clearly worse than an earlier one, which
        is past the choices of cross-validation and of the mFDR. That skips its slowest steps.
    threads : int, optional
        By default OMP_NUM_THREADS, or else the available cores up to 8. Results do not depend on it.

    Returns
    -------
    PathFit
        A model for each lambda. If the path saturates or cannot converge it ends early, and `stop_reason` says why.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 500))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> fit.coef.shape
    (100, 500)
    >>> fit.coef[15].indices.tolist()
    [3, 7]
    """
    chosen = make_penalty(penalty, alpha, gamma)
    problem = make_problem(
        X,
        y,
        family=family,
        covariates=covariates,
        splines=splines,
        penalty_factor=penalty_factor,
        offset=offset,
        ties=ties,
        strata=strata,
        entry=entry,
        competing=competing,
        groups=groups,
        weights=weights,
        batch=batch,
        factors=factors,
        residualize=residualize,
        threads=threads,
    )
    return solve_path(
        problem,
        chosen,
        lambdas=lambdas,
        lambda_min_ratio=lambda_min_ratio,
        n_lambdas=n_lambdas,
        tol=tol,
        max_selected=max_selected,
        path=path,
    )


def solve_path(
    problem: Problem,
    penalty: Penalty,
    *,
    lambdas: ArrayLike | None = None,
    lambda_min_ratio: float | None = None,
    n_lambdas: int | None = None,
    tol: float = DEFAULT_TOL,
    max_selected: int | None = None,
    path: str = "full",
) -> PathFit:
    """As `fit_path`, on data that are already checked."""
    if not isinstance(path, str) or path not in PATHS:
        raise InputError(f"path is {path!r}. Choose from {', '.join(PATHS)}.")
    shorten = path == "needed" and is_large(problem)
    partial = PartialPath(problem, penalty, tol, max_selected, shorten=shorten and penalty.gamma is None)
    grid = make_grid(problem, partial.null, lambdas, lambda_min_ratio, n_lambdas)
    if shorten and penalty.gamma is not None and (needed := _needed_by_lasso(problem, penalty.alpha, tol, grid)):
        steps, n_features = needed
        partial.give_up_past(n_features)
        partial.follow(grid[:steps])
        last = partial.solutions[-1] if partial.solutions else partial.null
        partial.stop_reason = partial.stop_reason or shortened_reason(last.lam, last.features.size)
    else:
        partial.follow(grid)
    if lambdas is None and lambda_min_ratio is None and n_lambdas is None:
        while not partial.stop_reason and (following := extended_lambda(problem, penalty, grid, partial.solutions[-1])):
            partial.extend(np.array([following]))
    fit = partial.result()
    if partial.failed and problem.design.whole is None:
        warnings.warn(f"{partial.stop_reason} The models up to there stand.", AnalysisWarning, stacklevel=3)
    return fit


def _needed_by_lasso(problem: Problem, alpha: float, tol: float, grid: np.ndarray) -> tuple[int, int] | None:
    """How many of these lambdas the lasso needs, if not all, and how many features MCP or SCAD can then need.

    They do with fewer than the lasso's best model. And as they shrink noise less, they predict as badly as its last
    model with half as many.
    """
    lasso = PartialPath(problem, make_penalty("lasso", alpha), tol, shorten=True)
    lasso.follow(grid, "Finding where the path may end")
    best = lasso.prediction_error.best if lasso.prediction_error else None
    if best is None or not is_shortened(lasso.stop_reason):
        return None
    return len(lasso.solutions), max(best.features.size, lasso.solutions[-1].features.size // 2)


def check_fit(fit: object, caller: str) -> None:
    """What a public function must know of its argument: that it is a fit, and that its matrix is as it was."""
    if not isinstance(fit, PathFit):
        raise InputError(f"{caller} needs the result of fit_path, and was given a {type(fit).__name__}.")
    fit.problem.design.check_unchanged()


class PartialPath:
    """A path as far as it has been fitted, for a caller that decides as it goes how far to take it."""

    problem: Problem
    penalty: Penalty
    tol: float
    max_selected: float
    follower: PathFollower
    null: Solution  # without penalized features, at the lambda where the first one enters
    failed: bool  # whether the solver gave up where there should have been a solution
    prediction_error: PredictionError | None

    def __init__(
        self, problem: Problem, penalty: Penalty, tol: float, max_selected: int | None = None, shorten: bool = False
    ) -> None:
        if not isinstance(tol, Real) or not 1e-12 <= tol <= 0.1:
            raise InputError(f"tol is {tol!r}. Give a number from 1e-12 to 0.1.")
        if max_selected is not None and (not isinstance(max_selected, Integral) or max_selected < 0):
            raise InputError(f"max_selected is {max_selected!r}. Give a whole number of 0 or more.")
        self.problem, self.penalty, self.tol = problem, penalty, tol
        self.max_selected = np.inf if max_selected is None else max_selected
        with serial_blas():
            self.follower = PathFollower(problem.residualized, penalty, tol)
        self.null = self.follower.latest
        self.solutions: list[Solution] = []
        self.stop_reason: str | None = None
        self.failed = False
        self.prediction_error = PredictionError(problem, penalty) if shorten else None

    def give_up_past(self, n_features: int) -> None:
        """End a shortened path of MCP or SCAD before a model that is larger than this.

        Their noise features help one another in, so a model can run away to saturation within one step. In a large
        cohort that takes far longer than all the steps before it.
        """
        self.follower.give_up_at = max(n_features, CHEAP_FEATURES)

    def follow(self, grid: np.ndarray, task: str = "Fitting the path") -> None:
        """Fit a whole grid, and log the progress unless this is one of many folds or splits, which log their own."""
        if self.problem.design.whole is not None:
            return self.extend(grid)
        progress = Progress(task, grid.size)
        self.extend(grid, progress)
        progress.finish()

    def extend(self, lambdas: np.ndarray, progress: Progress | None = None) -> None:
        """Fit these further lambdas, unless or until there is a reason to stop."""
        if self.stop_reason:
            return
        with serial_blas():
            for solution in self.follower.follow(lambdas, self.max_selected):
                self._add(solution)
                if self.stop_reason:
                    return
                if progress:
                    progress.advance()

    def result(self, first: int = 0) -> PathFit:
        """The models from step `first` on."""
        if not self.solutions:
            raise InputError(
                f"{self.stop_reason} That leaves no model: start from a larger lambda, or leave lambdas out."
            )
        return _on_original_scale(self.problem, self.penalty, self.solutions[first:], self.stop_reason, self.tol)

    def _add(self, solution: Solution) -> None:
        where = f"at lambda = {solution.lam:.4g}"
        if self.follower.saturated(solution):
            self.stop_reason = f"The model is saturated {where}: it fits the data almost exactly. The path ends there."
        elif solution.features.size > self.follower.give_up_at:
            self.stop_reason = (
                f"{SHORTENED}: the next model, {where}, has more than {self.follower.give_up_at:,} features. The lasso "
                "shows that so many are mostly noise."
            )
        elif not self.follower.converged(solution):
            self.failed = self.penalty.gamma is None or not solution.deviance < OVERFITTED * self.null.deviance
            cause = (
                f"The solver did not reach the tolerance of {self.tol:g}"
                if self.failed
                else "The model has no stable solution"
            )
            self.stop_reason = f"{cause} {where}, so the path ends before it."
        else:
            self.solutions.append(solution)
            if solution.features.size > self.max_selected:
                self.stop_reason = f"More than {self.max_selected} features are selected {where}."
            elif self.prediction_error and self.prediction_error.is_past_best(solution):
                self.stop_reason = shortened_reason(solution.lam, solution.features.size)


def restore_path(
    problem: Problem,
    penalty: Penalty,
    *,
    lambdas: np.ndarray,
    intercept: np.ndarray,
    coef: sparse.spmatrix,
    covariate_coef: np.ndarray,
    violation: np.ndarray,
    iterations: np.ndarray,
    stop_reason: str | None,
    tol: float,
) -> PathFit:
    """A fit from its stored numbers and the data that it was made on."""
    coef, design = sparse.csr_matrix(coef), problem.design
    with serial_blas():
        eta = _centred_predictor(design, coef)
        eta += covariate_coef @ (problem.covariates - problem.covariate_means).T + problem.response.offset
    if FAMILIES[problem.family].has_intercept:
        eta += (intercept + coef @ design.means + covariate_coef @ problem.covariate_means)[:, None]
    return PathFit(
        lambdas=np.array(lambdas, dtype=np.float64),
        intercept=np.array(intercept),
        coef=coef,
        covariate_coef=np.array(covariate_coef),
        n_selected=(coef != 0) @ (problem.penalty_factor > 0).astype(np.int64),
        deviance=np.array([problem.derivatives(row)[0] for row in eta]),
        violation=np.array(violation),
        iterations=np.array(iterations),
        stop_reason=stop_reason,
        tol=tol,
        penalty=penalty,
        problem=problem,
        eta=eta,
    )


def _centred_predictor(design: Design, coef: sparse.csr_matrix) -> np.ndarray:
    """Lambdas x samples: the features' part of the linear predictor, from coefficients on their own scale."""
    used, places = np.unique(coef.indices, return_inverse=True)
    per_sd = (coef.data * design.scales[coef.indices], places, coef.indptr)
    return sparse.csr_matrix(per_sd, shape=(coef.shape[0], used.size)) @ design.columns(used)


def _on_original_scale(
    problem: Problem, penalty: Penalty, solutions: list[Solution], stop_reason: str | None, tol: float
) -> PathFit:
    design, null, free = problem.design, problem.null, problem.unpenalized_features
    q, lambdas = len(problem.unpenalized_columns), np.array([solution.lam for solution in solutions])
    n_selected = np.array([solution.features.size for solution in solutions])
    features = np.concatenate([solution.features for solution in solutions])
    values = (
        np.concatenate([solution.coef[q:] for solution in solutions]) / problem.residualized.design.scales[features]
    )
    coef = sparse.csr_matrix((values, features, np.append(0, n_selected.cumsum())), shape=(lambdas.size, design.p))
    fixed = np.array([solution.coef[:q] for solution in solutions])
    eta = np.array([solution.eta for solution in solutions])
    if isinstance(residuals := problem.residualized.design, ResidualDesign):
        # The features bring back the part that the covariates explain, and so the covariates give it up.
        with serial_blas():
            from_features = _centred_predictor(design, coef)
            fixed[:, q - null.kept.size :] -= residuals.projection.coefficients(from_features)
            eta = problem.response.offset + fixed @ problem.unpenalized_columns + from_features
    unpenalized = np.zeros((lambdas.size, free.size + problem.covariates.shape[1]))
    unpenalized[:, null.kept] = fixed[:, q - null.kept.size :] / null.scales
    intercept = np.zeros(lambdas.size)
    if FAMILIES[problem.family].has_intercept:
        intercept = fixed[:, 0] - coef @ design.means - unpenalized[:, null.kept] @ null.means
    if free.size:
        steps, places = np.nonzero(unpenalized[:, : free.size])
        coef = coef + sparse.csr_matrix((unpenalized[steps, places], (steps, free[places])), shape=coef.shape)
    return PathFit(
        lambdas=lambdas,
        intercept=intercept,
        coef=coef,
        covariate_coef=unpenalized[:, free.size :],
        n_selected=n_selected,
        deviance=np.array([solution.deviance for solution in solutions]),
        violation=np.array([solution.violation for solution in solutions]) / lambdas,
        iterations=np.array([solution.sweeps for solution in solutions]),
        stop_reason=stop_reason,
        tol=tol,
        penalty=penalty,
        problem=problem,
        eta=eta,
    )
