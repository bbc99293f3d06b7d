"""New samples, lined up with the terms of a model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.errors import AnalysisWarning, InputError, listed
from mfdr_engine.matrix.forms import annotated_values, as_feature_matrix
from mfdr_engine.matrix.protocol import FeatureMatrix, NamedMatrix
from mfdr_engine.preprocessing.coding import Coding, CovariateCoding, level_text
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.regression.arguments import Matrix, as_covariate_table
from mfdr_engine.regression.labels import check_sample_order

# The typical gene is on another scale when its mean moves by this many SDs, or its SD changes by this factor.
FAR_SHIFT, FAR_STRETCH = 3.0, 3.0
MIN_SAMPLES_FOR_SCALE = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelInputs:
    """The part of a model that says what new samples must bring."""

    # name, is_covariate, penalized, column, coef, coef_without_genes, mean, sd: the nonzero features and all covariates
    terms: pd.DataFrame = field(repr=False)
    n_features: int = field(repr=False)  # in the training matrix
    named_features: bool = field(repr=False)
    has_offset: bool = field(repr=False)
    coding: Coding = field(default=Coding(), repr=False)
    # Only in files that predate `coding`: for each categorical covariate, each level's column; None for the reference.
    levels: dict[str, dict[str, str | None]] = field(default_factory=dict, repr=False)
    recipe: Recipe = field(default_factory=Recipe, repr=False)

    def preprocess(self, X: Matrix) -> pd.DataFrame:
        """Take new samples' raw values through the steps that the training cohort's went through.

        Parameters
        ----------
        X
            Samples x features, on the scale of the training cohort's expression file. Features are found by name, or
            by position in a bare array. Counts per million, normalization and hidden factors need each sample's whole
            profile; without them, the model's genes are enough.

        Returns
        -------
        Samples x features, ready for `predict`, with a further column for each hidden factor. A model that was fitted
        on a plain matrix knows of no transform, and leaves the values as they are.
        """
        matrix = labelled(X)
        values, names = matrix.columns(np.arange(matrix.values.shape[1])), matrix.features
        if names is None or not self.named_features:
            names = self._raw_names(values.shape[1])
        return self.recipe.apply(pd.DataFrame(values, matrix.samples, names, copy=False))

    def _raw_names(self, width: int) -> pd.Index:
        """Those of a bare array's columns."""
        known = self.recipe.features
        if width != (expected := known.size or self.n_features):
            raise InputError(
                f"X has {width:,} columns, and the training cohort had {expected:,} features before any filter. Give "
                "the same features in the same order, or a DataFrame, whose features are matched by name."
            )
        return pd.Index(known) if known.size else _names_by_place(self, width)


@dataclass(frozen=True)
class NewSamples:
    index: pd.Index
    centred: np.ndarray  # samples x terms, less the training means; zero for a term that is absent
    present: np.ndarray  # per term
    offset: np.ndarray


@dataclass(frozen=True)
class Labelled:
    """A user's matrix and its labels. Nothing is converted until the few columns that matter are known."""

    values: Any
    samples: pd.Index
    features: pd.Index | None

    def columns(self, positions: np.ndarray) -> np.ndarray:
        if isinstance(self.values, FeatureMatrix):
            return self.values.values(positions)
        frame = isinstance(self.values, pd.DataFrame)
        distinct, order = np.unique(positions, return_inverse=True)  # a matrix on disk is read in ascending order
        part = self.values.iloc[:, distinct] if frame else self.values[:, distinct]
        return _numbers(part.toarray() if sparse.issparse(part) else part, "X")[:, order]


def labelled(X: Any) -> Labelled:
    if hasattr(X, "var_names"):
        return Labelled(annotated_values(X), X.obs_names, X.var_names.astype(str))
    if isinstance(X, pd.DataFrame):
        return Labelled(X, X.index, X.columns.map(str))
    values = X if isinstance(X, FeatureMatrix) else X.tocsr() if sparse.issparse(X) else np.asanyarray(X)
    if len(values.shape) != 2:
        raise InputError(f"X has the shape {values.shape}. Give a matrix with a row per sample, also for one sample.")
    return Labelled(values, pd.RangeIndex(values.shape[0]), None)


def read_samples(
    model: ModelInputs, X: Any, covariates: Any, offset: Any, tolerant: bool = False, **others: Any
) -> NewSamples:
    """If `tolerant`, an absent covariate or a new category gets its average effect and a warning, and no error.

    `others` are the caller's further arguments with a row for each sample, whose labels must agree too.
    """
    matrix, terms = labelled(X), model.terms
    n, is_covariate = len(matrix.samples), terms["is_covariate"].to_numpy()
    if isinstance(covariates, Mapping):
        covariates = as_covariate_table(covariates, n)
    check_sample_order(X, covariates=covariates, offset=offset, **others)
    matrix, derived = _derived_covariates(model, matrix)
    positions = _feature_positions(model, matrix)
    given = _covariate_columns(model, covariates, matrix.samples, tolerant, len(derived.T))
    given |= dict(enumerate(derived.T, start=is_covariate.sum() - len(derived.T)))
    present = np.append(positions >= 0, [place in given for place in range(is_covariate.sum())]).astype(bool)
    _report_absent(model, present, tolerant)
    values = np.column_stack([matrix.columns(positions[positions >= 0]), *given.values()])
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{terms['name'][present].iloc[column]!r} is missing or infinite for the sample {matrix.samples[row]}. "
            "Fill it in, or leave that sample out."
        )
    centred = np.zeros((n, len(terms)))
    centred[:, present] = values - terms["mean"].to_numpy()[present]
    genes = present & terms["penalized"].to_numpy()
    _check_scale(centred[:, genes] / terms["sd"].to_numpy()[genes])
    return NewSamples(matrix.samples, centred, present, _offset(model, offset, matrix.samples))


