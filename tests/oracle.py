"""Slow, direct NumPy versions of what the kernels compute, and small awkward data sets to try them on."""

import numpy as np
from scipy.special import expit

FAMILIES = ("linear", "logistic", "poisson", "cox")
PENALTIES = {
    "lasso": {},
    "enet": {"alpha": 0.4},
    "mcp": {"penalty": "mcp"},
    "mnet": {"penalty": "mcp", "alpha": 0.6},
    "scad": {"penalty": "scad"},
}


def draw(family, seed, n=70, p=120, weighted=False):
    """X, y and the other arguments of `fit_path`: correlated features in odd units, and every option that applies."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p)) + rng.normal(size=(n, 3)) @ rng.normal(scale=0.5, size=(3, p))
    covariates, offset = rng.normal(size=(n, 2)) + Z[:, 5:7], rng.normal(scale=0.2, size=n)
    eta = Z[:, :3] @ [0.7, -0.6, 0.4] + 0.2 * covariates[:, 0] + offset
    factors = rng.uniform(0.5, 2, p)
    factors[3] = 0
    extra = {"family": family, "covariates": covariates, "offset": offset, "penalty_factor": factors}
    if family == "cox":
        time = np.ceil(20 * rng.exponential(np.exp(-eta))) / 20
        y = np.column_stack([time, rng.random(n) < 0.7])
        entry = np.where(rng.random(n) < 0.3, np.floor(20 * time * rng.random(n)) / 20, 0)
        extra |= {"strata": rng.integers(2, size=n), "entry": entry, "ties": ("efron", "breslow")[seed % 2]}
    elif family == "linear":
        y = eta + rng.normal(size=n)
    else:
        y = rng.poisson(np.exp(eta / 2)) if family == "poisson" else rng.random(n) < expit(eta)
    X = Z * rng.lognormal(0, 2, p) + rng.normal(scale=10, size=p)
    return X, y.astype(float), extra | ({"weights": rng.lognormal(1, 0.7, n)} if weighted else {})


def likelihood(y, eta, family, strata=None, entry=None, ties="efron", weights=None, **_):
    """The loss, the residuals, the diagonal h of the rescaling and the Hessian in eta."""
    w = np.ones(eta.size) if weights is None else weights / weights.mean()
    if family == "cox":
        return _partial_likelihood(y, eta, strata, entry, ties, w)
    if family == "linear":
        losses, mean, variance = (y - eta) ** 2 / 2, eta, np.ones(eta.size)
    elif family == "logistic":
        losses, mean, variance = np.logaddexp(0, eta) - y * eta, expit(eta), expit(eta) * expit(-eta)
    else:
        losses, mean, variance = np.exp(eta) - y * eta, np.exp(eta), np.exp(eta)
    return w @ losses, w * (y - mean), w * variance, np.diag(w * variance)


def _partial_likelihood(y, eta, strata, entry, ties, w):
    time, event = y[:, 0], y[:, 1] == 1
    strata = np.zeros(eta.size) if strata is None else strata
    entry = np.full(eta.size, -np.inf) if entry is None else entry
    loss, shares, counts = -w[event] @ eta[event], [], []
    for stratum, moment in set(zip(strata[event], time[event], strict=True)):
        at_risk = (strata == stratum) & (time >= moment) & (entry < moment)
        dying = at_risk & event & (time == moment)
        for k in range(dying.sum()):
            hazards = w * np.exp(eta) * (at_risk - (ties == "efron") * k / dying.sum() * dying)
            counts.append(w[dying].mean())
            loss += counts[-1] * np.log(hazards.sum())
            shares.append(hazards / hazards.sum())
    shares = np.array(shares)
    expected = counts @ shares
    return loss, w * event - expected, expected, np.diag(expected) - shares.T * counts @ shares


def spread(values, weights=None):
    return np.sqrt(np.average((values - np.average(values, 0, weights)) ** 2, 0, weights))


def standardized(X, weights=None):
    return (X - np.average(X, 0, weights)) / spread(X, weights)


def linear_predictor(fit, step, X, extra):
    eta = fit.intercept[step] + X @ fit.coef[step].toarray()[0] + extra.get("offset", 0)
    eta = eta + extra["covariates"] @ fit.covariate_coef[step] if "covariates" in extra else eta
    return eta - eta.mean() if extra["family"] == "cox" else eta


def worst_violation(fit, step, X, y, extra):
    """Over the intercept, the covariates and all features, as a share of lambda."""
    _, residual, raw_hessian, _ = likelihood(y, linear_predictor(fit, step, X, extra), **extra)
    n, lam, alpha, gamma = len(X), fit.lambdas[step], fit.penalty.alpha, fit.penalty.gamma
    weights = extra.get("weights")
    Z, coef = standardized(X, weights), fit.coef[step].toarray()[0] * spread(X, weights)
    factors = extra.get("penalty_factor", 1.0)
    l1, l2 = lam * alpha * factors, lam * (1 - alpha) * factors
    if extra["family"] == "linear":
        l2 = l2 / spread(y - extra.get("offset", 0), weights)
    gradient, t = Z.T @ residual / n - l2 * coef, raw_hessian @ Z**2 / n * np.abs(coef)
    slope = l1
    if fit.penalty.name == "mcp":
        slope = np.maximum(l1 - t / gamma, 0)
    elif fit.penalty.name == "scad":
        slope = np.minimum(l1, np.maximum(gamma * l1 - t, 0) / (gamma - 1))
    features = np.where(coef == 0, np.abs(gradient) - l1, np.abs(gradient - np.sign(coef) * slope))
    free = standardized(extra["covariates"], weights).T @ residual / n if "covariates" in extra else []
    return max([features.max(), *np.abs(free), abs(residual.mean())]) / lam


def rows_of(extra, rows):
    per_sample = ("covariates", "offset", "strata", "entry", "weights")
    return {key: value[rows] if key in per_sample else value for key, value in extra.items()}
