"""Poisson regression, for counts."""

import math

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families.base import Family, mean_and_error, refuse_rows
from mfdr_engine.regression.kernels.response import Likelihood, Response
from mfdr_engine.regression.outcome import Outcome


def poisson_loss(response: Response, eta: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
    y, weights, loss = response.y, response.weights, 0.0
    for i in range(y.size):
        mean = math.exp(eta[i])
        residual[i] = weights[i] * (y[i] - mean)
        raw_hessian[i] = weights[i] * mean
        loss += weights[i] * (mean - y[i] * eta[i])
    return loss


class Poisson(Family):
    name = "poisson"
    outcome_type = "count"
    can_be_overdispersed = True
    title = "Poisson"
    effect = "Log rate ratio"
    ratio = "rate ratio"

    def likelihood(self) -> Likelihood:
        return poisson_loss

    def check(self, outcome: Outcome) -> None:
        y = outcome.y
        remedy = (
            "A Poisson model needs whole counts of 0 or more. For rates, give the counts and a log exposure as offset."
        )
        refuse_rows((y < 0) | (y != np.round(y)), y, outcome, "The outcome", remedy)
        if not y.any():
            raise InputError("Every count is zero, so there is nothing to explain. Check the outcome's column.")

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def held_out_deviance(self, outcome: Outcome, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            return mean_and_error(outcome, 2 * (np.exp(eta) - outcome.y * eta - _saturated_losses(outcome.y)))

    def saturated_loss(self, outcome: Outcome) -> float:
        return float(outcome.weights_or_ones @ _saturated_losses(outcome.y))

    def initial_intercept(self, outcome: Outcome) -> float:
        weights, top = outcome.weights_or_ones, outcome.offset.max()
        return float(np.log(weights @ outcome.y / (weights @ np.exp(outcome.offset - top))) - top)

    def discrimination(self, outcome: Outcome, eta: np.ndarray) -> float:
        return super().discrimination(outcome, eta - eta.max())  # the same correlation, without overflow


def _saturated_losses(counts: np.ndarray) -> np.ndarray:
    return counts * (1 - np.log(np.maximum(counts, 1)))
