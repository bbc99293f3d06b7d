"""Following a path a batch of lambdas at a time.

Each batch is solved on a working set, the features that look likely to enter. One matrix product then checks all the
other features at all of the batch's lambdas, and the work is redone from the first lambda at which one was missed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.kernels.solver import solve
from mfdr_engine.regression.path_products import path_products
from mfdr_engine.regression.penalties import Penalty
from mfdr_engine.regression.problem import Problem
from mfdr_engine.regression.stored_hessian import StoredHessian, pays_off

MAX_BATCH = 8
BATCH_FALL = 0.7  # a batch ends where lambda has fallen to this share, beyond which scores are hard to predict
JUMP = 0.25  # residuals that moved by this share make the working set, chosen from the old ones, a poor guess
EXACT_FIT = 0.01  # the share of the deviance below which as many coefficients as samples fit the data exactly
NEARLY_ALL = 0.6  # in tall data, a working set with this share of them takes the rest, and then never changes
ROUGH = 0.08  # the check may be off by this share of a threshold, and features within it are scored exactly
LIKELY = 0.85  # a feature joins the working set when its predicted score is this share of its threshold


@dataclass(frozen=True)
class Solution:
    lam: float
    features: np.ndarray  # the selected ones, in ascending order
    coef: np.ndarray  # standardized: of the fixed columns, then of `features`
    eta: np.ndarray
    residual: np.ndarray
    deviance: float
    violation: float  # absolute
    sweeps: int


def tolerance_scale(problem: Problem, penalty: Penalty) -> float:
    """Tolerances are shares of lambda, tightened where alpha or the factors make the thresholds smaller than it."""
    factors = problem.penalty_factor
    typical = 1.0 if factors.min() >= 1 else float(np.median(factors[problem.selectable]))
    return min(1.0, penalty.alpha * typical)


class PathFollower:
    def __init__(self, problem: Problem, penalty: Penalty, tol: float) -> None:
        self.problem, self.penalty, self.design = problem, penalty, problem.design
        self.give_up_at: float = np.inf  # a model with more features than this is left unfinished, and ends the path
        self.tol = tol * tolerance_scale(problem, penalty)
        self.thresholds = penalty.alpha * problem.penalty_factor
        # Times these, a product with the residuals becomes the lambda below which that feature would enter.
        self.to_lambda = np.divide(
            1 / self.design.n, self.thresholds, out=np.zeros(self.design.p), where=problem.selectable
        ).astype(np.float32)
        self.rounding = self.to_lambda * self.design.stretch
        self.features = np.zeros(0, dtype=np.intp)
        self.columns = self.storage = problem.unpenalized_columns
        self.stored = StoredHessian(problem.response, self.columns)
        self.latest = self._null_solution()
        self.lambda_max = self.latest.lam
        self.null_deviance = self.latest.deviance
        self.min_deviance = FAMILIES[problem.family].saturation * self.null_deviance
        self.earlier: Solution | None = None
        self.rejected: Solution | None = None  # it lacked a feature, but is still the best start at its lambda
        self.trend = np.zeros(self.design.p, dtype=np.float32)  # of `entry_lambdas`, per unit of lambda

    def follow(self, lambdas: np.ndarray, max_selected: float = np.inf) -> Iterator[Solution]:
        """Yield the solution at each lambda. One that is saturated or unfinished is yielded too, and is last."""
        done, missed = 0, np.zeros(0, dtype=np.intp)
        while done < lambdas.size:
            ahead = lambdas[done : done + MAX_BATCH]
            batch = ahead[: max(1, np.count_nonzero(ahead >= BATCH_FALL * min(self.latest.lam, 2 * ahead[0])))]
            self._choose_working_set(batch[-1], missed)
            accepted, missed = self._check(self._solve_batch(batch, max_selected))
            for solution in accepted:
                yield solution
                if self._ends_path(solution):
                    return
            done += len(accepted)

    def converged(self, solution: Solution) -> bool:
        return solution.violation <= self.tol * solution.lam

    def saturated(self, solution: Solution) -> bool:
        if solution.deviance < self.min_deviance:
            return True
        crowded = self.penalty.alpha == 1 and solution.coef.size >= self.design.n
        return crowded and solution.deviance < EXACT_FIT * self.null_deviance

    def _ends_path(self, solution: Solution) -> bool:
        return self.saturated(solution) or not self.converged(solution) or solution.features.size > self.give_up_at

    def _null_solution(self) -> Solution:
        problem = self.problem
        eta = problem.response.offset + problem.null.coef @ problem.unpenalized_columns
        deviance, residual, _ = problem.derivatives(eta)
        self.entry_lambdas = self.design.products(residual)[0] * self.to_lambda
        error = self.design.rounding(residual[None])[0] * self.rounding
        sizes = np.abs(self.entry_lambdas)
        leaders = np.flatnonzero((sizes + error >= (sizes - error).max()) & problem.selectable)
        lam = self._exact_scores(leaders, residual[None])[0] / self.thresholds[leaders]
        return Solution(lam.max(initial=0.0), self.features, problem.null.coef, eta, residual, deviance, 0.0, 0)

    def _exact_scores(self, features: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        chunks = np.array_split(features, 1 + features.size // 4096)
        return np.abs(np.hstack([residuals @ self.design.columns(chunk).T for chunk in chunks])) / self.design.n

    def _choose_working_set(self, lam: float, missed: np.ndarray) -> None:
        predicted = np.abs(self.entry_lambdas + self.trend * np.float32(lam - self.latest.lam))
        likely = np.flatnonzero(predicted > LIKELY * lam)
        # After a long fall in lambda most features look likely, yet few can be selected together.
        max_new = 2 * (self.latest.features.size + 100)
        if likely.size > max_new:
            likely = likely[np.argpartition(predicted[likely], -max_new)[-max_new:]]
        wanted = np.zeros(self.design.p, dtype=bool)
        wanted[np.concatenate([self.latest.features, (self.rejected or self.latest).features, missed, likely])] = True
        features = np.flatnonzero(wanted)
        if features.size > NEARLY_ALL * self.design.p and self.design.n > self.design.p:
            features = np.flatnonzero(self.problem.selectable)
        if not np.array_equal(features, self.features):
            self._hold(features)

    def _hold(self, features: np.ndarray) -> None:
        q = len(self.problem.unpenalized_columns)
        if q + features.size > len(self.storage):
            # With room to grow in place. Rows that stay untouched take no memory.
            self.storage = np.empty((q + min(3 * features.size, self.design.p), self.design.n))
            self.storage[: len(self.columns)] = self.columns
        self.columns = self.storage[: q + features.size]
        self.stored = StoredHessian(self.problem.response, self.columns)
        self.design.renew_columns(features, self.features, self.storage[q:])
        self.features = features

    def _in_working_order(self, solution: Solution) -> np.ndarray:
        """A solution's coefficients in the working set's order, without any that the set lacks."""
        q = len(self.columns) - self.features.size
        coef = np.zeros(len(self.columns))
        coef[:q] = solution.coef[:q]
        _, here, there = np.intersect1d(self.features, solution.features, assume_unique=True, return_indices=True)
        coef[q + here] = solution.coef[q + there]
        return coef

    def _solve_batch(self, lambdas: np.ndarray, max_selected: float) -> list[Solution]:
        response, shape, alpha, n = self.problem.response, self.penalty.shape, self.penalty.alpha, self.design.n
        q, ridge = len(self.columns) - self.features.size, (1 - alpha) * self.problem.ridge_scale
        factors = np.concatenate([np.zeros(q), self.problem.penalty_factor[self.features]])
        min_loss = response.saturated_loss + self.min_deviance / 2 if self.min_deviance else -np.inf
        earlier, previous = self.earlier or self.latest, self.latest
        coef, before, lam_before = self._in_working_order(previous), self._in_working_order(earlier), earlier.lam
        solutions: list[Solution] = []
        for target in lambdas:
            start, lam = coef.copy(), previous.lam
            if self.rejected is not None and self.rejected.lam == target:
                start = self._in_working_order(self.rejected)
            elif lam_before > lam and (shape.knee == np.inf or np.array_equal(coef != 0, before != 0)):
                start += min(1.5, (lam - target) / (lam_before - lam)) * (coef - before)
                start[q:] *= start[q:] * coef[q:] > 0
            eta, residual = np.empty(n), np.empty(n)
            l1, l2, tolerance = target * alpha * factors, target * ridge * factors, self.tol * target
            large = pays_off(n, previous.coef.size, shape)
            solver = self.stored.solve if large else partial(solve, response, self.columns)
            worst, loss, sweeps = solver(shape, l1, l2, tolerance, min_loss, start, eta, residual)
            coef, before, lam_before = start, coef, min(lam, self.lambda_max)
            chosen = np.flatnonzero(coef[q:])
            kept = np.concatenate([coef[:q], coef[q + chosen]])
            deviance, moved = 2 * (loss - response.saturated_loss), residual - previous.residual
            previous = Solution(target, self.features[chosen], kept, eta, residual, deviance, worst, sweeps)
            solutions.append(previous)
            if (
                self._ends_path(previous)
                or chosen.size > max_selected
                or moved @ moved > JUMP**2 * (residual @ residual)
            ):
                break
        return solutions

    def _check(self, solutions: list[Solution]) -> tuple[list[Solution], np.ndarray]:
        """The leading solutions that hold for all features, and the features that the next attempt must include."""
        self.rejected = None
        if self._ends_path(solutions[-1]):
            # It is not kept, so it needs no check; but those before it do, and it stands only if they all pass.
            accepted, missed = self._check(solutions[:-1]) if solutions[1:] else ([], self.features)
            return accepted if self.rejected else [*accepted, solutions[-1]], missed
        lambdas = np.array([solution.lam for solution in solutions])
        residuals = np.array([solution.residual for solution in solutions])
        entry_lambdas, rounding, error = path_products(self.design, residuals, ROUGH * lambdas / self.to_lambda.max())
        entry_lambdas *= self.to_lambda
        reach = (np.abs(entry_lambdas) / lambdas[:, None].astype(np.float32)).max(axis=0)
        reach += np.float32((rounding / lambdas).max()) * self.rounding
        reach += np.float32((error / lambdas).max()) * self.to_lambda
        reach[self.features] = 0
        suspects = np.flatnonzero(reach > 1)
        excess = self._exact_scores(suspects, residuals) - np.outer(lambdas, self.thresholds[suspects])
        worst = excess.max(axis=1, initial=0.0)
        failed = np.flatnonzero(worst > self.tol * lambdas)
        good = failed[0] if failed.size else len(solutions)
        accepted = [
            replace(solution, violation=max(solution.violation, outside))
            for solution, outside in zip(solutions[:good], worst, strict=False)
        ]
        if good:
            back = max(0, good - 4)
            origin, lam = (entry_lambdas[back], lambdas[back]) if good > 1 else (self.entry_lambdas, self.latest.lam)
            fall = np.float32(min(lambdas[good - 1], self.lambda_max) - min(lam, self.lambda_max))
            self.trend = (entry_lambdas[good - 1] - origin) / fall if fall else self.trend
            self.entry_lambdas = entry_lambdas[good - 1]
            self.earlier, self.latest = [self.latest, *accepted][-2:]
        if not failed.size:
            return accepted, suspects[:0]
        self.rejected = solutions[good]
        over = excess[good:].max(axis=0)
        max_new = self.features.size + 100
        missed = suspects[np.union1d(np.argsort(-over)[:max_new], excess[good].argmax())]
        # Without progress the set only grows, so that the attempts must end.
        return accepted, missed if good else np.union1d(missed, self.features)
