"""Sample splitting: the lasso screens features on one half of the samples, and Wald tests judge them on the other."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.comparators import DataArguments
from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.evidence import selected_at
from mfdr_engine.regression.arguments import Matrix, as_generator
from mfdr_engine.regression.design import make_design
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import solve_path
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import Problem, make_problem
from mfdr_engine.stats.multiplicity import aggregate_splits, corrected_q_values
from mfdr_engine.stats.sandwich import count_patients
from mfdr_engine.stats.wald import OK, WaldTests, joint_tests, warn_if_overdispersed
from mfdr_engine.support.progress import Progress
from mfdr_engine.support.threads import parallel_map

MAX_SCREENED = 20
EVENTS_PER_FEATURE = 10
FINER_STEPS = 16


@dataclass(frozen=True)
class Split:
    screened: np.ndarray
    tests: WaldTests


def single_split(
    X: Matrix,
    y: ArrayLike,
    *,
    family: str,
    seed: int = 1,
    max_features: int | None = None,
    **data: Unpack[DataArguments],
) -> pd.DataFrame:
    """Screen features with the lasso on one random half of the patients, and test them together on the other half.

    Parameters
    ----------
    X, y, family, **data
        The data arguments of `fit_path`. `X` is samples x features.
    seed
        Decides the halves.
    max_features
        How many to screen: by default 20, or fewer where the testing half has under 10 events for each.

    Returns
    -------
    A row per screened feature, with the columns of `univariate`.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import single_split
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> tests = single_split(X[:, :50], X[:, 3] + X[:, 50], family="linear")
    >>> tests.query("q_value <= 0.001")["feature"].tolist()
    [3]
    """
    return single_split_tests(make_problem(X, y, family=family, **data), seed, max_features)


def multi_split(
    X: Matrix,
    y: ArrayLike,
    *,
    family: str,
    seed: int = 1,
    splits: int = 100,
    max_features: int | None = None,
    **data: Unpack[DataArguments],
) -> pd.DataFrame:
    """Combine the tests of many splits (Meinshausen, Meier and Bühlmann 2009).

    Parameters
    ----------
    X, y, family, **data
        The data arguments of `fit_path`. `X` is samples x features.
    splits
        How many times to split.
    seed, max_features
        As in `single_split`.

    Returns
    -------
    A row per penalized feature: feature, share_screened, p_value (corrected for multiplicity) and q_value.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import multi_split
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> tests = multi_split(X[:, :50], X[:, 3] + X[:, 50], family="linear", splits=10)
    >>> tests.query("q_value <= 0.001")["feature"].tolist()
    [3]
    """
    return multi_split_tests(make_problem(X, y, family=family, **data), seed, splits, max_features)


def single_split_tests(problem: Problem, seed: int = 1, max_features: int | None = None) -> pd.DataFrame:
    (split,) = _run_splits(problem, seed, 1, max_features)
    table = split.tests.table(problem.feature_names[split.screened], problem.design.scales[split.screened])
    return table.set_axis(split.screened)


def multi_split_tests(
    problem: Problem, seed: int = 1, splits: int = 100, max_features: int | None = None
) -> pd.DataFrame:
    if not isinstance(splits, Integral) or splits < 2:
        raise InputError(f"splits is {splits!r}. Give a whole number of 2 or more, or use single_split.")
    done = _run_splits(problem, seed, splits, max_features)
    ever, times = np.unique(np.concatenate([split.screened for split in done]), return_counts=True)
    corrected = np.ones((splits, ever.size))  # the rows of splits that failed stay at 1
    for row, split in zip(corrected, done, strict=False):
        row[np.searchsorted(ever, split.screened)] = np.fmin(split.tests.p_value * split.screened.size, 1.0)
    p_values, share = np.ones(problem.design.p), np.zeros(problem.design.p)
    p_values[ever], share[ever] = aggregate_splits(corrected), times / splits
    columns = {"share_screened": share, "p_value": p_values, "q_value": corrected_q_values(p_values)}
    return pd.DataFrame({"feature": problem.feature_names, **columns})[problem.penalty_factor > 0]


def default_max_features(problem: Problem) -> int:
    """Wald tests lose their level when the testing half has too little information for each coefficient."""
    events, _ = FAMILIES[problem.family].effective_size(problem.outcome.y, problem.outcome.groups)
    return int(np.clip(events // 2 // EVENTS_PER_FEATURE, 1, MAX_SCREENED))


def screening_halves(problem: Problem, count: int, seed: int) -> np.ndarray:
    """A mask per split. Each half gets whole patients, and its share of each class or of the events in each stratum."""
    outcome, generator = problem.outcome, as_generator(seed)
    patient = np.arange(problem.design.n) if outcome.groups is None else outcome.groups
    sizes, events = np.bincount(patient), FAMILIES[problem.family].events(outcome.y)
    n_events = np.zeros(sizes.size) if events is None else np.bincount(patient, events)
    strata = outcome.strata[np.unique(patient, return_index=True)[1]]
    halves = np.zeros((count, sizes.size), dtype=bool)
    for half in halves:
        order = np.lexsort((generator.random(sizes.size), strata, sizes, n_events))
        half[order[generator.integers(2) :: 2]] = True
    return halves[:, patient]


def screen(half: Problem, most: int) -> np.ndarray:
    """The lasso's features at the last lambda before it selects more than `most`."""
    lasso = make_penalty("lasso")
    fit = solve_path(half, lasso, max_selected=most)
    last = fit.lambdas.size - 1
    if fit.n_selected[last] <= most:
        return np.flatnonzero(selected_at(fit, last))
    if fit.n_selected[last - 1] == most:
        return np.flatnonzero(selected_at(fit, last - 1))
    # Several features entered in one step. A finer grid on just the features involved tells which came first.
    involved = np.union1d(fit.coef[last - 1 :].indices, half.unpenalized_features)
    design = make_design(half.design.columns(involved).T, 1, half.outcome.weights)
    few = replace(half, design=replace(design, whole=design), penalty_factor=half.penalty_factor[involved])
    grid = np.geomspace(fit.lambdas[last - 1], fit.lambdas[last], FINER_STEPS)
    finer = solve_path(replace(few, given_names=None), lasso, lambdas=grid, max_selected=most)
    within = np.flatnonzero(finer.n_selected <= most)
    return involved[selected_at(finer, within[-1])] if within.size else np.flatnonzero(selected_at(fit, last - 1))


