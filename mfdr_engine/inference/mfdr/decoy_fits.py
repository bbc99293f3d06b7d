"""Penalized fits to the decoys, without ever building their matrix.

A decoy's score against residuals r is x' (I - H) r*, where H projects on the covariates and r* is r times the draw's
factors, shuffled the other way. So one product with the real matrix scores the decoys of many draws, and only the few
near their threshold are ever built.
"""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.inference.mfdr.decoys import Decoys
from mfdr_engine.inference.residuals import in_chunks
from mfdr_engine.regression.design import Block
from mfdr_engine.regression.kernels.penalty import Shape
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.kernels.solver import solve
from mfdr_engine.regression.path import PathFit
from mfdr_engine.regression.working_set import tolerance_scale
from mfdr_engine.support.compiled import kernel
from mfdr_engine.support.threads import parallel_map

NEAR = 0.92  # a decoy stays at hand when its score is this share of its threshold at the next lambda
MAX_LAG = 0.07  # in log lambda: one step of either default grid
MIN_FREE_SHARE = 0.25
MAX_NEW = 200  # per permutation and attempt
PERMUTATIONS_PER_TASK = 25


@dataclass(frozen=True)
class _Pass:
    """What a pass over all decoys showed. In a large cohort the next steps change too little to need their own."""

    residual: np.ndarray  # of the real model
    highest: float  # the lambda at which the first of all decoys would enter
    floor: float  # any decoy that would enter above it was kept at hand
    empty: np.ndarray  # whether each permutation has selected no decoy, then or since

    def covers(self, residual: np.ndarray, lambda_: float) -> bool:
        """Whether, in an `empty` permutation, the decoys that are not at hand are still too far from entering.

        A score is linear in the residuals, so their change adds at most the highest score of that change. As a share
        of `highest`, that goes by the change's length for a dense feature, and by its largest value for a rare one.
        This is an estimate, but a cautious one: to be missed, a decoy must lead in both scores.
        """
        moved = residual - self.residual
        share = max(np.linalg.norm(moved, norm) / np.linalg.norm(self.residual, norm) for norm in (2, np.inf))
        return bool(min(self.floor, self.highest) + share * self.highest < lambda_)


