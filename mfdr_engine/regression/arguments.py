"""Users' arrays, tables and AnnData objects as checked NumPy arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from mfdr_engine.errors import InputError
from mfdr_engine.matrix.forms import annotated_values, as_feature_matrix
from mfdr_engine.matrix.protocol import FeatureMatrix, NamedMatrix
from mfdr_engine.preprocessing.coding import Coding, code_covariates, level_text
from mfdr_engine.regression.families import Family
from mfdr_engine.regression.families.base import refuse_rows
from mfdr_engine.regression.labels import check_labels, row_labels
from mfdr_engine.regression.outcome import Outcome, Survival, in_row, scale_weights

if TYPE_CHECKING:
    from anndata import AnnData

Matrix: TypeAlias = "ArrayLike | pd.DataFrame | sparse.spmatrix | sparse.sparray | AnnData | NamedMatrix"

TIES = ("efron", "breslow")
MIN_SAMPLES = 3
TIME_ROUNDING = float(np.finfo(np.float64).eps) ** 0.5  # as in R's survival
ADVICE_ON_TEXT = {
    "X": "Put sample ids in the index, and clinical columns in covariates.",
    "y": 'Code two classes or an event as 1 and 0, as status == "dead" does, and write other values as plain numbers.',
}


def read_matrix(X: Any) -> tuple[FeatureMatrix, np.ndarray | None]:
    """The matrix, never made dense and seldom copied, and its features' names if it has any."""
    names = None
    if hasattr(X, "var_names"):
        names, X = np.asarray(X.var_names), annotated_values(X)
        if X is None:
            raise InputError("The AnnData has no X. Give one of its layers, as adata.to_df(layer) does.")
    elif isinstance(X, pd.DataFrame):
        names = np.asarray(X.columns)
        if X.shape[1] and all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in X.dtypes):
            X = X.sparse.to_coo()
    is_compact = isinstance(X, FeatureMatrix) or (sparse.issparse(X) and X.dtype.kind in "biuf")
    values = X if is_compact else _numbers(X, "X", keep_single=True)
    if len(values.shape) != 2 or values.shape[0] < MIN_SAMPLES or values.shape[1] == 0:
        raise InputError(
            f"X has the shape {values.shape}. Give a matrix with at least {MIN_SAMPLES} samples in its rows and "
            "the features in its columns."
        )
    return as_feature_matrix(values), names


def as_outcome(
    y: Any,
    family: Family,
    n: int,
    offset: Any,
    ties: str,
    strata: Any,
    entry: Any,
    groups: Any = None,
    weights: Any = None,
    samples: np.ndarray | None = None,
    competing: Any = None,
) -> Outcome:
    """`samples` are ids for messages. Samples with a weight of 0 are still in the result."""
    if not isinstance(ties, str) or ties not in TIES:
        raise InputError(f"ties is {ties!r}. Choose from {', '.join(TIES)}.")
    if family.survival:
        y, entry = _as_survival(y, entry, n, samples)
    elif strata is not None or entry is not None:
        raise InputError(f"strata and entry belong to Cox models. In a {family.name} model, use covariates instead.")
    elif np.shape(_as_array(y, "y")) == (n, 2) or getattr(getattr(y, "dtype", None), "names", None):
        raise InputError(
            f'y has several columns, and a {family.name} model needs one. For a time and an event, use family="cox".'
        )
    elif competing is not None:
        raise InputError(f"competing belongs to Cox models. Leave it out of a {family.name} model.")
    outcome = (Survival if family.survival else Outcome)(
        y=y if family.survival else _per_sample(y, "y", n, samples),
        offset=np.zeros(n) if offset is None else _per_sample(offset, "offset", n, samples),
        strata=np.zeros(n, dtype=np.intp) if strata is None else as_codes(strata, "strata", n, samples),
        entry=entry,
        ties=ties,
        groups=None if groups is None else as_codes(groups, "groups", n, samples),
        weights=None if weights is None else _as_weights(weights, n, samples),
        samples=samples,
    )
    family.check(outcome)
    if isinstance(outcome, Survival) and competing is not None:
        outcome = replace(outcome, competing=_as_competing(competing, outcome))
    if outcome.groups is not None and (patients := np.unique(outcome.groups[outcome.weights_or_ones > 0]).size) < 3:
        raise InputError(
            f"groups names only {'one patient' if patients == 1 else 'two patients'}, and at least three are needed. "
            "Give each sample the id of its patient; a batch or a treatment arm belongs in covariates."
        )
    return outcome


