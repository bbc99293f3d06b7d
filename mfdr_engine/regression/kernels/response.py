"""An outcome in the form that the kernels take."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np


class RiskSets(NamedTuple):
    """Who is at risk when. Each stratum has event times of its own, and all are numbered by stratum and then by time.

    The kernels' arrays over event times have a spare place at the end, for samples to which a column does not apply.
    """

    n_events: np.ndarray  # per event time
    event_weight: np.ndarray  # per event time: the mean weight of its events
    continues: np.ndarray  # per event time: 1.0 if the one before it is in the same stratum, else 0.0
    last_time: np.ndarray  # per sample at risk from its stratum's first event time: the last at which it is
    event_time: np.ndarray  # per sample with an event
    late: np.ndarray  # one row per sample that enters later: sample, first event time, one past its last
    efron: float  # 1.0, or 0.0 for Breslow's handling of ties


class Response(NamedTuple):
    likelihood: int  # the address of the family's compiled likelihood
    least_squares: bool
    y: np.ndarray  # for survival, the event indicator
    weights: np.ndarray  # with a mean of 1
    offset: np.ndarray
    saturated_loss: float  # the deviance is twice the loss above it
    risk: RiskSets  # empty unless the outcome is survival

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Response holds an address, which means nothing to another process. Pickle its Problem.")


Likelihood = Callable[[Response, np.ndarray, np.ndarray, np.ndarray], float]

NO_RISK_SETS = RiskSets(
    n_events=np.zeros(0, np.int64),
    event_weight=np.zeros(0),
    continues=np.zeros(0),
    last_time=np.zeros(0, np.uint32),
    event_time=np.zeros(0, np.uint32),
    late=np.zeros((0, 3), np.int64),
    efron=0.0,
)
