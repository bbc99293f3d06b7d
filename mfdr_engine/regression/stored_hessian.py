"""A head start for the solver on large cohorts.

With many samples, a sweep over the working set's columns costs far more than one over their Hessian, and that Hessian
changes slowly along the path. So it is stored, in single precision, and proposes steps. Exact scores judge them.
"""

import numpy as np

from mfdr_engine.regression.kernels.cox import risk_set_means
from mfdr_engine.regression.kernels.descent import ROUNDING, Active, total_cost
from mfdr_engine.regression.kernels.gram import descend
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.penalty import Shape
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.kernels.solver import measure, solve

MIN_SAMPLES, MIN_SELECTED = 700, 50
MAX_STEPS, MAX_HALVINGS, SWEEPS_PER_STEP = 40, 6, 100
SAMPLES_AT_ONCE = 5000  # so that the Hessian needs no second copy of the columns
STEP_GOAL = 0.05  # the share of the violation that a step sets out to leave
SLOW_STEP = 0.5  # a few steps that leave more than this share mean that the Hessian is out of date


def pays_off(n: int, selected: int, shape: Shape) -> bool:
    """As a model nears saturation its Hessian changes too fast, and MCP and SCAD get there first."""
    return n >= MIN_SAMPLES and MIN_SELECTED <= selected <= n * (0.7 if shape.knee == np.inf else 0.25)


class StoredHessian:
    def __init__(self, response: Response, columns: np.ndarray) -> None:
        self.response, self.columns = response, columns
        self.hessian: np.ndarray | None = None

    def solve(
        self,
        shape: Shape,
        l1: np.ndarray,
        l2: np.ndarray,
        tolerance: float,
        min_loss: float,
        coef: np.ndarray,
        eta: np.ndarray,
        residual: np.ndarray,
    ) -> tuple[float, float, int]:
        """As `kernels.solver.solve`, which takes over if these steps do not get there."""
        response, columns = self.response, self.columns
        m, n = columns.shape
        raw_hessian, score, rescale = np.empty(n), np.empty(m), np.empty(m)
        active = Active(np.arange(m), l1, l2, rescale)
        eta[:] = response.offset + coef @ columns
        loss, before, sweeps, slow_steps = evaluate(response, eta, residual, raw_hessian), np.inf, 0, 0
        selected = coef != 0
        for _ in range(MAX_STEPS if loss < np.inf else 0):
            worst = measure(columns, shape, l1, l2, coef, residual, raw_hessian, score, rescale)
            if worst <= tolerance or loss < min_loss:
                return worst, loss, sweeps
            # Under MCP and SCAD, each feature that comes or goes sets off others, whatever the Hessian.
            settled = shape.knee == np.inf or np.array_equal(coef != 0, selected)
            slow_steps, selected = slow_steps + (settled and worst > SLOW_STEP * before), coef != 0
            if self.hessian is None or slow_steps > 2:
                self.hessian, slow_steps = self._hessian(eta, raw_hessian), 0
            before, proposal, goal = worst, coef.copy(), max(0.5 * tolerance, STEP_GOAL * worst)
            sweeps += descend(self.hessian, shape, l1, l2, rescale, score, goal, SWEEPS_PER_STEP, proposal)
            objective = loss / n + total_cost(shape, active, coef) + ROUNDING * abs(loss) / n
            change = (proposal - coef) @ columns
            for _ in range(MAX_HALVINGS):
                loss = evaluate(response, eta + change, residual, raw_hessian)
                if loss / n + total_cost(shape, active, proposal) <= objective:
                    break
                proposal, change, slow_steps = (proposal + coef) / 2, change / 2, slow_steps + 1
            else:
                break
            coef[:] = proposal
            eta += change
        worst, loss, more = solve(response, columns, shape, l1, l2, tolerance, min_loss, coef, eta, residual)
        return worst, loss, sweeps + more

    def _hessian(self, eta: np.ndarray, raw_hessian: np.ndarray) -> np.ndarray:
        hessian, roots = np.zeros((len(self.columns),) * 2, dtype=np.float32), np.sqrt(raw_hessian / eta.size)
        for start in range(0, eta.size, SAMPLES_AT_ONCE):
            some = slice(start, start + SAMPLES_AT_ONCE)
            weighted = np.multiply(self.columns[:, some], roots[some], dtype=np.float32)
            hessian += weighted @ weighted.T
        if self.response.risk.n_events.size:
            means = np.divide(risk_set_means(self.response, eta, self.columns), eta.size**0.5, dtype=np.float32)
            hessian -= means @ means.T
        return hessian
