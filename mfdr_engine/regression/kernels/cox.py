"""The Cox partial likelihood and its derivatives, in time and memory linear in the number of samples.

Event k of the d at one time has the denominator at_risk - (k / d) * dying under Efron's rule, and at_risk under
Breslow's. Each hazard is multiplied by its sample's weight, and each of the d counts with their mean weight, as in R.
No sum over a risk set is taken as a difference of two others: hazards can span many orders of magnitude.
"""

import math

import numpy as np

from mfdr_engine.regression.kernels.response import Response, RiskSets
from mfdr_engine.support.compiled import kernel


@kernel
def sum_over_risk_sets(risk: RiskSets, values: np.ndarray, at_risk: np.ndarray, dying: np.ndarray) -> None:
    """Per event time, the sum of `values` over the samples at risk, and over those with their event at it."""
    n_times = risk.n_events.size
    for t in range(n_times + 1):
        at_risk[t] = 0.0
        dying[t] = 0.0
    for i in range(values.size):
        at_risk[risk.last_time[i]] += values[i]
        dying[risk.event_time[i]] += values[i]
    running = 0.0
    for t in range(n_times - 1, -1, -1):
        running += at_risk[t]
        at_risk[t] = running
        running *= risk.continues[t]
    if len(risk.late) == 0:
        return
    # A segment tree: each late entrant adds to the few nodes that cover its event times.
    tree = np.zeros(2 * n_times)
    for row in range(len(risk.late)):
        value, low, high = values[risk.late[row, 0]], risk.late[row, 1] + n_times, risk.late[row, 2] + n_times
        while low < high:
            tree[low] += value * (low & 1)
            tree[high - 1] += value * (high & 1)
            low, high = (low + 1) >> 1, high >> 1
    for node in range(2, 2 * n_times):
        tree[node] += tree[node >> 1]
    for t in range(n_times):
        at_risk[t] += tree[n_times + t]


@kernel
def sum_over_time_at_risk(risk: RiskSets, values: np.ndarray, totals: np.ndarray) -> None:
    """Per sample, the sum of `values` over the event times at which it is at risk. Overwrites `values`."""
    n_times = risk.n_events.size
    tree = np.zeros(2 * n_times if len(risk.late) else 0)
    for node in range(tree.size - 1, 0, -1):
        tree[node] = values[node - n_times] if node >= n_times else tree[2 * node] + tree[2 * node + 1]
    running = 0.0
    for t in range(n_times):
        running = running * risk.continues[t] + values[t]
        values[t] = running
    values[n_times] = 0.0
    for i in range(totals.size):
        totals[i] = values[risk.last_time[i]]
    for row in range(len(risk.late)):
        total, low, high = 0.0, risk.late[row, 1] + n_times, risk.late[row, 2] + n_times
        while low < high:
            total += tree[low] * (low & 1) + tree[high - 1] * (high & 1)
            low, high = (low + 1) >> 1, high >> 1
        totals[risk.late[row, 0]] = total


@kernel
def relative_hazards(eta: np.ndarray, weights: np.ndarray, hazards: np.ndarray) -> float:
    """The weights times exp(eta - its maximum), which cannot overflow. Returns that maximum."""
    top = eta[0]
    for i in range(eta.size):
        top = eta[i] if eta[i] > top else top
    for i in range(eta.size):
        hazards[i] = weights[i] * math.exp(eta[i] - top)
    return top


