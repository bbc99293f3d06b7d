"""Grambsch and Therneau's test of proportional hazards: a score test for effects that change with time.

Time is measured by one less the Kaplan-Meier estimate, so that a few late events cannot decide the result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from mfdr_engine.regression.kernels.cox import (
    relative_hazards,
    risk_set_means,
    sum_over_risk_sets,
    sum_over_time_at_risk,
)
from mfdr_engine.regression.kernels.response import Response
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.stats.kaplan_meier import life_table

LEAST_INFORMATION = 1e-9  # as a share of what a trend would have without the other columns


class TrendTest(NamedTuple):
    chi_square: float  # NaN if the events cannot show a trend
    df: int
    p_value: float
    trend: float  # for one column, about how much its coefficient gains from the first event to the last


def trend_tests(
    outcome: Survival, response: Response, columns: np.ndarray, coef: np.ndarray, terms: Sequence[np.ndarray]
) -> list[TrendTest]:
    """A test for each term, which is some rows of `columns`. `coef` is their Cox model's unpenalized estimate."""
    risk, eta = response.risk, response.offset + coef @ columns
    died, n_times = risk.event_time < risk.n_events.size, risk.n_events.size
    times, events, at_risk = life_table(outcome.time, outcome.event, outcome.entry, None)
    elapsed = np.append(0.0, 1 - np.cumprod(1 - events / at_risk))[np.searchsorted(times, outcome.time[died])]
    clock = np.empty(n_times)
    clock[risk.event_time[died]] = elapsed - elapsed.mean()

    hazards, (total, dying) = np.empty(eta.size), np.empty((2, n_times + 1))
    relative_hazards(eta, response.weights, hazards)
    sum_over_risk_sets(risk, hazards, total, dying)
    time = np.repeat(np.arange(n_times), risk.n_events)  # of each event
    tied_share = risk.efron * (np.arange(time.size) - np.searchsorted(time, time)) / risk.n_events[time]
    jumps = risk.event_weight[time] / (total[time] - tied_share * dying[time])
    means = risk_set_means(response, eta, np.ascontiguousarray(columns))

    def information(power: int) -> np.ndarray:
        """The sum over the events of the columns' covariance in the risk set, times this power of the clock."""
        factors, exposure = clock[time] ** power, np.empty(eta.size)
        sum_over_time_at_risk(risk, np.bincount(time, factors * jumps, n_times + 1), exposure)
        exposure -= np.bincount(time, factors * jumps * tied_share, n_times + 1)[risk.event_time]
        return (columns * hazards * exposure) @ columns.T - (means * factors) @ means.T

    score = columns[:, died] @ (response.weights[died] * clock[risk.event_time[died]])
    score -= means @ (np.sqrt(risk.event_weight[time]) * clock[time])
    constant, mixed, trending = map(information, range(3))
    variance = trending - mixed @ np.linalg.solve(constant, mixed)
    tests = []
    for term in terms:
        own = variance[np.ix_(term, term)]
        if np.linalg.eigvalsh(own)[0] <= LEAST_INFORMATION * max(trending[term, term].max(), LEAST_INFORMATION):
            tests.append(TrendTest(np.nan, term.size, np.nan, np.nan))
            continue
        slopes = np.linalg.solve(own, score[term])
        statistic, trend = float(slopes @ score[term]), slopes[0] * np.ptp(clock) if term.size == 1 else np.nan
        tests.append(TrendTest(statistic, term.size, float(chdtrc(term.size, statistic)), float(trend)))
    return tests
