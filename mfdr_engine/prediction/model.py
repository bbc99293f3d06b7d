"""One model of a path, apart from the data that it was fitted on: it scores new samples, and can be stored."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from mfdr_engine.artifacts import read_meta, read_table, write_table
from mfdr_engine.covariates import Coding, level_text
from mfdr_engine.errors import InputError
from mfdr_engine.prediction.new_samples import NewSamples, read_samples
from mfdr_engine.regression.arguments import check_sample_order

RESPONSES = {
    "linear": ("mean", np.positive),
    "logistic": ("probability", expit),
    "poisson": ("mean", np.exp),
    "cox": ("relative_hazard", np.exp),
}


@dataclass(frozen=True, eq=False)
class Model:
    """The linear predictor is `centre` plus the sum over the terms of coef * (value - mean)."""

    family: str
    # name, is_covariate, penalized, column, coef, coef_without_genes, mean, sd: the nonzero features and all covariates
    terms: pd.DataFrame = field(repr=False)
    centre: float = field(repr=False)  # zero for Cox, where the reference is the average training sample
    n_features: int = field(repr=False)  # in the training matrix
    named_features: bool = field(repr=False)
    has_offset: bool = field(repr=False)
    ties: str = field(repr=False)
    samples: list[str] = field(repr=False)  # the training samples' ids, if they had any
    # For Cox, each stratum's times and cumulative hazards up to its last follow-up. Without strata the label is "".
    baseline: dict[str, list[list[float]]] = field(repr=False)
    coding: Coding = field(default=Coding(), repr=False)
    # Only in files that predate `coding`: for each categorical covariate, each level's column; None for the reference.
    levels: dict[str, dict[str, str | None]] = field(default_factory=dict, repr=False)

    @property
    def genes(self) -> pd.DataFrame:
        return self.terms[self.terms["penalized"]]

    def predict(self, X: Any, covariates: Any = None, *, offset: Any = None) -> pd.DataFrame:
        """A row per sample: `linear_predictor`, and by family `probability`, `mean` or `relative_hazard`.

        Features are found by name, or by position in a bare array. One that is absent is held at its training mean,
        with a warning.
        """
        new = read_samples(self, X, covariates, offset)
        eta = self.linear_predictor(new)
        name, response = RESPONSES[self.family]
        with np.errstate(over="ignore"):
            return pd.DataFrame({"linear_predictor": eta, name: response(eta)}, index=new.index)

    def survival(
        self, X: Any, covariates: Any = None, *, times: Any, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Each sample's (row) chance of no event by each time (column). NaN after the training cohort's follow-up."""
        if self.family != "cox":
            raise InputError(f"A {self.family} model has no survival curves. Use predict.")
        grid = _checked_times(times)
        check_sample_order(X, strata=strata)
        new = read_samples(self, X, covariates, offset)
        curves = self.survival_from(self.linear_predictor(new), self._checked_strata(strata, len(new.index)), grid)
        return pd.DataFrame(curves, index=new.index, columns=pd.Index(grid, name="time"))

    def save(self, path: str | Path) -> None:
        """Write a Parquet file that `load_model` reads."""
        meta = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "terms"}
        write_table(self.terms, Path(path), meta | {"coding": self.coding.to_json()})

    def linear_predictor(self, new: NewSamples, column: str = "coef") -> np.ndarray:
        # Not a matrix product: BLAS may round equal rows differently, which would break ties between samples.
        return self.centre + (new.centred * self.terms[column].to_numpy()).sum(axis=1) + new.offset

    def survival_from(self, eta: np.ndarray, strata: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Samples x times, for linear predictors and the labels of their strata. NaN in a stratum that is not known."""
        cumulative = np.full((eta.size, times.size), np.nan)
        for label, (known, values) in self.baseline.items():
            reached = np.append(0.0, values)[np.searchsorted(known, times, side="right")]
            cumulative[strata == label] = np.where(times <= known[-1], reached, np.nan)
        with np.errstate(over="ignore"):
            return np.exp(-cumulative * np.nan_to_num(np.exp(eta))[:, None])

    def _checked_strata(self, strata: Any, n: int) -> np.ndarray:
        if list(self.baseline) == [""]:
            if strata is not None:
                raise InputError("The model was fitted without strata. Leave strata out.")
            return np.full(n, "")
        labels = np.array([level_text(label) for label in np.ravel([] if strata is None else strata)])
        if labels.size != n or not set(labels) <= set(self.baseline):
            known = ", ".join(list(self.baseline)[:12])
            raise InputError(
                f"The model has a survival curve per stratum. Give strata, for each sample one of: {known}."
            )
        return labels


def load_model(path: str | Path) -> Model:
    """Read a model that `save` wrote, or the workflow's `<dataset>/<model>/model.parquet`."""
    meta = read_meta(Path(path))
    names = [item.name for item in fields(Model) if item.name not in ("terms", "coding")]
    if not set(names) <= set(meta):
        raise InputError(f"{path} holds no model. Give a file that save wrote, or a model.parquet from the results.")
    coding = Coding.from_json(meta.get("coding", []))
    return Model(terms=read_table(Path(path)), coding=coding, **{name: meta[name] for name in names})


def _checked_times(times: Any) -> np.ndarray:
    try:
        grid = np.array(times, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        grid = np.array([np.nan])
    if grid.ndim != 1 or not (grid >= 0).all():
        raise InputError("times must be numbers of 0 or more, in the unit of the training cohort's times.")
    return grid
