"""A cohort before any model: its "Table 1", and the principal components in which batches and outliers show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.matrix.protocol import FeatureMatrix
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival, as_survival
from mfdr_engine.stats.kaplan_meier import kaplan_meier

EVERYONE = "All"
MAX_STRATA_LISTED = 12
# The leading components lie in the most variable features, and a cap keeps the cost flat in the width of the matrix.
MAX_PCA_FEATURES = 2000

Row = tuple[str, str, str]  # variable, level, value


def describe_cohort(cohort: Cohort) -> pd.DataFrame:
    """One row per variable, level and group. A binary outcome adds a group for cases and one for controls."""
    groups = {EVERYONE: np.ones(len(cohort.y), dtype=bool)}
    if FAMILIES[cohort.family].outcome_type == "binary":
        for key, fallback, value in (("case_label", "Cases", 1), ("control_label", "Controls", 0)):
            label = cohort.info.get(key) or fallback
            groups[f"{label} ({fallback.lower()})" if label in groups else label] = cohort.y == value
    rows = [
        (variable, level, group, value)
        for group, members in groups.items()
        for variable, level, value in _describe_group(cohort, members)
    ]
    return pd.DataFrame(rows, columns=["variable", "level", "group", "value"])


def _describe_group(cohort: Cohort, members: np.ndarray) -> list[Row]:
    family, rows = FAMILIES[cohort.family], [("Samples", "", f"{members.sum():,}")]
    if cohort.groups is not None:
        rows.append(("Patients", "", f"{len(set(cohort.groups[members])):,}"))
    if cohort.weights is not None:
        rows.append(_quartiles("Sampling weight", cohort.weights[members]))
    if family.survival:
        rows += _survival(cohort, as_survival(cohort.outcome))
    elif family.outcome_type != "binary":
        rows.append(_quartiles("Outcome", cohort.y))
    for name, values in cohort.clinical.items():
        if pd.api.types.is_numeric_dtype(values) and values.nunique() > 2:
            rows.append(_quartiles(str(name), values.to_numpy(dtype=float)[members]))
        else:
            rows += _counts(str(name), values, members)
    if cohort.strata is not None:
        strata = pd.Series(cohort.strata)
        many = strata.nunique() > MAX_STRATA_LISTED
        rows += [("Strata", "", f"{strata.nunique():,}")] if many else _counts("Stratum", strata, members)
    return rows


def _survival(cohort: Cohort, outcome: Survival) -> list[Row]:
    unit = f" ({cohort.info['time_label']})" if cohort.info.get("time_label") else ""
    if cohort.weights is not None:  # the other rows describe the samples, but these medians are estimates
        unit += ", weighted"

    def median(ends: np.ndarray) -> str:
        return _median_time(kaplan_meier(outcome.time, ends, outcome.entry, cohort.weights))

    ended, n = outcome.event, outcome.event.size
    rows = [("Events, n (%)", "", _share(int(ended.sum()), n))]
    if outcome.competing is None:
        rows.append((f"Median survival{unit}", "", median(ended)))
    else:
        ended = ended + outcome.competing
        rows.append(("Competing events, n (%)", "", _share(int(outcome.competing.sum()), n)))
        rows.append((f"Median time to either event{unit}", "", median(ended)))
    # Reverse Kaplan-Meier: the plain median of the times would mistake early deaths for short follow-up.
    return [*rows, (f"Median follow-up{unit}", "", median(1 - ended))]


def _median_time(curve: pd.DataFrame) -> str:
    reached = curve["x"][curve["y"] <= 0.5 + 1e-12]
    return _number(reached.iloc[0]) if len(reached) else "not reached"


def _quartiles(name: str, values: np.ndarray) -> Row:
    lower, median, upper = (_number(value) for value in np.quantile(values, [0.25, 0.5, 0.75]))
    return f"{name}, median (IQR)", "", f"{median} ({lower} to {upper})"


def _counts(name: str, values: pd.Series, members: np.ndarray) -> list[Row]:
    codes, levels = pd.factorize(values, sort=True)
    counts = np.bincount(codes[members], minlength=len(levels))
    labels = [f"{level:g}" if isinstance(level, float) else str(level) for level in levels]
    return [
        (f"{name}, n (%)", label, _share(count, members.sum())) for label, count in zip(labels, counts, strict=True)
    ]


def _share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Components:
    scores: np.ndarray  # samples x 2; zero where the data have no second dimension
    variance_explained: np.ndarray  # shares of the variance of the features used
    n_features: int


def principal_components(X: FeatureMatrix) -> Components:
    """PCA of the most variable features, centred but not scaled."""
    used = np.sort(np.argsort(-X.column_moments()[1], kind="stable")[:MAX_PCA_FEATURES])
    centred = X.values(used)
    centred -= centred.mean(axis=0)
    wide = centred.shape[0] <= centred.shape[1]
    gram = centred @ centred.T if wide else centred.T @ centred
    found = min(2, len(gram))
    values, vectors = eigh(gram, subset_by_index=(len(gram) - found, len(gram) - 1))
    values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
    scores = vectors * np.sqrt(values) if wide else centred @ vectors
    # An eigenvector's sign is arbitrary; fix it so that the picture is the same on every machine.
    scores *= np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(found)])
    missing = (0, 2 - found)
    return Components(np.pad(scores, ((0, 0), missing)), np.pad(values / np.trace(gram), missing), used.size)