def _derived_covariates(model: ModelInputs, matrix: Labelled) -> tuple[Labelled, np.ndarray]:
    """The features alone, and the last covariates, as `preprocess` added them or as the features give them."""
    step, n = model.recipe.covariate_step, len(matrix.samples)
    if step is None or not step.names:
        return matrix, np.zeros((n, 0))
    width, count = matrix.values.shape[1], len(step.names)
    if matrix.features is not None and pd.Index(step.names).isin(matrix.features).all():
        is_added = matrix.features.isin(step.names)
        scores = matrix.columns(matrix.features.get_indexer_for(step.names))
        return Labelled(matrix.columns(np.flatnonzero(~is_added)), matrix.samples, matrix.features[~is_added]), scores
    if matrix.features is None and width == model.n_features + count:
        values = matrix.columns(np.arange(width))
        return Labelled(values[:, : width - count], matrix.samples, None), values[:, width - count :]
    names = matrix.features
    if names is None or not model.named_features:
        _feature_positions(model, matrix)  # refuses another width
        names = _names_by_place(model, width)
    given = matrix.values
    whole = given if isinstance(given, FeatureMatrix) or sparse.issparse(given) else matrix.columns(np.arange(width))
    return matrix, step.scores(NamedMatrix(as_feature_matrix(whole), matrix.samples, names))


def _names_by_place(model: ModelInputs, width: int) -> pd.Index:
    """The analysed features' names where a step holds them all; else the terms' names, and numbers for the others."""
    if step := model.recipe.covariate_step:
        return pd.Index(step.feature_names)
    names, terms = np.arange(width).astype(str).astype(object), model.terms[~model.terms["is_covariate"]]
    names[terms["column"]] = terms["name"]
    return pd.Index(names)


def _feature_positions(model: ModelInputs, matrix: Labelled) -> np.ndarray:
    """The column of each of the model's features; -1 where there is none."""
    terms, width = model.terms[~model.terms["is_covariate"]], matrix.values.shape[1]
    columns, names = terms["column"].to_numpy(), terms["name"].to_numpy()
    if matrix.features is None or not model.named_features:
        if width != model.n_features:
            raise InputError(
                f"X has {width:,} columns, and the model was fitted on {model.n_features:,}. Give the same features in "
                "the same order, or fit and predict on DataFrames, whose features are matched by name."
            )
        return columns
    if width == model.n_features and (matrix.features[columns] == names).all():
        return columns
    found = np.flatnonzero(matrix.features.isin(names))
    for among in (matrix.features[found], pd.Index(names)):
        if among.has_duplicates:
            raise InputError(f"Several features are named {among[among.duplicated()][0]!r}. Give each its own name.")
    return np.append(found, -1)[matrix.features[found].get_indexer(names)]


def _covariate_columns(
    model: ModelInputs, covariates: Any, samples: pd.Index, tolerant: bool, n_derived: int
) -> dict[int, np.ndarray]:
    """Those of the model's covariate columns that were given, coded already or not, by their place among all."""
    means = model.terms[model.terms["is_covariate"]].set_index("name")["mean"].iloc[: -n_derived or None]
    if covariates is None or means.empty:
        return {}
    if np.ndim(covariates) and len(covariates) != len(samples):
        raise InputError(
            f"covariates has {len(covariates):,} rows for {len(samples):,} samples. Give a row for each row of X."
        )
    table = as_covariate_table(covariates, len(samples)).rename(columns=str).set_axis(samples)
    names = [covariate.name for covariate in model.coding] or list(means.index)
    if _is_unnamed(names) or _is_unnamed(list(table.columns)):
        table = table.set_axis(_names_by_position(table, names, model.coding, list(means.index)), axis=1)
    if list(table.columns) == list(means.index):  # also where names repeat
        return {
            place: _numbers(values, f"The covariate {name!r}") for place, (name, values) in enumerate(table.items())
        }
    if means.index.has_duplicates:
        raise InputError(f"The model's covariates share names, so give exactly these, in order: {', '.join(names)}.")
    if table.columns[table.columns.isin([*names, *means.index])].has_duplicates:
        raise InputError("Two columns of covariates have the same name. Give each covariate once.")
    columns: dict[str, np.ndarray] = {}
    for covariate in _older_coding(model) or model.coding:
        if covariate.kind != "numeric" and covariate.name in table:
            values, average = table[covariate.name], means[covariate.columns].to_numpy()
            may_be_new = tolerant or model.levels or covariate.is_batch
            coded = _code_tolerantly(covariate, values, average) if may_be_new else covariate.code(values)
            columns |= dict(zip(covariate.columns, coded.T, strict=True))
    for name in means.index.intersection(table.columns).difference(list(columns)):
        columns[name] = _numbers(table[name], f"The covariate {name!r}")
    columns = model.coding.multiply(columns) | columns
    return {place: columns[name] for place, name in enumerate(means.index) if name in columns}


