"""What a list's genes add to a prognosis, measured in samples that had no part in choosing them."""

import warnings
from dataclasses import dataclass, field, fields, replace
from functools import partial

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.mfdr.choice import DEFAULT_TARGET, choose_lambda
from mfdr_engine.inference.mfdr.estimate import mfdr
from mfdr_engine.prediction.assessment import Assessment, assess, no_assessment, predict_samples, some_samples
from mfdr_engine.prediction.baseline import stratum_labels
from mfdr_engine.prediction.extraction import extract_model, own_samples
from mfdr_engine.prediction.fold_selection import SelectionRule
from mfdr_engine.prediction.held_out import fold_models
from mfdr_engine.prediction.horizon import checked_horizon
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.refit import FOLDS, HeldOutScores, held_out_scores
from mfdr_engine.regression.path import PathFit, check_fit
from mfdr_engine.regression.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Prognosis(Assessment):
    model: Model = field(repr=False)


def assess_prognosis(
    fit: PathFit,
    method: str = "checked",
    *,
    target: float = DEFAULT_TARGET,
    horizon: float | None = None,
    seed: int = 1,
    permutations: int = 200,
) -> Prognosis:
    """Choose a list, refit its model, and judge that in ten folds, in each of which the whole selection is repeated.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`.
    method, target, seed, permutations
        As in `mfdr`. They choose the list, and each fold's own. The seed also decides the folds.
    horizon : float, optional
        For Cox, the time at which risks are judged. By default a round time that most samples reach.

    Returns
    -------
    Prognosis
        The refitted `model`, the `horizon`, and the tables `performance` (with and without the genes), `ratios`,
        `risk_groups`, `curves`, `calibration`, `decision_curve`, `proportional_hazards` and `predictions`. Where the
        data cannot fill a table, `omitted` has the reason under its name.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import assess_prognosis, fit_path
    >>> rng = np.random.default_rng(0)
    >>> X, age = rng.normal(size=(300, 50)), rng.normal(size=300)
    >>> fit = fit_path(X, 2 * X[:, 3] + age > rng.logistic(size=300), family="logistic", covariates={"age": age})
    >>> table = assess_prognosis(fit).performance.set_index(["measure", "predictor"])
    >>> bool(table.at[("auc", "difference"), "lower"] > 0.1)
    True
    """
    check_fit(fit, "assess_prognosis")
    horizon = None if horizon is None else checked_horizon(horizon, fit.problem.outcome)
    step = choose_lambda(mfdr(fit, method, seed=seed, permutations=permutations, target=target), target)
    if step is None:
        raise InputError("No lambda of this grid is within the target. Leave lambdas out, or start from a larger one.")
    model = extract_model(fit, step, refit=True, seed=seed)
    model = replace(model, horizon=horizon or model.horizon)
    result = assess_held_out(fit, step, model, SelectionRule(method, target, permutations, seed))
    return Prognosis(model=model, **{item.name: getattr(result, item.name) for item in fields(result)})


def assess_held_out(fit: PathFit, step: int, model: Model, rule: SelectionRule) -> Assessment:
    """`model` is the refit of `step`, which `rule` chose."""
    problem = fit.problem
    if model.terms.empty:
        return no_assessment("No gene was selected and there are no covariates, so there is no prognosis to judge.")
    with warnings.catch_warnings():
        # What the decoys and the folds have to say was said for the whole cohort, or is among the notes.
        warnings.simplefilter("ignore", AnalysisWarning)
        held = held_out_scores(fit, step, FOLDS, rule.seed, partial(rule.select, fit, step))
    scored, genes = np.isfinite(held.score), [fitted.genes.size for fitted in held.fits.values()]
    if 2 * scored.sum() < scored.size:
        return no_assessment("The model could not be fitted in most folds, so the cohort is too small to judge it.")
    predictions = _held_out_predictions(problem, held, model)[scored]
    # Those folds that still find genes are the ones whose held-out samples speak least for them.
    is_fragile = bool(len(model.genes)) and 2 * np.count_nonzero(genes) < len(genes)
    score = np.zeros(scored.sum()) if is_fragile else predictions["gene_score"].to_numpy()
    new, outcome = some_samples(own_samples(model, problem), scored), problem.outcome.subset(scored)
    result = assess(model, new, outcome, predictions, model.horizon, score, tested=False)
    if not scored.all():
        result.notes.append(f"{(~scored).sum():,} samples are left out, as the model failed without their fold.")
    if is_fragile and len(result.ratios):
        cause = (
            "The list is too fragile for a gene score to be judged: the selection found genes in only "
            f"{np.count_nonzero(genes)} of {len(genes)} folds."
        )
        omitted = result.omitted | dict.fromkeys(("ratios", "risk_groups", "curves"), cause)
        result = replace(result, risk_groups=result.risk_groups[:0], curves=result.curves[:0], omitted=omitted)
    return replace(result, genes_by_fold=genes)


def _held_out_predictions(problem: Problem, held: HeldOutScores, model: Model) -> pd.DataFrame:
    """Folds differ in how much of the covariates their scores carry, so each is given the part that `model` has."""
    labels, parts = stratum_labels(problem), []
    score, explained = model.score_and_explained(own_samples(model, problem), labels)
    for rows, without in fold_models(problem, held):
        new = own_samples(without, problem)
        part = predict_samples(without, some_samples(new, rows), labels[rows], model.horizon)
        own = np.subtract(*without.score_and_explained(new, labels))
        stretch = np.std(score - explained) / np.std(own[~rows]) if own[~rows].any() else 0.0
        parts.append(part.assign(gene_score=(explained + stretch * own)[rows]).set_axis(np.flatnonzero(rows)))
    table = pd.concat(parts).reindex(range(labels.size))
    table.insert(0, "fold", held.folds)
    return table
