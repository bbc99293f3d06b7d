"""What a model family must say of itself. The defaults suit any model of one number for each sample."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.kernels.response import NO_RISK_SETS, Likelihood, Response
from mfdr_engine.regression.outcome import Outcome, in_row


class Family(ABC):
    name: str
    outcome_type: str  # in a dataset's settings

    # The model
    survival = False  # y is a time and an event; there may be strata and delayed entry, and there is no intercept
    least_squares = False  # the loss is quadratic, and the variance is estimated from the residuals
    can_be_overdispersed = False  # the mean fixes the variance, and real data may well have more
    # Where a perfect fit sends the coefficients to infinity: the share of the deviance at which they are on their way.
    saturation = 0.0

    # Its words
    title: str  # as in "We fitted ... regression"
    effect: str  # what a coefficient is, to label an axis
    ratio: str | None = None  # what the exponential of a coefficient is, if it means anything
    prediction = "mean"  # the column that holds `inverse_link` of the linear predictor
    curve = "scatter"  # how predictions are drawn beside outcomes: scatter, roc or km
    metric = "correlation"  # what `discrimination` measures
    metric_scale = "A correlation of 0 between predicted and observed is chance, and 1 is perfect."

    @property
    def has_intercept(self) -> bool:
        return not self.survival

    @property
    def ratio_column(self) -> str | None:
        """The penalized ratio's name in a gene list's file."""
        return f"{self.ratio.replace(' ', '_')}_per_sd" if self.ratio else None

    @abstractmethod
    def likelihood(self) -> Likelihood:
        """A plain function that Numba can compile: see `kernels.likelihood.evaluate` for what it must do."""

    @abstractmethod
    def check(self, outcome: Outcome) -> None:
        """Raise an InputError if the outcome cannot be modelled."""

    @abstractmethod
    def inverse_link(self, eta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def held_out_deviance(self, outcome: Outcome, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of linear predictors, the mean deviance and its standard error. `mean_and_error` may help."""

    def saturated_loss(self, outcome: Outcome) -> float:
        """The loss of a perfect fit. The deviance is twice the loss above it."""
        return 0.0

    def initial_intercept(self, outcome: Outcome) -> float:
        return 0.0

    def ridge_scale(self, outcome: Outcome) -> float:
        """What the ridge penalty is multiplied by, so that it does not depend on the outcome's unit."""
        return 1.0

    def response(self, outcome: Outcome) -> Response:
        """The outcome as the kernels take it."""
        from mfdr_engine.regression.kernels.likelihood import compile_likelihood

        return Response(
            likelihood=compile_likelihood(self.likelihood()),
            least_squares=self.least_squares,
            y=np.array(outcome.y, dtype=np.float64),
            weights=np.array(outcome.weights_or_ones),
            offset=np.array(outcome.offset),
            saturated_loss=float(self.saturated_loss(outcome)),
            risk=NO_RISK_SETS,
        )

    def events(self, y: np.ndarray) -> np.ndarray | None:
        """1 for each event or case and 0 for the others, if the family has such. Folds and splits share them out."""
        return None

    def count_events(self, y: np.ndarray) -> int | None:
        events = self.events(y)
        return None if events is None else int(events.sum())

    def effective_size(self, y: np.ndarray, groups: np.ndarray | None = None) -> tuple[int, str]:
        """The count that limits what can be learnt, and what it counts: such as (31, "events")."""
        return count_units(np.ones(len(y), dtype=bool), groups), "samples" if groups is None else "patients"

    def discrimination(self, outcome: Outcome, eta: np.ndarray) -> float:
        """The family's `metric`. A predictor that does not vary scores as chance does."""
        predicted = self.inverse_link(eta)
        if np.ptp(outcome.y) == 0:
            return np.nan
        if np.ptp(predicted) == 0:
            return 0.0
        covariance = np.cov(outcome.y, predicted, aweights=outcome.weights)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0]) / np.sqrt(covariance[1, 1]))

    def held_out_metrics(self, outcome: Outcome, eta: np.ndarray) -> dict[str, np.ndarray]:
        """Further columns for the table of a cross-validation, with a value for each row of `eta`."""
        return {}

    def outcome_phrase(self, labels: Mapping[str, Any]) -> str:
        """What was modelled. `labels` is a cohort's `info`."""
        return str(labels["outcome_label"])

    def direction_phrases(self, labels: Mapping[str, Any]) -> tuple[str, str]:
        """What higher expression goes with, for a positive and for a negative coefficient."""
        return f"higher {labels['outcome_label']}", f"lower {labels['outcome_label']}"

    def counts(self, y: np.ndarray) -> dict[str, int]:
        """What to state beside the number of samples, by its noun in the singular."""
        return {}


def mean_and_error(outcome: Outcome, deviances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the samples' own deviances, their weighted mean and its standard error."""
    weights = outcome.weights_or_ones
    patients = count_units(weights > 0, outcome.groups)
    with np.errstate(over="ignore", invalid="ignore"):
        means = (deviances * weights).mean(axis=1)
        errors = outcome.standard_error_of_sum(weights * (deviances - means[:, None]))
    return means, errors / weights.size * np.sqrt(patients / (patients - 1))


def count_units(chosen: np.ndarray, groups: np.ndarray | None) -> int:
    """How many samples are chosen; with `groups`, how many patients have a sample that is."""
    return int(np.count_nonzero(chosen) if groups is None else np.unique(groups[chosen]).size)


def refuse_rows(wrong: np.ndarray, values: np.ndarray, outcome: Outcome, what: str, remedy: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{what} is {values[row]:g} {in_row(row, outcome.samples)}, one of {wrong.sum():,} such values. {remedy}"
        )
