"""The steps that put samples on one scale. Each looks at a sample's whole profile, and at no other new sample."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError, listed
from mfdr_engine.matrix.array_view import column_extremes
from mfdr_engine.matrix.chunks import chunks
from mfdr_engine.preprocessing.step import Step, warn
from mfdr_engine.support.names import counted, listing

NAMES = {
    "library": "counts per million",
    "tmm": "TMM normalization",
    "median_ratio": "median-ratio normalization",
    "quantile": "quantile normalization",
}
MAX_MISSING_SHARE = 0.02  # of a profile; it moves a log2 count per million by 0.03
TRIMMED_RATIOS, TRIMMED_ABUNDANCES = 0.3, 0.05  # at either end, as in Robinson and Oshlack (2010)


@dataclass(frozen=True, eq=False)
class RequireProfile(Step):
    """Refuses a sample that lacks too much of what the training samples had. It changes no value."""

    method: str
    features: np.ndarray  # those that were not zero throughout
    shares: np.ndarray  # of the training cohort's total
    max_missing: float

    @classmethod
    def fit(cls, method: str, X: np.ndarray, kept: np.ndarray, features: np.ndarray) -> "RequireProfile":
        totals = sum(np.nansum(np.abs(X[rows]), axis=0, dtype=float) for rows in chunks(*X.shape))
        used = kept & (totals > 0)
        step = cls(method, features[used], np.compress(used, totals) / np.compress(used, totals).sum(), 0.0)
        worst = max(step.missing(np.isnan(X[rows])[:, used]).max() for rows in chunks(*X.shape))
        return replace(step, max_missing=MAX_MISSING_SHARE + float(worst))

    def missing(self, gaps: np.ndarray) -> np.ndarray:
        """Each sample's missing share of the features, or of their usual total if that is greater."""
        return np.maximum(gaps.mean(axis=1), gaps @ self.shares)

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        gaps = np.isnan(values.reindex(columns=self.features).to_numpy())
        absent = values.columns.get_indexer(self.features) < 0
        if (too_few := self.missing(gaps) > self.max_missing).any():
            own = gaps[too_few.argmax()]
            who = "X" if (own == absent).all() else f"the sample {values.index[too_few.argmax()]}"
            raise InputError(
                f"The model's recipe has {NAMES[self.method]}, which needs each sample's whole profile, and {who} "
                f"has only {(~own).sum():,} of the {own.size:,} features ({self.shares[~own].sum():.0%} of their usual "
                f"total; it lacks {listed(self.features[own])}). Give all that were measured, not only the model's."
            )
        if absent.any():
            warn(
                f"X lacks {absent.sum():,} of the {absent.size:,} features ({listed(self.features[absent])}), with "
                f"{self.shares[absent].sum():.2%} of their usual total. The {NAMES[self.method]} goes without them."
            )
        return values


@dataclass(frozen=True, eq=False)
class ScaleLibraries(Step):
    """Multiplies a sample's counts by `unit` over its depth, which the method measures against `reference`."""

    method: str  # library, tmm or median_ratio
    features: np.ndarray
    reference: np.ndarray  # for TMM one training sample's counts; for median ratios the geometric means
    unit: float

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        counts = values.reindex(columns=self.features).to_numpy()
        check_counts(counts, values.index, self.method)
        depths = np.array([self.depth(sample) for sample in counts])
        check_depths(depths, values.index, self.method)
        return values * (self.unit / depths)[:, None]

    def depth(self, counts: np.ndarray) -> float:
        """Of one sample, in double precision: its library, times its TMM factor; or its size factor."""
        if self.method == "median_ratio":
            both = (counts > 0) & (self.reference > 0)
            return float(np.exp(np.median(np.log(counts[both] / self.reference[both])))) if both.any() else np.nan
        return float(np.nansum(counts)) * (tmm_factor(counts, self.reference) if self.method == "tmm" else 1.0)


def fit_scaling(
    method: str, per_million: bool, X: np.ndarray, kept: np.ndarray, samples: np.ndarray, features: np.ndarray
) -> tuple[ScaleLibraries, np.ndarray]:
    """The step, and what it multiplies each training sample by. Only the features `kept` count."""
    sizes = library_sizes(X, kept)
    step = ScaleLibraries(method, features[kept], np.zeros(0), 1e6)
    if method == "library":
        return step, 1e6 / sizes
    reference = tmm_reference(X, kept, sizes) if method == "tmm" else _geometric_means(X, kept)
    step = replace(step, reference=reference)
    depths = np.array([step.depth(sample[kept].astype(float)) for sample in X])
    check_depths(depths, samples, method)
    # TMM's factors multiply to one, and the size factors of median ratios are used as they are.
    unit = _geometric_mean(depths) if method == "tmm" else 1.0
    if per_million:
        unit *= 1e6 / _geometric_mean(sizes)
    return replace(step, unit=unit), unit / depths


