"""The scores of several cohorts as one."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mfdr_engine.stats.meta_analysis import Z_95, random_effects

_EDGE = 0.005  # a perfect score has no logit


def pooled_score(metric: str, scores: pd.DataFrame) -> dict[str, Any] | None:
    """By random effects, from each row's `estimate`, `lower` and `upper`. None unless two rows have a score.

    A concordance or an AUC is pooled as its logit, and a correlation as Fisher's z, where they are closer to normal.
    """
    estimates, lower, upper = scores[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    errors = (upper - lower) / (2 * Z_95)
    if metric == "correlation":
        estimates = estimates.clip(_EDGE - 1, 1 - _EDGE)
        pooled, back = random_effects(np.arctanh(estimates), errors / (1 - estimates**2)), np.tanh
    else:
        # Every resample of a perfect score is perfect too, which would drop the best cohort.
        errors = np.where((errors == 0) & (estimates == 1), _EDGE, errors)
        estimates = estimates.clip(_EDGE, 1 - _EDGE)
        pooled, back = random_effects(logit(estimates), errors / (estimates * (1 - estimates))), expit
    if pooled.count < 2:
        return None
    estimate, low, high = back([pooled.estimate, *pooled.interval]).tolist()
    return {"estimate": estimate, "lower": low, "upper": high, "i2": pooled.i2, "n_cohorts": pooled.count}
