"""Whether the analytic bound holds on a data set, and if not, why."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.inference.mfdr.analytic import score_weights
from mfdr_engine.inference.mfdr.choice import choose_lambda
from mfdr_engine.inference.mfdr.evidence import selected_at
from mfdr_engine.inference.mfdr.skewness import has_skewed_score
from mfdr_engine.inference.residuals import Residualizer, spaced_features
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit

# The bound has failed when the permutation rate, less two Monte Carlo errors, is this many times the target. On
# independent normal features the two estimates agree only roughly, and without a margin the warning would be routine.
CLEARLY_ABOVE = 1.25
OVERDISPERSED = 1.1  # which doubles the tail beyond z = 3.5
CROWDED = 0.25  # genes per sample, or per event
FEATURES_FOR_VARIANCE = 200
# Uneven spread is measured with more error than overdispersion, and real expression data always have some.
UNEVEN = 1.2


class Verdict(NamedTuple):
    estimator: str  # whose list stands: analytic or permutation
    sentence: str


class Choice(NamedTuple):
    estimator: str  # whose list stands: analytic or permutation
    table: pd.DataFrame  # that estimator's
    step: int | None
    verdict: str | None  # why it stands, if it was checked


def standing_choice(analytic: pd.DataFrame, permutation: pd.DataFrame | None, estimator: str, target: float) -> Choice:
    """The list that an estimator gives, from the two tables of one fit."""
    standing, verdict = check_bound(analytic, permutation, target) if estimator == "checked" else (estimator, None)
    table = analytic if standing == "analytic" else permutation
    if table is None:
        raise InputError("The estimator is permutation, but no decoys were drawn. Set permutations to 200, or more.")
    return Choice(standing, table, choose_lambda(table, target), verdict)


def check_bound(analytic: pd.DataFrame, permutation: pd.DataFrame | None, target: float) -> Verdict:
    """The checked estimator: the analytic list stands unless the decoys put its rate above the target."""
    step = choose_lambda(analytic, target)
    if permutation is None:
        return Verdict("analytic", "The analytic list stands unchecked, because no decoys were drawn.")
    if step is None or not (selected := int(analytic["n_selected"].iloc[step])):
        return Verdict("analytic", "The analytic list stands: it is empty, so the decoys have nothing to refute.")
    rate = permutation["mfdr"].iloc[step]
    if rate <= target:
        share = f"at {rate:.1%}" if rate >= 0.001 else "under 0.1%"
        return Verdict(
            "analytic",
            f"The analytic list stands: decoys put the share of noise in its {_genes(selected)} {share}, "
            f"within the {100 * target:g}% target.",
        )
    if np.isnan(rate):
        return Verdict(
            "permutation",
            f"The decoys' list stands: their count ends before it reaches the analytic list of {_genes(selected)}, so "
            "they cannot confirm that one.",
        )
    return Verdict(
        "permutation",
        f"The decoys' list stands: they put the share of noise in the analytic list of {_genes(selected)} at "
        f"{rate:.1%}, above the {100 * target:g}% target.",
    )


def bound_failure(analytic: pd.DataFrame, permutation: pd.DataFrame | None, target: float) -> str | None:
    """Why the analytic choice cannot be trusted, if the permutations put its rate clearly above the target."""
    step = choose_lambda(analytic, target)
    if permutation is None or step is None or not (selected := int(analytic["n_selected"].iloc[step])):
        return None
    claim = f"It puts the rate of its {_genes(selected)} at {analytic['mfdr'].iloc[step]:.1%}"
    counted = np.flatnonzero((permutation["exact"] & (permutation["n_selected"] > 0)).iloc[: step + 1])
    row = permutation.iloc[counted[-1]] if counted.size else None
    if row is not None and _refutes(row, target):
        where = "" if counted[-1] == step else f" already for the {_genes(row['n_selected'])} of a stronger penalty"
        return (
            f"The analytic bound cannot be trusted on these data. {claim}, and permutations put it at "
            f"{row['mfdr']:.0%}{where}."
        )
    if step not in counted:
        return f"The analytic bound could not be confirmed. {claim}, but the permutations end at a stronger penalty."
    return None


def broken_assumption(fit: PathFit, step: int) -> str | None:
    """What in the data makes a noise feature's score other than the normal one that the bound assumes, if anything."""
    problem, selected = fit.problem, int(fit.n_selected[step])
    if not selected:
        return None
    if problem.outcome.groups is not None:
        return "It takes the samples to be independent, but some are from the same patient."
    family, (_, residual, _) = FAMILIES[problem.family], problem.derivatives(fit.eta[step])
    variance = score_weights(fit, step)
    # No test is needed: whether by chance or not, these are the residuals that the noise features meet.
    if family.can_be_overdispersed and (excess := residual @ residual / variance.sum()) > OVERDISPERSED:
        return f"About this model, the counts vary {excess:.1f} times as much as its distribution allows."
    skewed = int(has_skewed_score(problem, np.flatnonzero(selected_at(fit, step))).sum())
    if 2 * skewed >= selected:
        return (
            f"The outcome is unbalanced, and {skewed:,} of the {_genes(selected)} {'is' if skewed == 1 else 'are'} "
            "skewed or mostly zero, as raw counts and rare mutations are. Counts do better on a log scale."
        )
    size, unit = family.effective_size(problem.outcome.y) if family.survival else (residual.size, "samples")
    if selected > CROWDED * size:
        return f"With {_genes(selected)} for {int(size):,} {unit} the model fits the noise, and so understates it."
    columns = problem.residualized.design.columns(spaced_features(problem, FEATURES_FOR_VARIANCE))
    actual = np.square(Residualizer(problem)(columns)).sum(axis=0) @ residual**2
    if (excess := actual / (np.square(columns).sum(axis=0) @ variance)) > UNEVEN:
        return (
            "The samples that the model fits worst also vary most in their genes, as in a noisy batch, so that a noise "
            f"gene's score varies {excess:.1f} times as much as it assumes."
        )
    return None


def _refutes(row: pd.Series, target: float) -> bool:
    # The standard error is that of the count before it was capped at the number selected, and says nothing of the cap.
    least = row["expected_false"] - (2 * row["expected_false_se"] if row["mfdr"] < 1 else 0.0)
    return bool(least > CLEARLY_ABOVE * target * row["n_selected"])


def _genes(count: int) -> str:
    return f"{int(count):,} {'gene' if count == 1 else 'genes'}"