def _run_splits(problem: Problem, seed: int, count: int, max_features: int | None) -> list[Split]:
    """The splits that could be fitted."""
    most = default_max_features(problem) if max_features is None else max_features
    patients = count_patients(problem.outcome)
    room = patients // 2 - len(problem.unpenalized_columns) - 1
    if not isinstance(most, Integral) or most < 1:
        raise InputError(f"max_features is {most!r}. Give a whole number of 1 or more.")
    if most > room:
        raise InputError(
            f"Half of {patients} {'samples' if problem.outcome.groups is None else 'patients'} is too few to test "
            f"{most} features beside the covariates. Use fewer features or covariates, or another method."
        )

    progress = Progress("Splitting the samples", count)

    def run(half: np.ndarray) -> Split | str:
        try:
            screened = screen(problem.subset(half), most)
            return Split(screened, joint_tests(problem, screened, ~half))
        except InputError as error:
            return str(error)
        finally:
            progress.advance()

    outcomes = parallel_map(run, screening_halves(problem, count, seed), problem.refits_at_once)
    progress.finish()
    done = [outcome for outcome in outcomes if isinstance(outcome, Split)]
    causes = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if not done:
        raise InputError(f"The samples are too few to split. In one half: {causes[0]}")
    if causes:
        _warn(f"{len(causes)} of {count} splits failed, and count as finding nothing. In one half: {causes[0]}")
    if untested := sum(bool((split.tests.status != OK).any()) for split in done):
        _warn(
            f"In {untested} of {count} splits a screened feature had no Wald test, as it separated the outcome or did "
            "not vary in the testing half. It counts as not significant there, though it may be strongly associated."
        )
    warn_if_overdispersed(problem)
    return done


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=5)