def as_covariate_table(covariates: Any, n: int) -> pd.DataFrame:
    """A row for each sample, with every column's own type."""
    if isinstance(covariates, Mapping):
        labels = check_labels({str(name): row_labels(values) for name, values in covariates.items()}, "samples")
        columns = {
            name: pd.Categorical(values) if _is_categorical(values, n) else _as_column(values, str(name), n)
            for name, values in covariates.items()
        }
        return pd.DataFrame(columns, index=range(n)).set_axis(range(n) if labels is None else labels)
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    elif isinstance(covariates, pd.Categorical):
        covariates = pd.DataFrame({"covariate 0": covariates})
    elif not isinstance(covariates, pd.DataFrame):
        values = _as_array(covariates, "covariates")
        if values.ndim not in (1, 2):
            raise _wrong_shape("covariates", values.shape, n)
        covariates = pd.DataFrame(values)
        covariates = covariates if values.dtype.names else covariates.add_prefix("covariate ")
    if len(covariates) != n:
        raise _wrong_shape("covariates", covariates.shape, n)
    return covariates


def as_covariates(covariates: Any, n: int, splines: Iterable[str] | None = None) -> tuple[np.ndarray, Coding]:
    if covariates is None and splines is None:
        return np.zeros((n, 0)), Coding()
    if splines is not None and not isinstance(splines, Iterable):
        raise InputError(f'splines is {splines!r}. Give the names of covariates, such as splines=["age"].')
    return code_covariates(as_covariate_table({} if covariates is None else covariates, n), splines)


def as_penalty_factor(penalty_factor: Any, p: int, names: np.ndarray | None) -> np.ndarray:
    if penalty_factor is None:
        return np.ones(p)
    if (labels := row_labels(penalty_factor)) is not None:
        check_labels(
            {"X": pd.RangeIndex(p) if names is None else pd.Index(names), "penalty_factor": labels}, "features"
        )
    factors = np.array(_numbers(penalty_factor, "penalty_factor"))
    if factors.shape != (p,):
        raise InputError(f"penalty_factor has the shape {factors.shape}. Give one number for each of X's {p} features.")
    if (wrong := ~(np.isfinite(factors) & (factors >= 0))).any():
        feature = wrong.argmax() if names is None else names[wrong.argmax()]
        raise InputError(
            f"penalty_factor is {factors[wrong][0]:g} for the feature {feature}, and must be finite and not negative. "
            "To exclude a feature, leave it out of X."
        )
    if not factors.any():
        raise InputError(
            "Every penalty_factor is 0, so there is nothing to select from. Penalize at least one feature."
        )
    return factors


def as_codes(labels: Any, name: str, n: int, samples: np.ndarray | None = None) -> np.ndarray:
    """Labels of any type as codes from 0, in their sorted order."""
    values = _as_column(labels, name, n)
    missing = pd.isna(values)
    if values.dtype.kind == "O":
        texts = np.array([level_text(value) for value in values])
        missing |= np.isin(np.char.strip(texts), ["", "nan"])  # what becomes of a gap in a column of text
        values = texts if pd.api.types.infer_dtype(values) in ("mixed", "mixed-integer") else values
    if missing.any():
        raise InputError(
            f"{name} is missing {in_row(missing.argmax(), samples)}. Give every sample a label, or leave it out."
        )
    return pd.factorize(values, sort=True)[0]


