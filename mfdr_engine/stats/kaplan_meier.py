"""The Kaplan-Meier estimate, with delayed entry and weights."""

import numpy as np
import pandas as pd


def kaplan_meier(
    time: np.ndarray, event: np.ndarray, entry: np.ndarray | None = None, weights: np.ndarray | None = None
) -> pd.DataFrame:
    """Survival (y) just after each observed time (x), with the number at risk then. The first row is the origin.

    Weights count in the survival, and not in the number at risk.
    """
    times, events, at_risk = life_table(time, event, entry, weights)
    counted = at_risk if weights is None else life_table(time, event, entry, None)[2]
    at_start = time.size if entry is None else np.sum(entry <= 0)
    survival = np.cumprod(np.maximum(1 - events / at_risk, 0.0))
    return pd.DataFrame(
        {"x": np.append(0.0, times), "y": np.append(1.0, survival), "at_risk": np.append(at_start, counted).astype(int)}
    )


def life_table(
    time: np.ndarray, event: np.ndarray, entry: np.ndarray | None, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct times, and at each the weight of the events and of the samples at risk."""
    weights = np.ones(time.size) if weights is None else weights
    times, position = np.unique(time, return_inverse=True)
    change = np.bincount(position, weights)
    if entry is not None:
        # A sample is at risk after its entry, not at it. One that leaves as it enters is at risk at that instant only.
        missed = np.minimum(np.searchsorted(times, entry, side="right"), position)
        change -= np.bincount(missed, weights, minlength=times.size + 1)[1:]
    return times, np.bincount(position, weights * event), np.cumsum(change[::-1])[::-1]
