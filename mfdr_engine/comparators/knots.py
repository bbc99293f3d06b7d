"""The exact lasso path of a linear or logistic model, from one knot to the next.

Between knots the active set and its signs are fixed. With the loss replaced by its quadratic at the current point, the
solution is a straight line in lambda, and the next knot has a closed form, as in least angle regression. For a linear
model that is the answer; for a logistic one, repeating it is Newton's method on the knot and the coefficients together.

Here `threshold` is n * lambda, the penalty on the scale of the log-likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from mfdr_engine.regression.design import Design

MAX_NEWTON_STEPS = 50
SETTLED = 1e-8  # root mean square change in the linear predictor, in standard deviations of the outcome
SHORTLIST = 32  # candidates followed in double precision between two passes over the matrix
# A column that repeats the active ones runs along its bound without ever crossing it.
PARALLEL = 1e-7


class PathLost(ArithmeticError):
    """The next point could not be found: the model is saturated, or close to it."""


@dataclass(frozen=True)
class Point:
    """A solution. `columns` holds the unpenalized columns and then the active features, as rows."""

    threshold: float
    features: np.ndarray  # index of each row's feature; -1 for an unpenalized column
    columns: np.ndarray
    subgradient: np.ndarray  # each row's sign times its penalty factor
    coef: np.ndarray

    def keep(self, rows: np.ndarray) -> "Point":
        return Point(self.threshold, self.features[rows], self.columns[rows], self.subgradient[rows], self.coef[rows])

    def add(self, feature: int, column: np.ndarray, subgradient: float) -> "Point":
        columns = np.vstack([self.columns, column])
        features, coef = np.append(self.features, feature), np.append(self.coef, 0.0)
        return Point(self.threshold, features, columns, np.append(self.subgradient, subgradient), coef)


@dataclass(frozen=True)
class Segment:
    """Near a point, the coefficients are `coef - threshold * coef_slope`, and the residuals likewise linear."""

    coef: np.ndarray
    coef_slope: np.ndarray
    residuals: np.ndarray  # two rows: at a threshold of 0, and the slope


@dataclass(frozen=True)
class Knot:
    point: Point  # with the active set that held just above this knot
    entering: int | None  # None where a feature leaves, and at the end of the path


@dataclass(frozen=True)
class KnotPath:
    design: Design
    penalty_factor: np.ndarray
    fixed: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    logistic: bool

    def __iter__(self) -> Iterator[Knot]:
        """Yield the knots in order, the last at lambda = 0. Raises PathLost where the path cannot be followed."""
        zeros = np.zeros(len(self.fixed))
        point = self.refit(Point(0.0, np.full(zeros.size, -1), self.fixed, zeros, zeros), 0.0)
        while True:
            knot, point = self._next_knot(point)
            yield knot
            if point.threshold <= 0:
                return

    def deviance(self, point: Point) -> float:
        eta = self.offset + point.coef @ point.columns
        if self.logistic:
            return 2 * float(np.sum(np.logaddexp(0.0, eta) - self.y * eta))
        return float(np.sum((self.y - eta) ** 2))

    def refit(self, point: Point, threshold: float) -> Point:
        """Solve at another threshold with the active set and its signs held."""
        return self._settle(point, lambda _: threshold)

    def restricted(self, start: Point, threshold: float) -> Point:
        """The lasso at a lower threshold when only the features of `start` may be used."""
        allowed = start.features[start.features >= 0]
        point = start
        for _ in range(MAX_NEWTON_STEPS):
            held = self.refit(point, threshold)
            if point.features.size == start.features.size and np.all(held.coef * held.subgradient >= 0):
                return held
            knot, point = self._follow(point, np.setdiff1d(allowed, point.features), threshold)
            if knot.point.threshold <= threshold:
                return knot.point
        raise PathLost

    def _next_knot(self, point: Point) -> tuple[Knot, Point]:
        """Follow a shortlist to its first knot, then check there that no other feature would have come earlier."""
        waiting = self.penalty_factor > 0
        waiting[point.features[point.features >= 0]] = False
        shortlist = np.zeros(0, dtype=np.intp)
        thresholds = self._screen(point, waiting)
        while True:
            best = (
                np.argpartition(thresholds, -SHORTLIST)[-SHORTLIST:]
                if thresholds.size > SHORTLIST
                else np.arange(thresholds.size)
            )
            shortlist = np.union1d(shortlist, best[waiting[best]])
            waiting[shortlist] = False
            knot, after = self._follow(point, shortlist, 0.0)
            # A linear path is straight, so the thresholds found at its start still hold.
            thresholds = self._screen(knot.point, waiting) if self.logistic else np.where(waiting, thresholds, -1.0)
            if thresholds.max() <= knot.point.threshold * (1 - 1e-4):
                return knot, after

    def _screen(self, point: Point, waiting: np.ndarray) -> np.ndarray:
        scores = self.design.products(self._segment(point).residuals)
        return np.where(waiting, _entry_thresholds(scores, self.penalty_factor), -1.0)

    def _follow(self, point: Point, candidates: np.ndarray, floor: float) -> tuple[Knot, Point]:
        """The first knot above `floor` among these candidates, and the same point with the active set below it."""
        columns, factors = self.design.columns(candidates), self.penalty_factor[candidates]

        def event_thresholds(segment: Segment) -> np.ndarray:
            return np.concatenate(
                [
                    _entry_thresholds(segment.residuals @ columns.T, factors),
                    _exit_thresholds(segment, point.subgradient),
                ]
            )

        point = self._settle(point, lambda segment: event_thresholds(segment).max(initial=floor))
        if point.threshold <= floor:
            return Knot(point, None), point
        segment = self._segment(point)
        event = int(event_thresholds(segment).argmax())
        if event >= candidates.size:
            return Knot(point, None), point.keep(np.arange(point.coef.size) != event - candidates.size)
        subgradient = np.sign(segment.residuals[0] @ columns[event]) * factors[event]
        return Knot(point, int(candidates[event])), point.add(candidates[event], columns[event], subgradient)

    def _settle(self, point: Point, choose_threshold: Callable[[Segment], float]) -> Point:
        for _ in range(MAX_NEWTON_STEPS):
            segment = self._segment(point)
            threshold = float(choose_threshold(segment))
            change = segment.coef - threshold * segment.coef_slope - point.coef
            size = np.sqrt(np.mean((change @ point.columns) ** 2))
            # The quadratic says nothing about the logistic loss far away, so long steps are cut short.
            share = 1 / max(size, 1.0) if self.logistic else 1.0
            point = replace(point, threshold=threshold, coef=point.coef + share * change)
            if not self.logistic or size < SETTLED:
                return point
        raise PathLost

    def _segment(self, point: Point) -> Segment:
        eta = self.offset + point.coef @ point.columns
        mean = expit(eta) if self.logistic else eta
        residual = self.y - mean
        weighted = point.columns * (mean * (1 - mean)) if self.logistic else point.columns
        try:
            steps = np.linalg.solve(
                weighted @ point.columns.T, np.column_stack([point.columns @ residual, point.subgradient])
            )
        except np.linalg.LinAlgError:
            raise PathLost from None
        moved = steps.T @ weighted
        return Segment(point.coef + steps[:, 0], steps[:, 1], np.stack([residual - moved[0], moved[1]]))


def _entry_thresholds(scores: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Where each score, `[1, threshold] @ scores`, meets its bound, `threshold * factor`; 0 if it never does."""
    closing = factors - np.sign(scores[0]) * scores[1]
    return np.divide(np.abs(scores[0]), closing, out=np.zeros(factors.size), where=closing > PARALLEL * factors)


def _exit_thresholds(segment: Segment, subgradient: np.ndarray) -> np.ndarray:
    """Where each active coefficient reaches zero; 0 if it keeps its sign all the way down."""
    leaves = (segment.coef * subgradient < 0) & (segment.coef_slope * subgradient < 0)
    return np.divide(segment.coef, segment.coef_slope, out=np.zeros(subgradient.size), where=leaves)
