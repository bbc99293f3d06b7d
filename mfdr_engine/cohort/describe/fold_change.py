"""The fold change between cases and controls, which depends on whether the values are logarithms."""

from dataclasses import dataclass

import numpy as np

from mfdr_engine.cohort.data import Cohort

JUDGED_FEATURES = 300
# The highest value of a whole matrix. Natural logarithms of a scanner's intensities stay below the first.
LOG2_HIGHEST = 11.5, 30.0
RAW_HIGH = 60.0  # a value that one in 200 passes; no logarithm does, nor a PCR cycle
FEW_VALUES = 5

_RATIO = "The fold change is the cases' {mean} over the controls'{why}. It is not adjusted for covariates or selection."
_NONE = "There is no fold change, because the values {are}."


@dataclass(frozen=True)
class FoldChanges:
    ratio: np.ndarray  # NaN where the values allow none
    difference: np.ndarray  # of the classes' means, on the scale of the analysis
    sentence: str  # how the ratio was computed, or why there is none


def fold_changes(cohort: Cohort, genes: np.ndarray) -> FoldChanges:
    values, outcome = cohort.matrix.values(genes), cohort.outcome
    shares = [outcome.weights_or_ones * (outcome.y == code) for code in (0, 1)]
    controls, cases = (share @ values / share.sum() for share in shares)
    (scale, sentence), ratio = value_scale(cohort), np.full(genes.size, np.nan)
    if scale == "log2":
        ratio = np.exp2(cases - controls)
    elif scale == "raw":
        np.divide(cases, controls, out=ratio, where=(cases > 0) & (controls > 0))
    return FoldChanges(ratio, cases - controls, sentence)


def value_scale(cohort: Cohort) -> tuple[str | None, str]:
    """The scale, "log2" or "raw", or None where a ratio would mean nothing or be a guess; and a sentence on it."""
    if cohort.members is not None:
        return None, _NONE.format(are="were standardized within each cohort")
    if cohort.variants is not None:
        return None, _NONE.format(are="are genotypes")
    if cohort.info.get("transform", "none") != "none":
        return "log2", _RATIO.format(mean="geometric mean", why=", from the log2 values")
    n_features = cohort.matrix.shape[1]
    values = cohort.matrix.values(np.arange(0, n_features, max(n_features // JUDGED_FEATURES, 1)))
    spreads = values.std(axis=0)
    if np.abs(values.mean(axis=0)).max() < 0.02 * spreads.mean() and np.ptp(spreads) < 0.02 * spreads.mean():
        return None, _NONE.format(are="are standardized")
    # An imputed value may lie between the others.
    whole = np.mean(values == values.round()) > 0.95
    if values.min() >= 0 and values.max() <= (FEW_VALUES if whole else 1):
        return None, _NONE.format(are="are calls or proportions, and not amounts")
    if np.quantile(values, 0.995) >= RAW_HIGH or (whole and values.min() >= 0):
        if np.quantile(values, 0.25) >= 0:
            return "raw", _RATIO.format(mean="mean", why=", as the values are not logarithms")
    elif LOG2_HIGHEST[0] <= values.max() <= LOG2_HIGHEST[1]:
        why = ", taking the values to be log2 already, as their range suggests"
        return "log2", _RATIO.format(mean="geometric mean", why=why)
    advice = " If they are log2, it is 2 to the power of mean_difference in genes.tsv."
    return None, _NONE.format(are="do not show whether they are logarithms, or to which base") + advice
