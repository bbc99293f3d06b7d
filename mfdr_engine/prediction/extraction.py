"""Taking one step of a path out as a model."""

from typing import Any

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.inference.mfdr.evidence import checked_step
from mfdr_engine.prediction.baseline import baseline_hazards, stratum_labels
from mfdr_engine.prediction.competing import fit_competing
from mfdr_engine.prediction.horizon import default_horizon
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.new_samples import NewSamples
from mfdr_engine.prediction.refit import FOLDS, GeneScore, fit_beside, held_out_scores, held_out_slope, refit_genes
from mfdr_engine.prediction.risk_groups import fit_score_scale
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.regression.path import PathFit, check_fit
from mfdr_engine.regression.problem import Problem


def extract_model(fit: PathFit, step: int, refit: bool = False, seed: int = 1) -> Model:
    """Take one step of a path out as a model, which no longer needs the training data.

    Parameters
    ----------
    fit
        The result of `fit_path`.
    step
        A step of the path, such as `choose_lambda` returns.
    refit
        If false, the model has the penalized coefficients, which rank patients but are too small for a prognosis. If
        true, the genes are fitted again and shrunk as far as cross-validation finds right. The covariates and the
        baseline are then fitted beside them.
    seed
        Decides the folds of that cross-validation.

    Returns
    -------
    A model with the methods `predict`, `survival`, `cumulative_incidence`, `gene_score` and `save`, and its
    coefficients in the table `terms`.

    Examples
    --------
    >>> import numpy as np
    >>> from mfdr_engine import extract_model, fit_path
    >>> X = np.random.default_rng(0).normal(size=(200, 51))
    >>> fit = fit_path(X[:, :50], 2 * X[:, 0] + X[:, 50], family="linear")
    >>> [round(extract_model(fit, 5, refit=refit).genes["coef"].item()) for refit in (False, True)]
    [1, 2]
    """
    check_fit(fit, "extract_model")
    if not isinstance(refit, bool | np.bool_):
        raise InputError(f"refit is {refit!r}. Give True or False.")
    step, problem = checked_step(fit, step), fit.problem
    if not refit:
        return _as_model(problem, fit.coef[step].toarray()[0], fit.covariate_coef[step], fit.eta[step])
    score = refit_genes(fit, step)
    slope = held_out_slope(problem, held_out_scores(fit, step, FOLDS, seed).score) if score.genes.size else np.nan
    return refitted_model(score, score.shrinkage(slope))


def refitted_model(score: GeneScore, shrinkage: float) -> Model:
    problem = score.problem
    fixed_coef, eta = fit_beside(score, shrinkage)
    coef, covariate_coef = _unstandardized(problem, fixed_coef)
    coef[score.genes] = shrinkage * score.coef / problem.design.scales[score.genes]
    return _as_model(problem, coef, covariate_coef, eta)


def own_samples(model: Model, problem: Problem) -> NewSamples:
    """The samples of a problem, for a model that was fitted to all or some of them."""
    terms = model.terms
    features = terms["column"][~terms["is_covariate"]].to_numpy()
    centred = np.hstack([problem.design.values(features), problem.covariates]) - terms["mean"].to_numpy()
    index = pd.RangeIndex(len(centred)) if problem.given_samples is None else pd.Index(problem.given_samples)
    return NewSamples(index, centred, np.ones(len(terms), dtype=bool), problem.outcome.offset)


def _unstandardized(problem: Problem, fixed_coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of the unpenalized columns as those of all features and covariates, on their original scales."""
    null, free = problem.null, problem.unpenalized_features
    unpenalized, coef = np.zeros(free.size + problem.covariates.shape[1]), np.zeros(problem.design.p)
    unpenalized[null.kept] = fixed_coef[fixed_coef.size - null.kept.size :] / null.scales
    coef[free] = unpenalized[: free.size]
    return coef, unpenalized[free.size :]


def _as_model(problem: Problem, coef: np.ndarray, covariate_coef: np.ndarray, eta: np.ndarray) -> Model:
    design, outcome, q = problem.design, problem.outcome, problem.covariates.shape[1]
    features = np.union1d(np.flatnonzero(coef), problem.unpenalized_features)
    null_coef, null_covariate_coef = _unstandardized(problem, problem.null.coef)
    terms = pd.DataFrame(
        {
            "name": pd.Series([*map(str, problem.feature_names[features]), *problem.covariate_names], dtype=object),
            "is_covariate": np.repeat([False, True], [features.size, q]),
            "penalized": np.append(problem.penalty_factor[features] > 0, np.zeros(q, dtype=bool)),
            "column": np.append(features, np.arange(q)),
            "coef": np.append(coef[features], covariate_coef),
            "coef_without_genes": np.append(null_coef[features], null_covariate_coef),
            "mean": np.append(design.means[features], problem.covariate_means),
            "sd": np.append(design.scales[features], problem.covariate_scales),
        }
    )
    is_gene = terms["penalized"].to_numpy()
    centred = np.hstack([design.values(features), problem.covariates]) - terms["mean"].to_numpy()
    genes_part, scale = centred[:, is_gene] @ terms["coef"].to_numpy()[is_gene], None
    if genes_part.any():
        scale = fit_score_scale(genes_part, centred[:, ~is_gene], stratum_labels(problem), outcome.weights_or_ones)
    with_genes, without_genes = _level(problem, eta), _level(problem, problem.null_eta)
    if isinstance(outcome, Survival) and outcome.competing is not None:
        # The genes enter the competing hazard through their score, as its events are mostly too few for more.
        gene_coef = np.where(is_gene, terms["coef"], 0.0) / (scale.sd if scale else 1.0)
        fixed = problem.unpenalized_columns
        for column, level, score in (
            ("coef_competing", with_genes, [genes_part / scale.sd] if scale else []),
            ("coef_competing_without_genes", without_genes, []),
        ):
            fitted, level["competing_baseline"] = fit_competing(problem, np.vstack([fixed, *score]))
            of_features, of_covariates = _unstandardized(problem, fitted[: len(fixed)])
            terms[column] = np.append(of_features[features], of_covariates) + fitted[len(fixed) :].sum() * gene_coef
    return Model(
        family=problem.family,
        terms=terms,
        n_features=design.p,
        named_features=problem.given_names is not None,
        has_offset=bool(outcome.offset.any()),
        ties=outcome.ties,
        samples=[] if problem.given_samples is None else [str(sample) for sample in problem.given_samples],
        coding=problem.coding,
        recipe=problem.recipe,
        score_scale=scale,
        horizon=default_horizon(outcome),
        without_genes=without_genes,
        **with_genes,
    )


def _level(problem: Problem, eta: np.ndarray) -> dict[str, Any]:
    """A model's `centre` and `baseline`. Every term is centred on its mean, so the mean predictor is the intercept."""
    centre = float(np.average(eta - problem.outcome.offset, weights=problem.outcome.weights))
    if FAMILIES[problem.family].has_intercept:
        return {"centre": centre, "baseline": {}}
    return {"centre": 0.0, "baseline": baseline_hazards(problem, eta - centre)}
