"""Linear regression, for a continuous outcome."""

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families.base import Family, mean_and_error
from mfdr_engine.regression.kernels.response import Likelihood, Response
from mfdr_engine.regression.outcome import Outcome

MIN_RANGE, MAX_RANGE = 1e-25, 1e25  # features are screened against the residuals in single precision


def squared_error(response: Response, eta: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
    y, weights, loss = response.y, response.weights, 0.0
    for i in range(y.size):
        error = y[i] - eta[i]
        residual[i] = weights[i] * error
        raw_hessian[i] = weights[i]
        loss += 0.5 * residual[i] * error
    return loss


class Linear(Family):
    name = "linear"
    outcome_type = "continuous"
    least_squares = True
    title = "linear"
    effect = "Slope"

    def likelihood(self) -> Likelihood:
        return squared_error

    def check(self, outcome: Outcome) -> None:
        spread = np.ptp(outcome.y - outcome.offset)
        if spread == 0:
            raise InputError(
                "The outcome is the same for every sample, so there is nothing to explain. Check its column."
            )
        if not MIN_RANGE < spread < MAX_RANGE:
            raise InputError(f"The outcome has a range of {spread:.3g}, too extreme to compute with. Change its unit.")

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def held_out_deviance(self, outcome: Outcome, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return mean_and_error(outcome, (outcome.y - eta) ** 2)

    def ridge_scale(self, outcome: Outcome) -> float:
        """Lambda and the coefficients both carry the outcome's unit, so the ridge has it once too often."""
        return float(np.cov(outcome.y - outcome.offset, aweights=outcome.weights, ddof=0) ** -0.5)
