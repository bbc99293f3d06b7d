"""The scores of several cohorts as one."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mfdr_engine.stats.meta_analysis import Z_95, random_effects

_EDGE = 0.005  # a perfect score has no logit
_FEW_SHARED, _SAME_PATIENTS = 0.1, 0.5  # a share of the samples, and a correlation of their predictions


def overlapping(predictions: Mapping[str, pd.Series]) -> dict[str, str]:
    """For each cohort that repeats many patients of an earlier one, which. Pooling both would count them twice.

    `predictions` are by sample id. Those of cohorts that merely number their samples alike are unrelated.
    """
    found: dict[str, str] = {}
    for earlier, later in combinations(predictions, 2):
        both = pd.concat([predictions[earlier], predictions[later]], axis=1, join="inner").dropna()
        many = len(both) > max(2, _FEW_SHARED * min(len(predictions[earlier]), len(predictions[later])))
        if many and earlier not in found and not both.corr().iloc[0, 1] < _SAME_PATIENTS:
            found.setdefault(later, earlier)
    return found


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