def as_generator(seed: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number of 0 or more.")
    return np.random.default_rng(seed)


def _as_weights(weights: Any, n: int, samples: np.ndarray | None) -> np.ndarray | None:
    values = _per_sample(weights, "weights", n, samples)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise InputError(f"weights is {values[row]:g} {in_row(row, samples)}. Weights cannot be negative: correct it.")
    if (used := np.count_nonzero(values)) < MIN_SAMPLES:
        cause = "All weights are zero" if not used else f"The weights are zero for all but {used} of the samples"
        raise InputError(f"{cause}. Give at least {MIN_SAMPLES} samples a weight above zero.")
    return scale_weights(values)


def _as_competing(competing: Any, outcome: Survival) -> np.ndarray | None:
    values = _per_sample(competing, "competing", outcome.time.size, outcome.samples)
    remedy = "Give True where follow-up ended in a competing event, and False elsewhere."
    refuse_rows((values != 0) & (values != 1), values, outcome, "competing", remedy)
    remedy = "Follow-up ends in one event only, so that sample's event in y must be 0."
    refuse_rows((values == 1) & (outcome.event == 1), values, outcome, "Beside an event in y, competing", remedy)
    return values == 1 if values.any() else None


def _as_survival(y: Any, entry: Any, n: int, samples: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Time and event, from two columns or from the two fields of scikit-survival's outcome; and the entry times."""
    if isinstance(y, pd.DataFrame):
        columns = [column for _, column in y.items()]
    else:
        y = _as_array(y, "y")
        columns = [y[name] for name in y.dtype.names] if y.dtype.names else list(y.T) if y.ndim == 2 else []
    if len(columns) != 2 or len(y) != n:
        raise _wrong_shape("y", y.shape, n, "two columns, time and event,")
    time, event = (_as_column(column, "y", n) for column in columns)
    if time.dtype.kind == "b" and event.dtype.kind != "b":
        time, event = event, time
    y = np.column_stack([_per_sample(time, "y", n, samples), _per_sample(event, "y", n, samples)])
    if entry is None:
        y[:, 0] = _tie_rounded(y[:, 0])
        return y, None
    entry = _as_column(entry, "entry", n)
    entry_times = _per_sample(entry, "entry", n, samples)
    if (entry.dtype.kind == "m") != (time.dtype.kind == "m"):
        raise InputError("Of y's time and entry, only one is a timedelta, so their units may differ. Give both alike.")
    y[:, 0], entry_times = _tie_rounded(np.append(y[:, 0], entry_times)).reshape(2, n)
    return y, entry_times


def _tie_rounded(times: np.ndarray) -> np.ndarray:
    """Times that differ only by rounding, such as 0.1 + 0.2 and 0.3, all become the least of them."""
    distinct = np.unique(times)
    kept = distinct[np.diff(distinct, prepend=-np.inf) > TIME_ROUNDING * np.median(np.abs(distinct))]
    return kept[np.searchsorted(kept, times, side="right") - 1]


def _per_sample(values: Any, name: str, n: int, samples: np.ndarray | None) -> np.ndarray:
    """One finite number for each sample. A timedelta counts in days."""
    column = _as_column(values, name, n)
    if pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64"):
        raise InputError(f"{name} holds dates. Subtract the date on which each sample's time starts.")
    numbers = np.array(_numbers(column / np.timedelta64(1, "D") if column.dtype.kind == "m" else column, name))
    if not (finite := np.isfinite(numbers)).all():
        raise InputError(
            f"{name} is missing or infinite {in_row(int(finite.argmin()), samples)}. Fill it in, or leave that sample "
            "out."
        )
    return numbers


def _as_column(values: Any, name: str, n: int) -> np.ndarray:
    """One value for each sample, without its labels."""
    if isinstance(values, str):
        raise InputError(f"{name} is the text {values!r}. Give the column itself, with a value for each sample.")
    column = _as_array(values, name)
    column = column[:, 0] if column.shape == (n, 1) else column
    if column.shape != (n,) or column.dtype.names:
        raise _wrong_shape(name, column.shape, n)
    return pd.Series(column).infer_objects().to_numpy() if column.dtype.kind in "OSU" else column


def _is_categorical(values: Any, n: int) -> bool:
    return isinstance(getattr(values, "dtype", None), pd.CategoricalDtype) and len(values) == n


def _wrong_shape(name: str, shape: tuple[int, ...], n: int, needed: str = "one row") -> InputError:
    return InputError(
        f"{name} has the shape {shape}, and needs {needed} for each of the {n} samples. Samples are the rows of X."
    )


def _as_array(values: Any, name: str) -> np.ndarray:
    """With NaN for what is masked or missing, also among text."""
    if sparse.issparse(values):
        return values.toarray()
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(np.float64 if values.dtype.kind in "biuf" else object), np.nan)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as an array ({error}). Give rows of equal length.") from None
    if array.ndim == 0 and array.dtype.kind in "OSU":
        given = f"the text {values!r}" if isinstance(values, str) else f"of the type {type(values).__name__}"
        raise InputError(f"{name} is {given}. Give its values as an array or a pandas object.")
    return np.array(values, dtype=object) if array.dtype.kind in "SU" and isinstance(values, list | tuple) else array


def _numbers(values: Any, name: str, keep_single: bool = False) -> np.ndarray:
    array = _as_array(values, name)
    try:
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind not in "biuf":
            raise ValueError(f"its type is {array.dtype}")
        return array if keep_single and array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        advice = ADVICE_ON_TEXT.get(name) if array.dtype.kind in "OSU" else None
        raise InputError(
            f"{name} must hold numbers only ({error}). {advice or 'Convert it to real numbers.'}"
        ) from None
