"""The data sets that the benchmarks run on."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

FACTORS = 30
SIGNALS, BIOBANK_SIGNALS = 10, 20
BIOBANK_EVENTS = 1_625 / 20_000


@dataclass(frozen=True)
class Data:
    name: str
    family: str
    X: np.ndarray
    y: np.ndarray


def simulate(family: str, n: int, p: int, dtype: type = np.float64) -> Data:
    """With ten true features. 54% of times are events."""
    rng = np.random.default_rng(1)
    X = _features(rng, n, p, dtype)
    eta = X[:, :SIGNALS] @ np.resize([1.0, -1.0], SIGNALS) * (0.3 if family == "cox" else 0.8)
    if family == "cox":
        death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(1.2, n)
        return Data(_name(family, X), family, X, np.column_stack([np.minimum(death, censoring), death <= censoring]))
    return Data(_name(family, X), family, X, (rng.logistic(size=n) < eta).astype(np.float64))


def biobank(family: str, n: int, p: int = 3_000) -> Data:
    """With twenty true features and few events. Follow-up ends for all at once, and the cases are its events."""
    rng = np.random.default_rng(1)
    X = _features(rng, n, p, np.float64)
    death = rng.exponential(np.exp(-X[:, :BIOBANK_SIGNALS] @ np.resize([0.15, -0.15], BIOBANK_SIGNALS)))
    end = np.sort(death)[round(BIOBANK_EVENTS * n) - 1]
    y = np.column_stack([np.minimum(death, end), death <= end])
    return Data(_name(family, X), family, X, y if family == "cox" else y[:, 1])


def _features(rng: np.random.Generator, n: int, p: int, dtype: type) -> np.ndarray:
    """Thirty latent factors of falling strength, plus unit noise."""
    loadings = rng.normal(size=(FACTORS, p)) * 0.45 / np.sqrt(np.arange(1, FACTORS + 1))[:, None]
    X = rng.normal(size=(n, FACTORS)).astype(dtype) @ loadings.astype(dtype)
    for row in X:
        row += rng.standard_normal(p, dtype=dtype)
    return X


def _name(what: str, X: np.ndarray) -> str:
    return f"{what.capitalize()} {X.shape[0]:,} \N{MULTIPLICATION SIGN} {X.shape[1]:,}"


def cox_shape() -> Data:
    return simulate("cox", 442, 22_283)


def logistic_shape() -> Data:
    return simulate("logistic", 192, 22_215)


def tall_shape(family: str) -> Data:
    return simulate(family, 5_000, 1_000)


def example(name: str) -> Data:
    """Without covariates: the peers rescale penalty factors, and would solve another problem."""
    folder = Path(__file__).parents[1] / "examples" / name
    clinical = pd.read_csv(folder / "clinical.tsv", sep="\t", dtype={0: str}, index_col=0)
    if name == "leukemia":
        clinical = clinical[clinical["subtype"].isin(["BCR/ABL", "NEG"])]
        family, y = "logistic", (clinical["subtype"] == "BCR/ABL").to_numpy(float)
    else:
        family, y = "cox", clinical[["years", "died"]].to_numpy(float)
    X = pd.read_csv(folder / "expression.tsv.gz", sep="\t", index_col=0)[clinical.index].to_numpy().T
    return Data(_name(name, X), family, np.ascontiguousarray(X), y)