def _is_unnamed(names: list[str]) -> bool:
    return names == [f"covariate {column}" for column in range(len(names))]


def _names_by_position(table: pd.DataFrame, names: list[str], coding: Coding, columns: list[str]) -> list[str]:
    """A bare array holds the covariates or their coded columns. Where both would fit, zeros and ones are indicators."""
    indicators = [span.start for covariate, span in coding.spans() if covariate.levels]
    if table.shape[1] == len(columns) and (
        len(names) < len(columns) or table.iloc[:, indicators].isin([0, 1]).all(None)
    ):
        return columns
    if table.shape[1] != len(names):
        raise InputError(f"covariates has {table.shape[1]} columns. The model needs: {', '.join(names)}.")
    return names


def _older_coding(model: ModelInputs) -> list[CovariateCoding]:
    return [
        CovariateCoding(name, tuple(columns), next(level for level, column in columns.items() if column is None))
        for name, columns in model.levels.items()
    ]


def _code_tolerantly(covariate: CovariateCoding, values: pd.Series, average: np.ndarray) -> np.ndarray:
    unseen = covariate.unseen(values) & values.notna().to_numpy()
    if unseen.any():
        _warn(
            f"{unseen.sum():,} samples have a value of {covariate.name!r} that the model was not fitted on "
            f"({listed(sorted(set(map(level_text, values[unseen]))))}); it knows {listed(covariate.levels)}. They get "
            "its average effect."
        )
    coded = np.tile(average, (len(values), 1))
    coded[~unseen] = covariate.code(values[~unseen])
    return coded


def _report_absent(model: ModelInputs, present: np.ndarray, tolerant: bool) -> None:
    terms = model.terms
    is_gene = terms["penalized"].to_numpy()
    genes, others = terms[is_gene & ~present], terms[~is_gene & ~present]
    if len(genes) and len(genes) == is_gene.sum():
        raise InputError(
            f"None of the model's {len(genes):,} genes ({listed(genes['name'])}) is among the new features. Both "
            "cohorts must name their features alike, and have their samples in rows."
        )
    source = {column: covariate.name for covariate in model.coding for column in covariate.columns}
    absent = listed(dict.fromkeys(source.get(name, name) for name in others["name"]))
    # A new sample is seldom from one of the training cohort's batches.
    if not (tolerant or others["name"].isin(model.coding.batch_columns).all()):
        raise InputError(f"The model needs the covariates {absent}. Give them under these names.")
    if len(genes):
        weights = (terms["coef"] * terms["sd"]).abs()
        _warn(
            f"{len(genes):,} of the model's {is_gene.sum():,} genes are missing ({listed(genes['name'])}), with "
            f"{weights[genes.index].sum() / weights[is_gene].sum():.0%} of its weight. They are held at their training "
            "means, which weakens the predictions."
        )
    if len(others):
        _warn(
            f"The covariates {absent} are missing, and are held at their training means. The genes may "
            "stand in for them, and so seem to add more than they do."
        )


def _check_scale(standardized: np.ndarray) -> None:
    if not standardized.size:
        return
    shift = float(np.median(np.abs(standardized.mean(axis=0))))
    spread = standardized.std(axis=0)
    enough = len(standardized) >= MIN_SAMPLES_FOR_SCALE and spread.any()
    stretch = float(np.median(spread[spread > 0])) if enough else 1.0
    if shift > FAR_SHIFT * (1 if enough else 2) or not 1 / FAR_STRETCH < stretch < FAR_STRETCH:
        _warn(
            f"The model's genes seem to be on another scale here: the typical one has moved by {shift:.1f} training "
            f"SDs{f', and varies {stretch:.2g} times as much' if enough else ''}. Transform and normalize both cohorts "
            "alike; until then, probabilities and survival curves are unreliable."
        )


def _offset(model: ModelInputs, offset: Any, samples: pd.Index) -> np.ndarray:
    if offset is None and model.has_offset:
        raise InputError("The model was fitted with an offset. Give one for the new samples too.")
    values = np.zeros(len(samples)) if offset is None else _numbers(offset, "offset")
    if values.shape != samples.shape:
        raise InputError(f"offset must hold one number for each of the {len(samples):,} samples.")
    if not np.isfinite(values).all():
        sample = samples[np.isfinite(values).argmin()]
        raise InputError(
            f"offset is missing or infinite for the sample {sample}. Fill it in, or leave that sample out."
        )
    return values


def _numbers(values: Any, name: str) -> np.ndarray:
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, as it did when the model was fitted ({error}).") from None


def _warn(message: str) -> None:
    warnings.warn(message, AnalysisWarning, stacklevel=5)
