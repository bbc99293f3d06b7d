"""Taking one step of a path out as a model."""

import numpy as np
import pandas as pd

from mfdr_engine.errors import InputError
from mfdr_engine.inference.mfdr.evidence import checked_step
from mfdr_engine.prediction.model import Model
from mfdr_engine.prediction.refit import FOLDS, GeneScore, fit_beside, held_out_scores, held_out_slope, refit_genes
from mfdr_engine.preprocessing.coding import level_text
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.kernels.cox import sum_over_risk_sets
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
    A model with the methods `predict`, `survival` and `save`, and its coefficients in the table `terms`.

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


def stratum_labels(problem: Problem) -> np.ndarray:
    """Each sample's key in a model's `baseline`."""
    labels = [""] if problem.stratum_labels is None else [level_text(label) for label in problem.stratum_labels]
    return np.array(labels, dtype=object)[problem.outcome.strata]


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
    # Every term is centred on its mean, so the mean linear predictor is the intercept.
    centre = float(np.average(eta - outcome.offset, weights=outcome.weights))
    has_intercept = FAMILIES[problem.family].has_intercept
    return Model(
        family=problem.family,
        terms=terms,
        centre=centre if has_intercept else 0.0,
        n_features=design.p,
        named_features=problem.given_names is not None,
        has_offset=bool(outcome.offset.any()),
        ties=outcome.ties,
        samples=[] if problem.given_samples is None else [str(sample) for sample in problem.given_samples],
        baseline={} if has_intercept else _baseline_hazards(problem, eta - centre),
        coding=problem.coding,
    )


def _baseline_hazards(problem: Problem, eta: np.ndarray) -> dict[str, list[list[float]]]:
    """Breslow's estimator, with Efron's correction where the fit used it."""
    risk, strata, (time, event) = problem.response.risk, problem.outcome.strata, problem.outcome.y.T
    at_risk, dying = np.empty((2, risk.n_events.size + 1))
    sum_over_risk_sets(risk, problem.response.weights * np.exp(eta), at_risk, dying)
    event_time = np.repeat(np.arange(risk.n_events.size), risk.n_events)
    earlier_ties = np.arange(event_time.size) - np.searchsorted(event_time, event_time)
    denominators = at_risk[event_time] - risk.efron * earlier_ties / risk.n_events[event_time] * dying[event_time]
    jumps = risk.event_weight * np.bincount(event_time, 1 / denominators)
    jump_stratum, jump_time = np.unique(np.column_stack([strata, time])[event == 1], axis=0).T
    labels, baseline = stratum_labels(problem), {}
    for code, row in zip(*np.unique(strata, return_index=True), strict=True):
        own = jump_stratum == code
        times = np.append(jump_time[own], time[strata == code].max())
        baseline[labels[row]] = [times.tolist(), np.cumsum(np.append(jumps[own], 0.0)).tolist()]
    return baseline
