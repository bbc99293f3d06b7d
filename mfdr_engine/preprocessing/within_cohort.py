"""The step of a pool's recipe."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.preprocessing.step import Step, warn

MIN_SAMPLES = 20


@dataclass(frozen=True)
class StandardizeWithinCohort(Step):
    """The given samples are taken for one more cohort. A gap, or a feature that does not vary, gets the mean."""

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        if len(values) < MIN_SAMPLES:
            raise InputError(
                f"A pool's model takes genes that are standardized within their cohort, which needs at least "
                f"{MIN_SAMPLES} samples, and X has {len(values)}. Give them together with others from their platform."
            )
        warn(
            "This is a pool's model, so each gene was standardized among the given samples. They should be one cohort, "
            "on a log scale if the members were. The predictions take it to be as ill, on average, as a member."
        )
        spread = values.std(ddof=0).where(values.max() > values.min(), np.inf)
        return ((values - values.mean()) / spread).fillna(0.0).loc[:, values.notna().any()]
