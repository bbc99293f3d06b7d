"""Which features stay, and what fills their gaps. Nothing here sees the outcome, or the mFDR would be void."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.cohort.expression import Expression, blocks, kept_values
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.transform import apply_transform, library_sizes, warn_of_missing_codes
from mfdr_engine.support.names import counted, listing

# The tallies that HTSeq and STAR write among the genes.
_TALLIES = (
    "__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique",
    "no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique",
    "N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous",
)  # fmt: skip
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_DATE = re.compile(r"\d\d?-(Mar|Sep|Oct|Dec|Feb|Nov|Apr)(-\d+)?|(Mar|Sep|Oct|Dec)-\d\d|\d{4}-\d\d-\d\d")


def prepare_features(expression: Expression, settings: Mapping[str, Any]) -> tuple[np.ndarray, int]:
    """The final matrix, and how many of its values are imputed. It is copied once, and then changed in place."""
    features, filters = expression.features, settings["filters"]
    _drop_non_features(expression)
    X = kept_values(expression)
    warn_of_missing_codes(X, expression)
    sizes = library_sizes(X, expression) if settings["transform"] == "log_cpm" else None
    _resolve_repeats(X, expression, settings["repeated_features"], filters["max_missing"])
    apply_transform(X, settings["transform"], sizes, expression)

    gaps = _count(X, np.isnan)
    features.drop(gaps == len(X), "no values")
    before = len(features)
    lost = features.drop(
        gaps / len(X) > filters["max_missing"], f"missing in over {filters['max_missing']:.0%} of samples"
    )
    if lost > before / 4:
        expression.source.warn(
            f"{lost:,} of {before:,} features were left out for their missing values. `filters: {{max_missing: ...}}` "
            "sets the limit; if a gap means not detected, add `impute: minimum`."
        )
    if (minimum := filters.get("min_expression")) is not None:
        share = filters["min_share"]
        rare = _count(X, lambda block: block >= minimum) / len(X) < share
        features.drop(rare, f"reaches {minimum:g} in under {100 * share:g}% of samples")
    _impute(X, np.flatnonzero(features.kept & (gaps > 0)), settings["impute"], expression)
    features.drop(X.min(axis=0) == X.max(axis=0), "constant")
    if (count := filters.get("top_variance")) is not None and len(features) > count:
        _keep_most_variable(X, features, count)
    if not len(features):
        raise expression.source.error(f"no feature is left.{features.log.losses('feature')} Check `filters`.")
    return _compacted(X, features.kept), int(gaps[features.kept].sum())


def _drop_non_features(expression: Expression) -> None:
    features = expression.features
    ids = pd.Index(features.ids)
    features.drop(ids.isin(["", "NA"]), "no id")
    features.drop(ids.isin(_TALLIES), "a tally of unassigned reads")
    features.drop(ids.isin([case(name) for name in _TOTALS for case in (str, str.title, str.upper)]), "a total")
    if dates := list(filter(_DATE.fullmatch, features.ids)):
        expression.source.warn(
            f"the feature ids {listing(dates)} look like gene symbols that a spreadsheet turned into dates. "
            "Restore them from the original file: two genes can become one date."
        )


def _count(X: np.ndarray, test: Any) -> np.ndarray:
    counts = np.zeros(X.shape[1], dtype=np.int64)
    for rows in blocks(*X.shape):
        counts += test(X[rows]).sum(axis=0, dtype=np.int32)
    return counts


def _resolve_repeats(X: np.ndarray, expression: Expression, rule: str, max_missing: float) -> None:
    features = expression.features
    groups: dict[str, list[int]] = {}
    for position in np.flatnonzero(pd.Index(features.ids).duplicated(keep=False) & features.kept).tolist():
        groups.setdefault(features.ids[position], []).append(position)
    if not groups:
        return
    surplus, taken = np.zeros(X.shape[1], dtype=bool), set(features.ids)
    for name, members in groups.items():
        if rule == "keep":
            for number, position in enumerate(members[1:], start=2):
                features.ids[position] = f"{name}#{number}"
                while features.ids[position] in taken:
                    features.ids[position] += "#"
            continue
        block = X[:, members].astype(float)
        seen = ~np.isnan(block)
        winner = members[0]
        if rule == "highest_mean":
            means = np.nansum(block, axis=0) / np.maximum(seen.sum(axis=0), 1)
            winner = members[np.lexsort((-means, (~seen).mean(axis=0) > max_missing))[0]]
        else:
            totals = np.where(seen.any(axis=1), np.nansum(block, axis=1), np.nan)
            X[:, winner] = totals if rule == "sum" else totals / np.maximum(seen.sum(axis=1), 1)
        surplus[members], surplus[winner] = True, False
    done = {
        "highest_mean": "the row with the highest mean was kept",
        "keep": "all rows were kept, and numbered",
    }.get(rule, f"the rows were replaced by their {rule}")
    features.drop(surplus, f"repeated id: {done}")
    expression.source.guess(
        f"{counted(len(groups), 'feature id')} stood in several rows ({listing(groups, 3)}); {done} "
        "(`repeated_features`)."
    )


def _impute(X: np.ndarray, columns: np.ndarray, rule: str, expression: Expression) -> None:
    per_sample = np.zeros(len(X), dtype=np.int64)
    for part in blocks(len(columns), len(X)):
        block = X[:, columns[part]]
        gaps = np.isnan(block)
        per_sample += gaps.sum(axis=1)
        if rule == "median":
            ordered, seen = np.sort(block, axis=0), len(X) - gaps.sum(axis=0)  # NaN sorts last
            fill = np.take_along_axis(ordered, np.stack([(seen - 1) // 2, seen // 2]), axis=0).mean(axis=0)
        else:
            fill = np.nanmin(block, axis=0) if rule == "minimum" else np.zeros(1, X.dtype)
        X[:, columns[part]] = np.where(gaps, fill, block)
    if columns.size and (sparse := per_sample > len(expression.features) / 2).any():
        names = expression.samples.ids[expression.samples.kept][sparse]
        expression.source.warn(f"over half the values of sample {listing(names)} are imputed. Consider removing it.")


def _keep_most_variable(X: np.ndarray, features: Axis, count: int) -> None:
    columns = np.flatnonzero(features.kept)
    variances = np.concatenate([X[:, columns[part]].var(axis=0, dtype=float) for part in blocks(len(columns), len(X))])
    quiet = np.zeros(X.shape[1], dtype=bool)
    quiet[columns[np.argsort(-variances, kind="stable")[count:]]] = True
    features.drop(quiet, f"not among the {count:,} most variable")


def _compacted(X: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept columns, moved to the front of the same buffer. No row is overwritten before it has been read."""
    if kept.all():
        return X
    result = X.reshape(-1)[: len(X) * int(kept.sum())].reshape(len(X), -1)
    for rows in blocks(*X.shape):
        result[rows] = X[rows].compress(kept, axis=1)
    return result
