"""One model of a path, apart from the data that it was fitted on: it scores new samples, and can be stored."""

from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.errors import InputError
from mfdr_engine.prediction.new_samples import ModelInputs, NewSamples, read_samples
from mfdr_engine.preprocessing.coding import Coding, level_text
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.artifacts import read_meta, read_table, write_table


@dataclass(frozen=True, eq=False)
class Model(ModelInputs):
    """The linear predictor is `centre` plus the sum over the terms of coef * (value - mean)."""

    family: str
    centre: float = field(repr=False)  # zero for Cox, where the reference is the average training sample
    ties: str = field(repr=False)
    samples: list[str] = field(repr=False)  # the training samples' ids, if they had any
    # For Cox, each stratum's times and cumulative hazards up to its last follow-up. Without strata the label is "".
    baseline: dict[str, list[list[float]]] = field(repr=False)

    @property
    def genes(self) -> pd.DataFrame:
        return self.terms[self.terms["penalized"]]

    def predict(
        self, X: Matrix, covariates: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Score new samples.

        Parameters
        ----------
        X
            Samples x features. Features are found by name, or by position in a bare array. One that is absent is held
            at its training mean, with a warning.
        covariates, offset
            A row for each sample, as they were given to `fit_path`. A category that the model has not seen is refused.

        Returns
        -------
        A row per sample: `linear_predictor`, and by family `probability`, `mean` or `relative_hazard`.
        """
        new, family = read_samples(self, X, covariates, offset), FAMILIES[self.family]
        eta = self.linear_predictor(new)
        with np.errstate(over="ignore"):
            return pd.DataFrame({"linear_predictor": eta, family.prediction: family.inverse_link(eta)}, index=new.index)

    def survival(
        self,
        X: Matrix,
        covariates: ArrayLike | None = None,
        *,
        times: ArrayLike,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Predict survival curves from a Cox model.

        Parameters
        ----------
        X, covariates, offset
            As in `predict`.
        times
            In the unit of the training cohort's times. Timedeltas count in days.
        strata
            A label for each sample, if the model was fitted with strata.

        Returns
        -------
        Samples x times: the chance of no event by then. NaN after the training cohort's last follow-up.
        """
        if not FAMILIES[self.family].survival:
            raise InputError(f"A {self.family} model has no survival curves. Use predict.")
        grid = _checked_times(times)
        new = read_samples(self, X, covariates, offset, strata=strata)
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

    def _checked_strata(self, strata: ArrayLike | None, n: int) -> np.ndarray:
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
    """Read a stored model.

    Parameters
    ----------
    path
        A file that a model's `save` wrote, or the workflow's `model.parquet` or `model_refit.parquet`.

    Returns
    -------
    The model, as `extract_model` returned it.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import extract_model, fit_path, load_model
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> extract_model(fit_path(X[:, :50], X[:, 3] + X[:, 50], family="linear"), 5).save("model.parquet")
    >>> load_model("model.parquet").predict(X[:2, :50]).shape
    (2, 2)
    """
    meta = read_meta(Path(path))
    names = [item.name for item in fields(Model) if item.name not in ("terms", "coding")]
    if not set(names) <= set(meta):
        raise InputError(f"{path} holds no model. Give a file that save wrote, or a model.parquet from the results.")
    coding = Coding.from_json(meta.get("coding", []))
    return Model(terms=read_table(Path(path)), coding=coding, **{name: meta[name] for name in names})


def _checked_times(times: ArrayLike) -> np.ndarray:
    try:
        grid = np.array(times, ndmin=1)
        if pd.api.types.infer_dtype(grid.ravel()).startswith("timedelta"):
            grid = pd.to_timedelta(grid).to_numpy() / np.timedelta64(1, "D")
        grid = np.array([np.nan]) if grid.dtype.kind == "M" else grid.astype(np.float64)
    except (TypeError, ValueError):
        grid = np.array([np.nan])
    if grid.ndim != 1 or not (grid >= 0).all():
        raise InputError("times must be numbers of 0 or more, in the unit of the training cohort's times.")
    return grid
