"""The error of predictions for held-out samples, pooled over folds."""

import numpy as np
from scipy.special import xlogy

from mfdr_engine.regression.families import Family, Outcome
from mfdr_engine.regression.kernels.cox import sum_over_risk_sets
from mfdr_engine.regression.kernels.likelihood import evaluate
from mfdr_engine.regression.kernels.response import COX, LOGISTIC, POISSON, Response
from mfdr_engine.regression.metrics import auc, concordance

# No probability counts as more certain than this, so that one confident mistake cannot decide the whole curve.
LEAST_PROBABILITY = 1e-5


def prediction_errors(family: Family, outcome: Outcome, eta: np.ndarray) -> dict[str, np.ndarray]:
    """For each row of `eta`: the mean deviance, its standard error, and the family's measures of discrimination."""
    y = outcome.y
    if family.kind == COX:
        response = family.response(outcome)
        deviance, error = np.array([_deviance_per_event(response, np.array(row), outcome.groups) for row in eta]).T
        ranking = np.array([concordance(y, row, outcome.strata, outcome.entry) for row in eta])
        return {"deviance": deviance, "deviance_se": error, "concordance": ranking}
    others = {}
    with np.errstate(over="ignore", invalid="ignore"):
        if family.kind == LOGISTIC:
            surprise = np.logaddexp(0.0, (1 - 2 * y) * eta)
            deviances = 2 * np.clip(surprise, -np.log1p(-LEAST_PROBABILITY), -np.log(LEAST_PROBABILITY))
            others = {"misclassification": ((eta > 0) != y).mean(axis=1), "auc": np.array([auc(y, row) for row in eta])}
        elif family.kind == POISSON:
            deviances = 2 * (xlogy(y, y) - y * eta - y + np.exp(eta))
        else:
            deviances = (y - eta) ** 2
        patients = y.size if outcome.groups is None else outcome.groups.max() + 1
        error = np.array([_spread_of_sum(row, outcome.groups) for row in deviances]) / y.size
        error *= np.sqrt(patients / (patients - 1))
    return {"deviance": deviances.mean(axis=1), "deviance_se": error, **others}


def _deviance_per_event(response: Response, eta: np.ndarray, groups: np.ndarray | None) -> tuple[float, float]:
    """The partial deviance is no sum over samples, so its standard error comes from each sample's influence on it."""
    risk, event = response.risk, response.y
    residual, expected = np.empty(eta.size), np.empty(eta.size)
    loss = evaluate(response, eta, residual, expected)
    at_risk, dying = np.empty(risk.n_events.size + 1), np.empty(risk.n_events.size + 1)
    sum_over_risk_sets(risk, np.exp(eta - eta.max()), at_risk, dying)
    died = event == 1
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.log(at_risk[risk.event_group[died]]) - eta[died]
        influence = expected.copy()  # what a sample adds to the others' denominators
        influence[died] += surprise - surprise.mean()
        return 2 * (loss - response.least_loss) / died.sum(), 2 * _spread_of_sum(influence, groups) / died.sum()


def _spread_of_sum(terms: np.ndarray, groups: np.ndarray | None) -> float:
    """The standard error of a sum whose terms are independent from one patient to the next."""
    centred = terms - terms.mean()
    return float(np.linalg.norm(centred if groups is None else np.bincount(groups, centred)))
