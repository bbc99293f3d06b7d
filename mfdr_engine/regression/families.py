"""The model families: what each asks of its outcome, and how that outcome is laid out for the kernels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.kernels.response import COX, LINEAR, LOGISTIC, POISSON, Response, RiskSets


@dataclass(frozen=True)
class Outcome:
    """Everything known per sample but the features and covariates."""

    y: np.ndarray  # for Cox, two columns: time and event
    offset: np.ndarray
    strata: np.ndarray  # codes from 0
    entry: np.ndarray | None
    ties: str
    groups: np.ndarray | None = None  # each sample's patient, as codes from 0 without gaps
    weights: np.ndarray | None = None  # sampling weights, with a mean of 1

    def subset(self, rows: np.ndarray) -> "Outcome":
        entry = None if self.entry is None else self.entry[rows]
        groups = None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        return replace(
            self, y=self.y[rows], offset=self.offset[rows], strata=self.strata[rows], entry=entry, groups=groups
        )


@dataclass(frozen=True)
class Family:
    name: str
    kind: int
    check: Callable[[Outcome], None]
    least_loss: Callable[[np.ndarray, RiskSets], float] = lambda y, risk: 0.0
    first_intercept: Callable[[Outcome], float] | None = lambda outcome: 0.0  # None for a model without one
    # Where a perfect fit sends the coefficients to infinity: the share of the deviance at which they are on their way.
    saturation: float = 0.0

    @property
    def has_intercept(self) -> bool:
        return self.first_intercept is not None

    def response(self, outcome: Outcome) -> Response:
        survival = self.kind == COX
        y = np.array(outcome.y[:, 1] if survival else outcome.y, dtype=np.float64)
        risk = _risk_sets(outcome) if survival else NO_RISK_SETS
        return Response(self.kind, y, np.array(outcome.offset), float(self.least_loss(y, risk)), risk)


NO_RISK_SETS = RiskSets(
    np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros((0, 3), np.int64), 0.0
)


def _risk_sets(outcome: Outcome) -> RiskSets:
    time, event = outcome.y[:, 0], outcome.y[:, 1] == 1
    distinct = np.unique(time[event])
    # One integer orders by stratum and then by time: the number of event times up to it.
    origin = outcome.strata.astype(np.int64) * (distinct.size + 1)
    exits = origin + np.searchsorted(distinct, time, side="right")
    groups, n_events = np.unique(exits[event], return_counts=True)
    opening = np.searchsorted(groups, origin, side="right")
    first, stop = opening, np.searchsorted(groups, exits, side="right")
    if outcome.entry is not None:
        first = np.searchsorted(groups, origin + np.searchsorted(distinct, outcome.entry, side="right"), side="right")
    late = np.flatnonzero((first > opening) & (stop > first))
    return RiskSets(
        n_events=n_events.astype(np.int64),
        continues=(np.diff(groups // (distinct.size + 1), prepend=-1) == 0).astype(np.float64),
        last_group=np.where((first == opening) & (stop > first), stop - 1, groups.size).astype(np.uint32),
        event_group=np.where(event, stop - 1, groups.size).astype(np.uint32),
        late=np.column_stack([late, first[late], stop[late]]).astype(np.int64),
        efron=float(outcome.ties == "efron"),
    )


def _cox_least_loss(event: np.ndarray, risk: RiskSets) -> float:
    tied = risk.n_events[risk.n_events > 1]
    return sum(lgamma(d + 1) for d in tied) if risk.efron else float(tied @ np.log(tied))


def _poisson_least_loss(y: np.ndarray, risk: RiskSets) -> float:
    counts = y[y > 0]
    return float(counts @ (1 - np.log(counts)))


def _poisson_intercept(outcome: Outcome) -> float:
    return float(np.log(outcome.y.sum()) - np.logaddexp.reduce(outcome.offset))


def _logistic_intercept(outcome: Outcome) -> float:
    share = outcome.y.mean()
    return float(np.log(share / (1 - share)) - outcome.offset.mean())


def _refuse(wrong: np.ndarray, values: np.ndarray, what: str, remedy: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"{what} is {values[row]:g} in row {row} ({wrong.sum()} such in all). {remedy}")


def _check_linear(outcome: Outcome) -> None:
    if np.ptp(outcome.y - outcome.offset) == 0:
        raise InputError("The outcome is the same for every sample, so there is nothing to explain. Check its column.")


def _check_logistic(outcome: Outcome) -> None:
    y = outcome.y
    _refuse((y != 0) & (y != 1), y, "The outcome", "For a logistic model, code cases as 1 and controls as 0.")
    if np.ptp(y) == 0:
        only = "cases" if y[0] else "controls"
        raise InputError(f"The outcome has one class only: all {y.size} samples are {only}. Include both classes.")


def _check_poisson(outcome: Outcome) -> None:
    y = outcome.y
    remedy = "A Poisson model needs whole counts of 0 or more. For rates, give the counts and a log exposure as offset."
    _refuse((y < 0) | (y != np.round(y)), y, "The outcome", remedy)
    if not y.any():
        raise InputError("Every count is zero, so there is nothing to explain. Check the outcome's column.")


def _check_cox(outcome: Outcome) -> None:
    time, event = outcome.y.T
    remedy = "y's first column is the time, and its second is 1 for an event and 0 for censoring."
    _refuse((event != 0) & (event != 1), event, "The event", remedy)
    _refuse(time < 0, time, "The time", "Times cannot be negative: correct or remove those samples.")
    if not event.any():
        raise InputError("There are no events: every sample is censored. Check that events are coded as 1.")
    if outcome.entry is not None:
        remedy = "A sample must enter before its time of event or censoring: correct or remove those samples."
        _refuse(outcome.entry >= time, outcome.entry, "The entry time", remedy)


FAMILIES = {
    family.name: family
    for family in (
        Family("linear", LINEAR, _check_linear),
        Family("logistic", LOGISTIC, _check_logistic, first_intercept=_logistic_intercept, saturation=0.01),
        Family("poisson", POISSON, _check_poisson, _poisson_least_loss, _poisson_intercept),
        Family("cox", COX, _check_cox, _cox_least_loss, first_intercept=None, saturation=0.1),
    )
}
