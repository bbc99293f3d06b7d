"""Cox's proportional hazards model, for a time to an event. Its sums over risk sets are in `kernels.cox`."""

from collections.abc import Mapping
from math import lgamma, log
from typing import Any

import numpy as np

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families.base import Family, count_units, refuse_rows
from mfdr_engine.regression.kernels.response import Likelihood, Response, RiskSets
from mfdr_engine.regression.outcome import Outcome


class Cox(Family):
    name = "cox"
    outcome_type = "survival"
    survival = True
    saturation = 0.1
    title = "Cox proportional hazards"
    effect = "Log hazard ratio"
    ratio = "hazard ratio"
    prediction = "relative_hazard"
    curve = "km"
    metric = "concordance"
    metric_scale = "A concordance of 0.5 is chance, and 1 is perfect."

    def likelihood(self) -> Likelihood:
        from mfdr_engine.regression.kernels.cox import partial_likelihood

        return partial_likelihood

    def check(self, outcome: Outcome) -> None:
        time, event = outcome.y.T
        remedy = "y's first column is the time, and its second is 1 for an event and 0 for censoring."
        refuse_rows((event != 0) & (event != 1), event, outcome, "The event", remedy)
        refuse_rows(time < 0, time, outcome, "The time", "Times cannot be negative: correct or remove those samples.")
        if not event.any():
            raise InputError("There are no events: every sample is censored. Check that events are coded as 1.")
        if outcome.entry is not None:
            remedy = "A sample must enter before its time of event or censoring: correct or remove those samples."
            refuse_rows(outcome.entry >= time, outcome.entry, outcome, "The entry time", remedy)
        if not _any_event_is_outlived(outcome):
            where = " in its stratum" if outcome.strata.any() else ""
            raise InputError(
                f"No event has another sample at risk{where} that outlives it, so the events have nobody to be "
                "compared with. Check the times, and that events are coded as 1."
            )

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def held_out_deviance(self, outcome: Outcome, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        response = self.response(outcome)
        deviance, error = np.array([_deviance_per_event(outcome, response, np.array(row)) for row in eta]).T
        return deviance, error

    def response(self, outcome: Outcome) -> Response:
        risk = risk_sets(outcome)
        events = np.array(outcome.y[:, 1])
        return super().response(outcome)._replace(y=events, saturated_loss=_saturated_loss(risk), risk=risk)

    def events(self, y: np.ndarray) -> np.ndarray:
        return y[:, 1]

    def effective_size(self, y: np.ndarray, groups: np.ndarray | None = None) -> tuple[int, str]:
        return count_units(y[:, 1] == 1, groups), "events" if groups is None else "patients with an event"

    def discrimination(self, outcome: Outcome, eta: np.ndarray) -> float:
        from mfdr_engine.regression.metrics import concordance

        strata = outcome.strata if outcome.strata.any() else None
        return concordance(outcome.y, eta, strata, outcome.entry, outcome.weights)

    def held_out_metrics(self, outcome: Outcome, eta: np.ndarray) -> dict[str, np.ndarray]:
        return {"concordance": np.array([self.discrimination(outcome, row) for row in eta])}

    def outcome_phrase(self, labels: Mapping[str, Any]) -> str:
        return f"survival (time: {labels['time_label']}; event: {labels['event_label']})"

    def direction_phrases(self, labels: Mapping[str, Any]) -> tuple[str, str]:
        return "a higher risk", "a lower risk"

    def counts(self, y: np.ndarray) -> dict[str, int]:
        return {"event": int(y[:, 1].sum())}


def risk_sets(outcome: Outcome) -> RiskSets:
    weights = outcome.weights_or_ones
    time, event = outcome.y[:, 0], (outcome.y[:, 1] == 1) & (weights > 0)
    distinct = np.unique(time[event])
    # One integer orders by stratum and then by time: the number of event times up to it.
    origin = outcome.strata.astype(np.int64) * (distinct.size + 1)
    exits = origin + np.searchsorted(distinct, time, side="right")
    times, n_events = np.unique(exits[event], return_counts=True)
    opening = np.searchsorted(times, origin, side="right")
    first, stop = opening, np.searchsorted(times, exits, side="right")
    if outcome.entry is not None:
        first = np.searchsorted(times, origin + np.searchsorted(distinct, outcome.entry, side="right"), side="right")
    late = np.flatnonzero((first > opening) & (stop > first))
    return RiskSets(
        n_events=n_events.astype(np.int64),
        event_weight=np.bincount(stop[event] - 1, weights[event]) / n_events,
        continues=(np.diff(times // (distinct.size + 1), prepend=-1) == 0).astype(np.float64),
        last_time=np.where((first == opening) & (stop > first), stop - 1, times.size).astype(np.uint32),
        event_time=np.where(event, stop - 1, times.size).astype(np.uint32),
        late=np.column_stack([late, first[late], stop[late]]).astype(np.int64),
        efron=float(outcome.ties == "efron"),
    )


def _saturated_loss(risk: RiskSets) -> float:
    """With all the hazard at each event time shared evenly among its events."""
    total, tied = risk.n_events * risk.event_weight, risk.n_events > 1
    efron = [lgamma(d + 1) - d * log(d) for d in risk.n_events[tied].tolist()]
    return float(total @ np.log(total) + risk.efron * (risk.event_weight[tied] @ efron))


def _any_event_is_outlived(outcome: Outcome) -> bool:
    """Whether some sample is at risk at an event time other than that of its own event."""
    time, event = outcome.y.T
    if outcome.entry is None and not outcome.strata.any() and time.max() > time[event == 1].min():
        return True  # as nearly always, and quickly seen
    risk = risk_sets(outcome)
    not_the_first = np.append(risk.continues, 0.0)[risk.last_time] == 1
    from_the_start = (risk.last_time < risk.n_events.size) & ((event == 0) | not_the_first)
    late, first, stop = risk.late.T
    return bool(from_the_start.any() or (stop - first > event[late]).any())


def _deviance_per_event(outcome: Outcome, response: Response, eta: np.ndarray) -> tuple[float, float]:
    """The partial deviance is no sum over samples, so its standard error comes from each sample's influence on it."""
    from mfdr_engine.regression.kernels.cox import sum_over_risk_sets
    from mfdr_engine.regression.kernels.likelihood import evaluate

    risk, weights = response.risk, response.weights
    residual, influence = np.empty(eta.size), np.empty(eta.size)  # at first, what each adds to others' denominators
    loss = evaluate(response, eta, residual, influence)
    at_risk, dying = np.empty(risk.n_events.size + 1), np.empty(risk.n_events.size + 1)
    sum_over_risk_sets(risk, weights * np.exp(eta - eta.max()), at_risk, dying)
    died = risk.event_time < risk.n_events.size
    events = weights[died].sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        losses = np.log(at_risk[risk.event_time[died]]) - eta[died]
        influence[died] += weights[died] * (losses - weights[died] @ losses / events)
        error = float(outcome.standard_error_of_sum(influence - weights * influence.mean()))
        return 2 * (loss - response.saturated_loss) / events, 2 * error / events