def partial_likelihood(response: Response, eta: np.ndarray, residual: np.ndarray, raw_hessian: np.ndarray) -> float:
    """The loss; `raw_hessian` becomes the expected number of events, and `residual` the martingale residual."""
    risk, event, weights = response.risk, response.y, response.weights
    n_times = risk.n_events.size
    at_risk, dying = np.empty(n_times + 1), np.empty(n_times + 1)
    top = relative_hazards(eta, weights, raw_hessian)
    sum_over_risk_sets(risk, raw_hessian, at_risk, dying)
    loss, product = 0.0, 1.0
    for t in range(n_times):
        increment, correction = 0.0, 0.0
        for k in range(risk.n_events[t]):
            fraction = risk.efron * k / risk.n_events[t]
            denominator = at_risk[t] - fraction * dying[t]
            inverse = 1.0 / denominator
            increment += inverse
            correction += fraction * inverse
            if risk.event_weight[t] != 1.0:
                loss += risk.event_weight[t] * math.log(denominator)
                continue
            # Logarithms are dear, so one serves as many denominators as fit in a double.
            product *= denominator
            if not 1e-100 < product < 1e100:
                loss += math.log(product)
                product = 1.0
        at_risk[t], dying[t] = risk.event_weight[t] * increment, risk.event_weight[t] * correction
    dying[n_times] = 0.0
    sum_over_time_at_risk(risk, at_risk, residual)
    for i in range(eta.size):
        raw_hessian[i] *= residual[i] - dying[risk.event_time[i]]
        residual[i] = weights[i] * event[i] - raw_hessian[i]
        loss += weights[i] * event[i] * (top - eta[i])
    loss += math.log(product)
    return loss if loss > -math.inf else math.inf  # a risk set that underflowed must not pass for a perfect fit


@kernel
def subtract_squared_shares(response: Response, eta: np.ndarray, raw_hessian: np.ndarray) -> None:
    """Turn the expected event counts, sums of pi, into the Hessian's diagonal, sums of pi * (1 - pi)."""
    risk = response.risk
    n_times = risk.n_events.size
    at_risk, dying = np.empty(n_times + 1), np.empty(n_times + 1)
    hazards, totals = np.empty(eta.size), np.empty(eta.size)
    relative_hazards(eta, response.weights, hazards)
    sum_over_risk_sets(risk, hazards, at_risk, dying)
    for t in range(n_times):
        increment, correction = 0.0, 0.0
        for k in range(risk.n_events[t]):
            fraction = risk.efron * k / risk.n_events[t]
            inverse = 1.0 / (at_risk[t] - fraction * dying[t])
            increment += inverse * inverse
            correction += fraction * (2.0 - fraction) * inverse * inverse
        at_risk[t], dying[t] = risk.event_weight[t] * increment, risk.event_weight[t] * correction
    dying[n_times] = 0.0
    sum_over_time_at_risk(risk, at_risk, totals)
    for i in range(eta.size):
        left = raw_hessian[i] - hazards[i] * hazards[i] * (totals[i] - dying[risk.event_time[i]])
        raw_hessian[i] = 0.0 if left < 0.0 else left


@kernel
def risk_set_means(response: Response, eta: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each column's hazard-weighted mean over the risk set of each event, times the root of the event's weight."""
    risk = response.risk
    n_times, events = risk.n_events.size, 0
    for t in range(n_times):
        events += risk.n_events[t]
    at_risk, dying = np.empty(n_times + 1), np.empty(n_times + 1)
    hazards, weighted = np.empty(eta.size), np.empty(eta.size)
    relative_hazards(eta, response.weights, hazards)
    sum_over_risk_sets(risk, hazards, at_risk, dying)
    time, fraction, inverse = np.empty(events, np.uint32), np.empty(events), np.empty(events)
    event = 0
    for t in range(n_times):
        for k in range(risk.n_events[t]):
            time[event], fraction[event] = t, risk.efron * k / risk.n_events[t]
            inverse[event] = math.sqrt(risk.event_weight[t]) / (at_risk[t] - fraction[event] * dying[t])
            event += 1
    means = np.empty((len(columns), events))
    for j in range(len(columns)):
        for i in range(eta.size):
            weighted[i] = hazards[i] * columns[j, i]
        sum_over_risk_sets(risk, weighted, at_risk, dying)
        for event in range(events):
            means[j, event] = (at_risk[time[event]] - fraction[event] * dying[time[event]]) * inverse[event]
    return means