class DecoyFits:
    """The fits for all permutations, carried from one lambda to the next.

    A decoy's key is permutation * p + feature. `keys` lists the working sets, in order, and `coef` goes with it.
    """

    def __init__(self, fit: PathFit, decoys: Decoys) -> None:
        problem = fit.problem
        self.fit, self.design, self.decoys = fit, problem.design, decoys
        self.lambdas = decoy_lambdas(fit)
        self.tol = fit.tol * tolerance_scale(problem, fit.penalty)
        thresholds = self.design.n * fit.penalty.alpha * problem.penalty_factor
        self.to_lambda = np.divide(
            self.design.stretch, thresholds, out=np.zeros(self.design.p), where=problem.selectable
        ).astype(np.float32)
        self.keys, self.coef = np.zeros(0, dtype=np.intp), np.zeros(0)
        # The residuals of the features that any permutation has needed, and the row of each. In a tall cohort that is
        # nearly all of them, so they are in single precision.
        self.pool = np.empty((0, self.design.n), dtype=np.float32)
        self.pooled, self.pool_row = 0, np.full(self.design.p, -1)
        self.last_pass: _Pass | None = None

    def select(self, step: int, offset: np.ndarray) -> np.ndarray | None:
        """The keys of the decoys that are selected at this step beside `offset`; None if a fit did not converge."""
        lambdas, p = self.lambdas, self.design.p
        lambda_ = lambdas[step]
        floor = NEAR * max(lambdas[min(step + 1, lambdas.size - 1)], NEAR * lambda_)
        residual = self.fit.problem.derivatives(offset)[1]
        covering = self.last_pass if self.last_pass and self.last_pass.covers(residual, lambda_) else None
        pending, near, highest, self.last_pass = np.arange(len(self.decoys)), [], 0.0, None
        while pending.size:
            residuals = self._solve(step, offset, pending)
            if np.isnan(residuals).any():
                return None
            if covering:
                covering.empty[self.keys[self.coef != 0] // p] = False
                unsure = ~covering.empty[pending]
                pending, residuals = pending[unsure], residuals[unsure]
                if not pending.size:
                    break
            keys, entry_lambdas, top = self._screen(self.decoys.residualize(residuals), pending, floor)
            highest = max(highest, top)
            outside = np.append(self.keys, -1)[np.searchsorted(self.keys, keys)] != keys
            again = np.zeros(len(self.decoys), dtype=bool)
            again[keys[outside & (entry_lambdas > lambda_)] // p] = True
            pending, redone = np.flatnonzero(again), again[keys // p]
            near.append(keys[~redone])
            if pending.size:
                self._keep(self.keys, _strongest(keys[outside & redone], entry_lambdas[outside & redone], p))
        selected = self.keys[self.coef != 0]
        if covering:
            near.append(self.keys[covering.empty[self.keys // p]])
        self._keep(selected, *near)
        empty = np.bincount(selected // p, minlength=len(self.decoys)) == 0
        self.last_pass = covering or _Pass(residual, highest, floor, empty)
        return selected

    def _keep(self, *parts: np.ndarray) -> None:
        keys = np.sort(np.concatenate(parts))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        nonzero, coef = self.coef != 0, np.zeros(keys.size)
        coef[np.searchsorted(keys, self.keys[nonzero])] = self.coef[nonzero]
        self.keys, self.coef = keys, coef

    def _add_to_pool(self, features: np.ndarray) -> None:
        new = np.unique(features[self.pool_row[features] < 0])
        first, self.pooled = self.pooled, self.pooled + new.size
        if self.pooled > len(self.pool):
            rows = self.design.p if 8 * self.pooled > self.design.p else 4 * self.pooled  # untouched, they cost nothing
            grown = np.empty((rows, self.design.n), dtype=np.float32)
            grown[:first] = self.pool[:first]
            self.pool = grown
        self.pool_row[new] = np.arange(first, self.pooled)
        for chunk in in_chunks(new, self.design.n):
            self.pool[self.pool_row[chunk]] = self.decoys.residualize.features(chunk)

    def _solve(self, step: int, offset: np.ndarray, pending: np.ndarray) -> np.ndarray:
        """Fit the working sets of these permutations. Returns r* for each."""
        fit, p = self.fit, self.design.p
        features = self.keys % p
        self._add_to_pool(features)
        rows, bounds = self.pool_row[features], np.searchsorted(self.keys, np.arange(len(self.decoys) + 1) * p)
        weights = self.lambdas[step] * fit.problem.penalty_factor[features]
        l1, l2 = fit.penalty.alpha * weights, (1 - fit.penalty.alpha) * fit.problem.ridge_scale * weights
        tolerance = self.tol * fit.lambdas[step]
        response = fit.problem.response._replace(offset=offset)
        orders, factors, shape = self.decoys.orders, self.decoys.factors, fit.penalty.shape

        def solve_some(start: int) -> np.ndarray:
            some = pending[start : start + PERMUTATIONS_PER_TASK]
            return _solve_each(
                response, self.pool, rows, bounds, orders, factors, some, shape, l1, l2, tolerance, self.coef
            )

        return np.vstack(parallel_map(solve_some, range(0, pending.size, PERMUTATIONS_PER_TASK), self.design.threads))

    def _screen(self, residuals: np.ndarray, pending: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The decoys that may enter above `floor`, the highest lambda at which each may, and the highest of any."""
        operand, rounding = self.design.operand(residuals), self.design.rounding(residuals).astype(np.float32)

        def screen(block: Block) -> tuple[np.ndarray, np.ndarray, float]:
            entry_lambdas = operand @ block.values
            vector, feature = np.divmod(
                _over_floor(entry_lambdas, rounding, self.to_lambda[block.span], np.float32(floor)),
                entry_lambdas.shape[1],
            )
            keys, found = pending[vector] * self.design.p + block.span.start + feature, entry_lambdas[vector, feature]
            return keys, found, float((found if found.size else entry_lambdas).max())

        keys, entry_lambdas, highest = zip(*self.design.map_blocks(screen), strict=True)
        return np.concatenate(keys), np.concatenate(entry_lambdas), max(highest)


def decoy_lambdas(fit: PathFit) -> np.ndarray:
    """The path's lambdas, lowered for MCP and SCAD, whose noise features help one another in as decoys cannot.

    S unshrunken coefficients take their share of the degrees of freedom from the residuals. A gene that enters midway
    has met half of that loss, on the log scale.
    """
    if fit.penalty.gamma is None:
        return fit.lambdas
    free_share = 1 - fit.n_selected / max(fit.problem.design.n - len(fit.problem.unpenalized_columns), 1)
    return fit.lambdas * np.maximum(free_share, MIN_FREE_SHARE) ** 0.25


def predictor_before_step(fit: PathFit, step: int) -> np.ndarray:
    """What a decoy must improve on: the real model as it was just before this step.

    A real noise feature that enters here met that model too. The model after its entry has smaller residuals, and would
    let in the fewest decoys just when noise has come in. But a Cox model's residuals can grow as strong features are
    fitted, and then the model of this step is the one that lets in more.
    """
    if step == 0:
        return np.array(fit.eta[0])
    share = min(1.0, MAX_LAG / np.log(fit.lambdas[step - 1] / fit.lambdas[step]))
    before = share * fit.eta[step - 1] + (1 - share) * fit.eta[step]
    return max(before, np.array(fit.eta[step]), key=lambda eta: np.linalg.norm(fit.problem.derivatives(eta)[1]))


def _strongest(keys: np.ndarray, entry_lambdas: np.ndarray, p: int) -> np.ndarray:
    """At most MAX_NEW keys for each permutation: after a long fall in lambda, most decoys are over the threshold."""
    ranked = keys[np.lexsort((-entry_lambdas, keys // p))]
    return ranked[np.arange(ranked.size) - np.searchsorted(ranked // p, ranked // p) < MAX_NEW]


@kernel
def _over_floor(products: np.ndarray, rounding: np.ndarray, to_lambda: np.ndarray, floor: np.float32) -> np.ndarray:
    """Turn products, in place, into the lambdas at which they may enter. Returns where those are over `floor`."""
    count, width = products.shape
    places, found = np.empty(products.size + 1, np.intp), 0
    for b in range(count):
        margin, over = rounding[b], 0
        for j in range(width):
            products[b, j] = (abs(products[b, j]) + margin) * to_lambda[j]
            over += products[b, j] > floor
        for j in range(width if over else 0):
            if products[b, j] > floor:
                places[found] = b * width + j
                found += 1
    return places[:found]


@kernel
def _solve_each(
    response: Response,
    pool: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    orders: np.ndarray,
    factors: np.ndarray,
    permutations: np.ndarray,
    shape: Shape,
    l1: np.ndarray,
    l2: np.ndarray,
    tolerance: float,
    coef: np.ndarray,
) -> np.ndarray:
    """Permutation b has the decoys bounds[b] to bounds[b + 1], which are these `rows` of `pool` in `orders[b]`."""
    n = orders.shape[1]
    residuals, eta, residual = np.empty((permutations.size, n)), np.empty(n), np.empty(n)
    for place in range(permutations.size):
        b = permutations[place]
        low, high, order, factor = bounds[b], bounds[b + 1], orders[b], factors[b]
        columns = np.empty((high - low, n))
        for j in range(high - low):
            feature = pool[rows[low + j]]
            for i in range(n):
                columns[j, i] = np.float64(factor[i]) * feature[order[i]]
        own = slice(low, high)
        worst = solve(response, columns, shape, l1[own], l2[own], tolerance, -np.inf, coef[own], eta, residual)[0]
        for i in range(n):
            residuals[place, order[i]] = factor[i] * residual[i] if worst <= tolerance else np.nan
    return residuals
