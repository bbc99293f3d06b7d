"""Logistic regression, for cases and controls."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families.base import Family, count_units, mean_and_error, refuse_rows
from mfdr_engine.regression.kernels.response import Likelihood, Response
from mfdr_engine.regression.outcome import Outcome

# No held-out probability counts as more certain than this, so that one confident mistake cannot decide the whole curve.
MIN_PROBABILITY = 1e-5


def log_loss(response: Response, eta: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
    y, weights, loss, product = response.y, response.weights, 0.0, 1.0
    for i in range(y.size):
        # In terms of the odds against the likelier class, nothing overflows and small residuals keep their digits.
        sign = 2.0 * y[i] - 1.0
        margin = sign * eta[i]
        odds = math.exp(-abs(margin))
        likelier = 1.0 / (1.0 + odds)
        residual[i] = weights[i] * sign * likelier * (odds if margin > 0.0 else 1.0)
        raw_hessian[i] = weights[i] * odds * likelier * likelier
        loss -= 0.0 if margin > 0.0 else weights[i] * margin
        if weights[i] != 1.0:
            loss += weights[i] * math.log1p(odds)
            continue
        # Logarithms are dear, so one serves as many samples as fit in a double.
        product *= 1.0 + odds
        if product > 1e100:
            loss += math.log(product)
            product = 1.0
    return loss + math.log(product)


class Logistic(Family):
    name = "logistic"
    outcome_type = "binary"
    saturation = 0.01
    title = "logistic"
    effect = "Log odds ratio"
    ratio = "odds ratio"
    prediction = "probability"
    curve = "roc"
    metric = "auc"
    metric_scale = "An AUC of 0.5 is chance, and 1 is perfect."

    def likelihood(self) -> Likelihood:
        return log_loss

    def check(self, outcome: Outcome) -> None:
        y, remedy = outcome.y, "For a logistic model, code cases as 1 and controls as 0."
        refuse_rows((y != 0) & (y != 1), y, outcome, "The outcome", remedy)
        if np.ptp(y) == 0:
            only = "cases" if y[0] else "controls"
            raise InputError(f"The outcome has one class only: all {y.size} samples are {only}. Include both classes.")

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0.0, -eta))

    def held_out_deviance(self, outcome: Outcome, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        losses = np.logaddexp(0.0, (1 - 2 * outcome.y) * eta)
        return mean_and_error(outcome, 2 * np.clip(losses, -np.log1p(-MIN_PROBABILITY), -np.log(MIN_PROBABILITY)))

    def initial_intercept(self, outcome: Outcome) -> float:
        share = np.average(outcome.y, weights=outcome.weights)
        return float(np.log(share / (1 - share)) - outcome.offset.mean())

    def events(self, y: np.ndarray) -> np.ndarray:
        return y

    def effective_size(self, y: np.ndarray, groups: np.ndarray | None = None) -> tuple[int, str]:
        rarer = min(count_units(y == 1, groups), count_units(y == 0, groups))
        return rarer, f"{'samples' if groups is None else 'patients'} in the rarer class"

    def discrimination(self, outcome: Outcome, eta: np.ndarray) -> float:
        from mfdr_engine.regression.metrics import auc

        return auc(outcome.y, eta, outcome.weights)

    def held_out_metrics(self, outcome: Outcome, eta: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "misclassification": np.average((eta > 0) != outcome.y, axis=1, weights=outcome.weights),
            "auc": np.array([self.discrimination(outcome, row) for row in eta]),
        }

    def outcome_phrase(self, labels: Mapping[str, Any]) -> str:
        return f"{labels['outcome_label']} ({labels['case_label']} versus {labels['control_label']})"

    def direction_phrases(self, labels: Mapping[str, Any]) -> tuple[str, str]:
        return f"the cases ({labels['case_label']})", f"the controls ({labels['control_label']})"

    def counts(self, y: np.ndarray) -> dict[str, int]:
        return {"case": int(y.sum()), "control": int(y.size - y.sum())}
