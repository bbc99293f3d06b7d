"""The covariance test (Lockhart, Taylor, Tibshirani and Tibshirani 2014) with ForwardStop (G'Sell et al. 2016).

The statistic of an entering feature is how much it adds to the covariance of outcome and fit by the next knot. At a
lasso solution that covariance is a constant less `deviance + threshold * |coef|`, the form that carries over to a
logistic model.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import tee
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.comparators import DataArguments
from mfdr_engine.comparators.knots import Knot, KnotPath, PathLost, Point
from mfdr_engine.errors import AnalysisWarning, NotApplicableError
from mfdr_engine.inference.mfdr.skewness import warn_if_skewed
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.stats.multiplicity import forward_stop, forward_stop_cost
from mfdr_engine.stats.sandwich import count_patients

SUPPORTED_FAMILIES = ("linear", "logistic")
MAX_TESTS = 200
# Once ForwardStop's sum is this high, not even MAX_TESTS perfect p-values bring its mean under 10%.
HOPELESS_COST = 0.1 * MAX_TESTS
COLUMNS = {"index": int, "order": int, "lambda": float, "statistic": float, "p_value": float}


@dataclass(frozen=True)
class Noise:
    variance: float
    degrees_of_freedom: float  # infinite where the variance is known

    def p_value(self, statistic: float) -> float:
        """The tail of Exp(1), or of F(2, df) when the variance is estimated."""
        if math.isinf(self.degrees_of_freedom):
            return math.exp(-statistic)
        return (1 + 2 * statistic / self.degrees_of_freedom) ** (-self.degrees_of_freedom / 2)


def covariance_test(X: Matrix, y: ArrayLike, *, family: str, **data: Unpack[DataArguments]) -> pd.DataFrame:
    """Test each feature as it enters the lasso path of a linear or logistic model.

    Parameters
    ----------
    X, y, family, **data
        The data arguments of `fit_path`. `X` is samples x features.
        The test needs independent samples of equal weight.

    Returns
    -------
    A row per tested feature, in order of entry: feature, order, lambda, statistic, p_value and q_value. ForwardStop at
    a rate selects the rows with `q_value <= rate`.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import covariance_test
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> tests = covariance_test(X[:, :50], X[:, 3] + X[:, 50], family="linear")
    >>> tests.query("q_value <= 0.001")["feature"].tolist()
    [3]
    """
    return covariance_tests(make_problem(X, y, family=family, **data))


def covariance_tests(problem: Problem) -> pd.DataFrame:
    _check_applies(problem)
    rows: list[tuple[int, int, float, float, float]] = []
    cost = 0.0
    try:
        for feature, threshold, statistic, p_value in _tests(problem):
            rows.append((feature, len(rows) + 1, threshold / problem.design.n, statistic, p_value))
            cost += float(forward_stop_cost(p_value))
            if cost > HOPELESS_COST or len(rows) == MAX_TESTS:
                break
    except PathLost:
        pass
    else:
        cost = cost if len(rows) == MAX_TESTS else math.inf
    if cost <= 0.1 * len(rows):
        warnings.warn(
            f"The covariance test ended after {len(rows)} features, before ForwardStop had stopped, because the path "
            "was saturated or too long. It may have missed features that enter later.",
            AnalysisWarning,
            stacklevel=3,
        )
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    table.insert(0, "feature", np.asarray(problem.feature_names)[table["index"].to_numpy()])
    q_values = forward_stop(table["p_value"].to_numpy())
    warn_if_skewed(problem, table["index"].to_numpy(), q_values, "p-values")
    return table.assign(q_value=q_values).set_index("index").rename_axis(None)


def _check_applies(problem: Problem) -> None:
    if problem.family not in SUPPORTED_FAMILIES:
        cause = f"applies to linear and logistic models, not to a {problem.family} model"
    elif count_patients(problem.outcome) < problem.design.n:
        cause = "needs independent samples, so it does not apply where groups gives a patient several"
    elif problem.outcome.weights is not None:
        cause = "cannot take weights, so it does not apply to weighted samples"
    else:
        return
    raise NotApplicableError(f"The covariance test {cause}. Use sample splitting instead.")


def _tests(problem: Problem) -> Iterator[tuple[int, float, float, float]]:
    """Feature, threshold, statistic and p-value of each first entry. A feature that returns is not tested again."""
    logistic = problem.family == "logistic"
    response, design = problem.response, problem.residualized.design
    path = KnotPath(design, problem.penalty_factor, problem.unpenalized_columns, response.y, response.offset, logistic)
    knots, ahead = tee(path)
    noise = Noise(1.0, math.inf) if logistic else _estimate_noise(path, ahead)
    del ahead
    seen: set[int] = set()
    last: Knot | None = None
    for knot in knots:
        if last is not None and last.entering is not None and last.entering not in seen:
            seen.add(last.entering)
            without = path.restricted(last.point, knot.point.threshold)
            statistic = max(_unexplained(path, without) - _unexplained(path, knot.point), 0.0) / noise.variance
            yield last.entering, last.point.threshold, statistic, noise.p_value(statistic)
        last = knot


def _unexplained(path: KnotPath, point: Point) -> float:
    return path.deviance(point) + point.threshold * float(np.abs(point.coef * point.subgradient).sum())


def _estimate_noise(path: KnotPath, knots: Iterator[Knot]) -> Noise:
    """The residual variance of least squares: on all features where samples abound, else on those that stand out.

    Features stand out while they enter above the universal threshold, sigma * sqrt(2 n log p), as in the scaled lasso
    (Sun and Zhang 2012). Signal that is left out inflates the variance, which errs on the cautious side.
    """
    n, penalized = path.design.n, np.flatnonzero(path.penalty_factor > 0)
    if 2 * (penalized.size + len(path.fixed)) <= n:
        return _least_squares(path, np.vstack([path.fixed, path.design.columns(penalized)]))
    for knot in knots:
        noise = _least_squares(path, knot.point.columns)
        if knot.entering is None:
            continue
        score = knot.point.threshold * path.penalty_factor[knot.entering]
        if score**2 < 2 * n * math.log(max(penalized.size, 2)) * noise.variance or noise.degrees_of_freedom <= n / 2:
            break
    return noise


def _least_squares(path: KnotPath, columns: np.ndarray) -> Noise:
    target = path.y - path.offset
    coef, _, rank, _ = np.linalg.lstsq(columns.T, target)
    freedom = target.size - int(rank)
    # An outcome that the features give exactly leaves rounding errors, which are not to be tested.
    floor = 1e-12 * float(target.var())
    return Noise(max(float(np.sum((target - coef @ columns) ** 2)) / max(freedom, 1), floor), max(freedom, 1))
