"""A recipe: the steps that took a cohort's raw values to the matrix that was analysed, to be repeated on any sample."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError, listed
from mfdr_engine.preprocessing.factors import Factors
from mfdr_engine.preprocessing.features import (
    FilterAndImpute,
    KeepFeatures,
    Log2,
    MergeRepeats,
    RequireAlleleCounts,
    numbered,
)
from mfdr_engine.preprocessing.normalization import MatchQuantiles, RequireProfile, ScaleLibraries
from mfdr_engine.preprocessing.step import CovariateStep, Refusal, Step
from mfdr_engine.preprocessing.within_cohort import StandardizeWithinCohort

# By the names under which they are stored, which must never change.
STEPS: dict[str, type[Step]] = {
    "require_profile": RequireProfile,
    "require_allele_counts": RequireAlleleCounts,
    "match_quantiles": MatchQuantiles,
    "scale_libraries": ScaleLibraries,
    "merge_repeats": MergeRepeats,
    "log2": Log2,
    "filter_and_impute": FilterAndImpute,
    "keep_features": KeepFeatures,
    "hidden_factors": Factors,
    "standardize_within_cohort": StandardizeWithinCohort,
    "refusal": Refusal,
}


@dataclass(frozen=True, eq=False)
class Recipe:
    # The raw features that the first step takes, `numbered`. Empty if the values were analysed as they were given.
    features: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=object), repr=False)
    steps: tuple[Step, ...] = field(default=(), repr=False)

    @property
    def covariate_step(self) -> CovariateStep | None:
        return next((step for step in self.steps if isinstance(step, CovariateStep)), None)

    def without_covariates(self) -> "Recipe":
        return replace(self, steps=tuple(step for step in self.steps if not isinstance(step, CovariateStep)))

    def then(self, step: Step) -> "Recipe":
        """With one more step. Covariates are derived once, from the features as they are analysed."""
        return replace(self, steps=(*self.without_covariates().steps, step))

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        """Samples x raw features, in double precision, to those of the analysed features that are among them."""
        if self.features.size:
            values = self._known_features(values)
        if (infinite := np.argwhere(np.isinf(values.to_numpy()))).size:
            row, column = infinite[0]
            raise InputError(
                f"{values.columns[column]!r} is infinite for the sample {values.index[row]}. Correct it, or give NaN."
            )
        for step in self.steps:
            values = step.apply(values)
        return values

    def _known_features(self, values: pd.DataFrame) -> pd.DataFrame:
        """Others, such as a tally of unassigned reads, must not count in a library."""
        names = numbered(values.columns)
        known = names.isin(self.features)
        if not known.any():
            raise InputError(
                f"None of X's columns ({listed(names)}) is a feature of the training cohort ({listed(self.features)}). "
                "Give the samples in rows, and name the features as its expression file did."
            )
        if (surplus := ~known & values.columns.isin(self.features)).any():
            raise InputError(
                f"X has more columns named {values.columns[surplus][0]!r} than the training cohort had. Keep one."
            )
        return values.set_axis(names, axis=1).loc[:, known]

    def to_json(self) -> str:
        names = {kind: name for name, kind in STEPS.items()}
        steps = [
            {"step": names[type(step)]} | {name: _encoded(getattr(step, name)) for name in step.__dataclass_fields__}  # type: ignore[attr-defined]
            for step in self.steps
        ]
        return json.dumps({"features": _encoded(self.features), "steps": steps})

    @classmethod
    def from_json(cls, text: str | None) -> "Recipe":
        """None stands for a file from before recipes were stored."""
        if text is None:
            return NOT_STORED
        try:
            stored = json.loads(text)
            steps = [
                STEPS[entry.pop("step")](**{name: _decoded(value) for name, value in entry.items()})
                for entry in stored["steps"]
            ]
            return cls(_decoded(stored["features"]), tuple(steps))
        except (KeyError, TypeError, ValueError, zlib.error) as error:
            raise InputError(
                f"The stored preprocessing recipe cannot be read ({error!r}). If a newer release wrote it, upgrade "
                "mfdr-engine; otherwise make the file again."
            ) from None


NOT_STORED = Recipe(
    steps=(
        Refusal(
            "This model holds no recipe, as it or its cohort was stored before recipes were. Run the analysis again, "
            "or transform the new samples as the training cohort was and give them to predict."
        ),
    )
)


def _encoded(value: Any) -> Any:
    """An array as compressed bytes, since a model carries a few numbers for each of up to a million features."""
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    is_text = value.dtype.kind in "OU"
    content = json.dumps(value.tolist()).encode() if is_text else value.tobytes()
    data = base64.b64encode(zlib.compress(content, 1)).decode()
    return {"type": "text" if is_text else value.dtype.str, "shape": value.shape, "data": data}


def _decoded(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    content = zlib.decompress(base64.b64decode(value["data"]))
    if value["type"] == "text":
        return np.array(json.loads(content), dtype=object)
    return np.frombuffer(content, value["type"]).reshape(value["shape"])