def library_sizes(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    return np.concatenate([np.nansum(X[rows], axis=1, dtype=float, where=kept) for rows in chunks(*X.shape)])


def check_counts(counts: np.ndarray, samples: pd.Index, method: str) -> None:
    if (negative := (counts < 0).any(axis=1)).any():
        raise InputError(
            f"The sample {listed(samples[negative])} has negative values, and the model's recipe has {NAMES[method]}. "
            "Give raw counts, not logs."
        )
    if (empty := ~(counts > 0).any(axis=1)).any():
        raise InputError(f"The sample {listed(samples[empty])} has no counts, so no {NAMES[method]}. Leave it out.")


def check_depths(depths: np.ndarray, samples: np.ndarray | pd.Index, method: str) -> None:
    if (unknown := np.isnan(depths)).any():
        raise InputError(
            f"{NAMES[method]} cannot place {counted(unknown.sum(), 'sample')} ({listing(samples[unknown])}): too few "
            "features have counts both there and in the reference. Leave out samples with so few reads."
        )


def tmm_reference(X: np.ndarray, kept: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The counts of the sample whose upper quartile, as a share of its library, is nearest to the mean of them."""
    expressed = kept & (column_extremes(X)[1] > 0)
    quartiles = np.array([np.nanquantile(sample[expressed].astype(float), 0.75) for sample in X]) / sizes
    if np.median(quartiles) > 0:
        chosen = np.abs(quartiles - quartiles.mean()).argmin()
    else:  # in sparse counts the quartiles tell nothing, so it is the sample that covers the features best
        chosen = np.argmax([np.nansum(np.sqrt(sample[expressed], dtype=float)) for sample in X])
    return X[chosen, kept].astype(float)


def tmm_factor(counts: np.ndarray, reference: np.ndarray) -> float:
    """Two to the trimmed mean of the log ratios to the reference, each weighted by its binomial precision."""
    size, reference_size = np.nansum(counts), np.nansum(reference)
    both = (counts > 0) & (reference > 0)
    if not both.any():
        return np.nan
    counts, reference = counts[both], reference[both]
    share, reference_share = counts / size, reference / reference_size
    ratios, abundances = np.log2(share / reference_share), (np.log2(share) + np.log2(reference_share)) / 2
    central = _central(ratios, TRIMMED_RATIOS) & _central(abundances, TRIMMED_ABUNDANCES)
    if np.abs(ratios).max() < 1e-6 or not central.any():
        return 1.0
    variances = (1 - share) / counts + (1 - reference_share) / reference
    return float(2 ** np.average(ratios[central], weights=1 / variances[central]))


def _central(values: np.ndarray, trimmed: float) -> np.ndarray:
    """Tied values share their mean rank, and so stay or go together."""
    ranks, cut = _mean_ranks(values), int(values.size * trimmed)
    return (ranks >= cut) & (ranks <= values.size - 1 - cut)


def _mean_ranks(values: np.ndarray) -> np.ndarray:
    """From zero."""
    _, codes, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (ties.cumsum() - (ties + 1) / 2)[codes]


def _geometric_means(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Zero for a feature with a zero or a gap in any sample."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = sum(np.log(X[rows].compress(kept, axis=1), dtype=float).sum(axis=0) for rows in chunks(*X.shape))
    means = np.nan_to_num(np.exp(logs / len(X)))
    if not means.any():
        raise InputError(
            "every feature has a zero or a gap in some sample, so there are no median ratios. Use `normalize: tmm`."
        )
    return means


def _geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


@dataclass(frozen=True, eq=False)
class MatchQuantiles(Step):
    """Gives every sample the training samples' mean distribution. A value's place in it is its rank in its sample."""

    quantiles: np.ndarray

    @classmethod
    def fit(cls, X: np.ndarray, kept: np.ndarray) -> "MatchQuantiles":
        places, total = np.linspace(0, 1, kept.sum()), np.zeros(kept.sum())
        for sample in X:
            ordered = np.sort(sample[kept & ~np.isnan(sample)])
            total += (
                np.interp(places, np.linspace(0, 1, ordered.size), ordered) if ordered.size < total.size else ordered
            )
        return cls(total / len(X))

    def apply(self, values: pd.DataFrame) -> pd.DataFrame:
        X = values.to_numpy(copy=True)
        if (flat := is_flat(X, np.ones(X.shape[1], dtype=bool))).any():
            raise InputError(
                f"The sample {listed(values.index[flat])} has one value throughout, so no quantiles. Leave it out."
            )
        self.overwrite(X, np.ones(X.shape[1], dtype=bool))
        return pd.DataFrame(X, values.index, values.columns)

    def overwrite(self, X: np.ndarray, kept: np.ndarray) -> None:
        places = np.linspace(0, 1, self.quantiles.size)
        for sample in X:
            seen = kept & ~np.isnan(sample)
            sample[seen] = np.interp(_mean_ranks(sample[seen]) / (seen.sum() - 1), places, self.quantiles)


def is_flat(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Whether each sample has no two different values."""
    lowest = np.fmin.reduce(X, axis=1, where=kept, initial=np.inf)
    return ~(lowest < np.fmax.reduce(X, axis=1, where=kept, initial=-np.inf))
