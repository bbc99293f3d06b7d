"""One model of a path, apart from the data that it was fitted on: it scores new samples, and can be stored."""

import warnings
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.prediction.baseline import Baseline, incidence_from, survival_from
from mfdr_engine.prediction.new_samples import ModelInputs, NewSamples, labelled, read_samples
from mfdr_engine.prediction.risk_groups import ScoreScale
from mfdr_engine.preprocessing.coding import Coding, level_text
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.regression.arguments import Matrix
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.support.artifacts import read_meta, read_table, write_table

_TERM_COLUMNS = {"name", "is_covariate", "penalized", "column", "coef", "coef_without_genes", "mean", "sd"}
_SAVED_BY_ALL = {"family", "centre", "ties", "samples", "baseline", "n_features", "named_features", "has_offset"}


@dataclass(frozen=True, eq=False)
class Model(ModelInputs):
    """The linear predictor is `centre` plus the sum over the terms of coef * (value - mean)."""

    family: str
    centre: float = field(repr=False)  # zero for Cox, where the reference is the average training sample
    ties: str = field(repr=False)
    samples: list[str] = field(repr=False)  # the training samples' ids, if they had any
    baseline: Baseline = field(repr=False)  # empty unless it is a Cox model
    # The first two releases stored none of the following.
    competing_baseline: Baseline = field(default_factory=dict, repr=False)  # with `coef_competing` among the terms
    without_genes: dict[str, Any] = field(default_factory=dict, repr=False)  # the centre and baselines of that model
    score_scale: ScoreScale | None = field(default=None, repr=False)  # None without genes
    horizon: float | None = field(default=None, repr=False)  # the time at which it is judged, unless another is given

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
        Samples x times: the chance of no event by then. NaN after the training cohort's last follow-up. Where events
        compete it is the chance of neither kind, and `cumulative_incidence` gives the risk.
        """
        new, labels, grid = self._read_for_curves(X, covariates, times, strata, offset)
        curves = survival_from(self.baseline, self.linear_predictor(new), labels, grid)
        if self.competing_baseline:
            warnings.warn(
                "Events compete, so this is the chance of neither the event nor a competing one. One minus it is not "
                "the risk of the event: use cumulative_incidence for that.",
                AnalysisWarning,
                stacklevel=2,
            )
            curves *= survival_from(self.competing_baseline, self._competing_predictor(new), labels, grid)
        return pd.DataFrame(curves, index=new.index, columns=pd.Index(grid, name="time"))

    def cumulative_incidence(
        self,
        X: Matrix,
        covariates: ArrayLike | None = None,
        *,
        times: ArrayLike,
        strata: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Predict the risk of the event from a Cox model, allowing for competing events if it was told of any.

        Parameters
        ----------
        X, covariates, times, strata, offset
            As in `survival`.

        Returns
        -------
        Samples x times: the chance of the event by then, which is one minus `survival` where nothing competes.
        """
        new, labels, grid = self._read_for_curves(X, covariates, times, strata, offset)
        return pd.DataFrame(self.risks(new, labels, grid), index=new.index, columns=pd.Index(grid, name="time"))

    def gene_score(
        self, X: Matrix, covariates: ArrayLike | None = None, *, strata: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Give new samples their gene score and risk group.

        Parameters
        ----------
        X, covariates, strata
            As in `survival`.

        Returns
        -------
        A row per sample. `gene_score` is the genes' part of the linear predictor, in the training cohort's standard
        deviations. `risk_group` is Low, Middle or High: the third of the training cohort in which that score falls,
        once what the covariates explain of it is taken out.
        """
        if self.score_scale is None:
            cause = "has no genes" if self.genes.empty else "was stored without cut points. Extract it again"
            raise InputError(f"There is no gene score, as the model {cause}.")
        new = read_samples(self, X, covariates, np.zeros(len(labelled(X).samples)), strata=strata)
        score, explained = self.score_and_explained(new, self._checked_strata(strata, len(new.index)))
        return pd.DataFrame({"gene_score": score, "risk_group": self.score_scale.groups(score - explained)}, new.index)

    def save(self, path: str | Path) -> None:
        """Write a Parquet file that `load_model` reads."""
        meta = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "terms"}
        meta["recipe"] = self.recipe.to_json()
        meta["score_scale"] = self.score_scale and asdict(self.score_scale)
        write_table(self.terms, Path(path), meta | {"coding": self.coding.to_json()})

    def linear_predictor(self, new: NewSamples, column: str = "coef") -> np.ndarray:
        # Not a matrix product: BLAS may round equal rows differently, which would break ties between samples.
        return self.centre + (new.centred * self.terms[column].to_numpy()).sum(axis=1) + new.offset

    def risks(self, new: NewSamples, strata: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Samples x times, given the labels of their strata. NaN in a stratum that is not known."""
        eta = self.linear_predictor(new)
        if not self.competing_baseline:
            return 1 - survival_from(self.baseline, eta, strata, times)
        baselines = self.baseline, self.competing_baseline
        return incidence_from(baselines, (eta, self._competing_predictor(new)), strata, times)

    def score_and_explained(self, new: NewSamples, strata: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's gene score, and the part of it that its covariates and its stratum explain."""
        is_gene = self.terms["penalized"].to_numpy()
        genes_part = (new.centred[:, is_gene] * self.genes["coef"].to_numpy()).sum(axis=1)
        if self.score_scale is None:
            return genes_part, np.zeros(genes_part.size)
        return genes_part / self.score_scale.sd, self.score_scale.explained(new.centred[:, ~is_gene], strata)

    def covariates_alone(self) -> "Model":
        """The model that was fitted without genes. If that was not stored, it ranks samples and gives no risk."""
        names = self.terms.columns.intersection(["coef", "coef_competing"])
        columns = {name: self.terms[f"{name}_without_genes"] for name in names}
        level = self.without_genes or {"baseline": {}}
        return replace(self, terms=self.terms.assign(**columns), score_scale=None, **level)

    def _competing_predictor(self, new: NewSamples) -> np.ndarray:
        return (new.centred * self.terms["coef_competing"].to_numpy()).sum(axis=1)

    def _read_for_curves(
        self, X: Matrix, covariates: Any, times: ArrayLike, strata: Any, offset: Any
    ) -> tuple[NewSamples, np.ndarray, np.ndarray]:
        if not FAMILIES[self.family].survival:
            raise InputError(f"A {self.family} model has no survival curves. Use predict.")
        grid = _checked_times(times)
        new = read_samples(self, X, covariates, offset, strata=strata)
        return new, self._checked_strata(strata, len(new.index)), grid

    def _checked_strata(self, strata: ArrayLike | None, n: int) -> np.ndarray:
        if list(self.baseline) in ([], [""]):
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
    if not set(meta) >= _SAVED_BY_ALL:
        raise InputError(f"{path} holds no model. Give a file that save wrote, or a model.parquet from the results.")
    stored = {item.name: meta[item.name] for item in fields(Model) if item.name in meta}
    stored["coding"] = Coding.from_json(meta.get("coding", []))
    stored["recipe"] = Recipe.from_json(meta.get("recipe"))
    stored["score_scale"] = ScoreScale(**meta["score_scale"]) if meta.get("score_scale") else None
    terms = read_table(Path(path))
    if not set(terms) >= _TERM_COLUMNS:  # the files of earlier releases have no checksum of their column names
        raise InputError(f"{path} is damaged: a column of the model is missing. Copy it again, or save it again.")
    return Model(terms=terms, **stored)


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
