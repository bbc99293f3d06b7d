"""Users' arrays, tables and AnnData objects as checked NumPy arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families import FAMILIES, Family, Outcome
from mfdr_engine.regression.kernels.response import COX

TIES = ("efron", "breslow")
FEWEST_SAMPLES = 3


def as_family(name: str) -> Family:
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f"family is {name!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[name]


def as_matrix(X: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The matrix, copied only if it is not contiguous floating point already, and its features' names if it has any."""
    names = None
    if hasattr(X, "var_names"):
        names, X = np.asarray(X.var_names), X.X
    elif isinstance(X, pd.DataFrame):
        names = np.asarray(X.columns)
    values = _numbers(X.toarray() if sparse.issparse(X) else X, "X", keep_single=True)
    if values.ndim != 2 or values.shape[0] < FEWEST_SAMPLES or values.shape[1] == 0:
        raise InputError(
            f"X has the shape {values.shape}. Give a matrix with at least {FEWEST_SAMPLES} samples in its rows and "
            "the features in its columns."
        )
    return values if values.flags.forc and values.flags.aligned else np.array(values, order="C"), names


def as_outcome(
    y: Any, family: Family, n: int, offset: Any, ties: str, strata: Any, entry: Any, groups: Any = None
) -> Outcome:
    survival = family.kind == COX
    if not isinstance(ties, str) or ties not in TIES:
        raise InputError(f"ties is {ties!r}. Choose from {', '.join(TIES)}.")
    if not survival and (strata is not None or entry is not None):
        raise InputError(f"strata and entry belong to Cox models. In a {family.name} model, use covariates instead.")
    outcome = Outcome(
        y=_per_sample(y, "y", (n, 2) if survival else (n,)),
        offset=np.zeros(n) if offset is None else _per_sample(offset, "offset", (n,)),
        strata=np.zeros(n, dtype=np.intp) if strata is None else as_codes(strata, "strata", n),
        entry=None if entry is None else _per_sample(entry, "entry", (n,)),
        ties=ties,
        groups=None if groups is None else as_groups(groups, n),
    )
    family.check(outcome)
    return outcome


def as_groups(groups: Any, n: int) -> np.ndarray:
    codes = as_codes(groups, "groups", n)
    if (patients := codes.max() + 1) < FEWEST_SAMPLES:
        raise InputError(
            f"groups names only {'one patient' if patients == 1 else 'two patients'}, and at least {FEWEST_SAMPLES} "
            "are needed. Give each sample the id of its patient; a batch or a treatment arm belongs in covariates."
        )
    return codes


def as_covariates(covariates: Any, n: int) -> tuple[np.ndarray, list[str]]:
    if covariates is None:
        return np.zeros((n, 0)), []
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    values = _numbers(covariates, "covariates")
    values = values.reshape(-1, 1) if values.ndim < 2 else values
    values = _per_sample(values, "covariates", (n, values.shape[1]))
    if isinstance(covariates, pd.DataFrame):
        return values, [str(name) for name in covariates.columns]
    return values, [f"covariate {column}" for column in range(values.shape[1])]


def as_penalty_factor(penalty_factor: Any, p: int, names: np.ndarray | None) -> np.ndarray:
    if penalty_factor is None:
        return np.ones(p)
    factors = np.array(_numbers(penalty_factor, "penalty_factor"))
    if factors.shape != (p,):
        raise InputError(f"penalty_factor has the shape {factors.shape}. Give one number for each of X's {p} features.")
    _check_order(None if names is None else pd.Index(names), penalty_factor, "penalty_factor", "features")
    if not (np.isfinite(factors) & (factors >= 0)).all():
        raise InputError("penalty_factor must be finite and not negative. To exclude a feature, leave it out of X.")
    if not factors.any():
        raise InputError(
            "Every penalty_factor is 0, so there is nothing to select from. Penalize at least one feature."
        )
    return factors


def as_codes(labels: Any, name: str, n: int) -> np.ndarray:
    """Labels of any type as codes from 0, in their sorted order."""
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.shape != (n,):
        raise InputError(f"{name} has the shape {values.shape}. Give one label for each of the {n} samples.")
    codes, _ = pd.factorize(values, sort=True)
    if (codes < 0).any():
        raise InputError(f"{name} is missing in row {codes.argmin()}. Give every sample a label, or leave it out.")
    return codes


def as_generator(seed: int) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number of 0 or more.")
    return np.random.default_rng(seed)


def check_sample_order(X: Any, **others: Any) -> None:
    """Rows are matched by position, so labels that say otherwise would give a wrong answer without a sign."""
    samples = X.obs_names if hasattr(X, "obs_names") else X.index if isinstance(X, pd.DataFrame) else None
    for name, other in others.items():
        _check_order(samples, other, name, "samples")


def _check_order(labels: pd.Index | None, other: Any, name: str, kind: str) -> None:
    if labels is None or not isinstance(other, pd.Series | pd.DataFrame) or len(other) != len(labels):
        return
    if labels.equals(other.index):
        return
    # Plain row numbers on one side only are no labels, even where they happen to equal some of the other side's.
    numbered = isinstance(labels, pd.RangeIndex) or isinstance(other.index, pd.RangeIndex)
    shared = other.index.isin(labels)
    if shared.all() if numbered else shared.any():
        raise InputError(
            f"{name} does not list the {kind} in the order of X. Reorder it with .loc, or pass .to_numpy() if the "
            "positions already match."
        )


def _per_sample(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    numbers = np.array(_numbers(values, name), order="C")
    if len(shape) == 1 and numbers.shape == (*shape, 1):
        numbers = numbers[:, 0]
    if numbers.shape != shape:
        remedy = "two columns, time and event" if name == "y" and len(shape) == 2 else "one row"
        raise InputError(
            f"{name} has the shape {numbers.shape}, where {shape} is needed: {remedy} for each sample. Samples are the "
            "rows of X."
        )
    if not np.isfinite(numbers).all():
        row = np.argwhere(~np.isfinite(numbers))[0, 0]
        raise InputError(f"{name} is missing or infinite in row {row}. Fill it in, or leave that sample out.")
    return numbers


def _numbers(values: Any, name: str, keep_single: bool = False) -> np.ndarray:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Fill them in, or leave those samples out.")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        elif array.dtype.kind not in "biuf":
            raise ValueError(f"its type is {array.dtype}")
        return array if keep_single and array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers only ({error}). Code categories as 0/1 columns, as pandas.get_dummies does."
        ) from None
