"""Signs that the model is told too little about the cohort. No estimate of the rate holds then."""

import json
from itertools import combinations

import numpy as np

from mfdr_engine.errors import listed
from mfdr_engine.inference.relatives import related_samples
from mfdr_engine.inference.residuals import Residualizer, in_chunks, spaced_features
from mfdr_engine.inference.score_test import ScoreTest
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map

FALSE_ALARMS = 0.005  # the share of sound models that each test of the covariates warns of
MIN_VALUES_TO_CURVE = 10
MAX_INTERACTING = 15  # covariate columns
FEATURES_COMPARED, MIN_FEATURES_COMPARED = 800, 50
# In a cohort with more pairs, some samples are compared with all others. That finds repeats common enough to matter.
PAIRS_COMPARED, MIN_SAMPLES_COMPARED = 700**2, 100
SHARED_COMPONENTS = 10
MIN_CORRELATION, MIN_DEVIATIONS = 0.45, 7.0
CLIPPED = 1.0  # standard deviations: two samples that share a few extreme genes are not alike for that
MAX_ABSENT = 0.75  # of the samples, for the same reason


def cohort_warnings(problem: Problem) -> list[str]:
    """Each names its cause and the remedy, for the workflow and for Python."""
    return [text for check in (alike_samples, curved_covariates, interacting_covariates) if (text := check(problem))]


def alike_samples(problem: Problem) -> str | None:
    if isinstance(problem.design.matrix, PackedGenotypes):
        return related_samples(problem)
    if problem.outcome.groups is not None:
        return None
    pairs, correlations = _alike_pairs(problem)
    if not pairs.size:
        return None
    names = problem.given_samples
    names = np.char.add("row ", np.arange(problem.design.n).astype(str)) if names is None else names
    named = (f"{names[a]} and {names[b]} (r = {r:.2f})" for (a, b), r in zip(pairs, correlations, strict=True))
    return (
        f"{np.unique(pairs).size:,} samples are as alike as samples of one patient: {listed(named)}. If they are, the "
        "mFDR can be far too low: give `patient` (groups= in Python), or keep one of each. A rare subtype can look "
        "like this too, and does no harm."
    )


def curved_covariates(problem: Problem) -> str | None:
    terms = {}
    for name, values in _plain_covariates(problem).items():
        if np.unique(values).size >= MIN_VALUES_TO_CURVE:
            # A few extreme values would otherwise carry all the weight of the powers.
            inner = _standardized(values.clip(*np.quantile(values, [0.02, 0.98])))
            terms[name] = np.array([inner**2, inner**3])
    if not (curved := _missing_terms(problem, terms)):
        return None
    return (
        f"The effect of {listed(map(repr, curved))} on the outcome is clearly curved, but is fitted as a straight "
        "line. Genes that follow the same curve will be selected, and the mFDR will not count them. Give it "
        f"`spline: true` in a config, or splines={curved!r} in Python."
    )


def interacting_covariates(problem: Problem) -> str | None:
    columns = {name: _standardized(values) for name, values in _plain_covariates(problem, categories=True).items()}
    pairs = combinations(columns, 2) if len(columns) <= MAX_INTERACTING else ()
    named = {f"{a!r} and {b!r}": (a, b) for a, b in pairs}
    if not (
        found := _missing_terms(problem, {text: (columns[a] * columns[b])[None] for text, (a, b) in named.items()})
    ):
        return None
    source = {column: covariate.name for covariate in problem.coding for column in covariate.columns}
    example = json.dumps([source.get(column, column) for column in named[found[0]]], ensure_ascii=False)
    return (
        f"These covariates clearly interact, in that the effect of one depends on the other: {listed(found)}. Genes "
        "that follow the same pattern will be selected, and the mFDR will not count them. Add their product as a "
        f"covariate, which in a config is `{{product: {example}}}`."
    )


def _plain_covariates(problem: Problem, categories: bool = False) -> dict[str, np.ndarray]:
    given = problem.without_factors()
    columns = dict(zip(given.covariate_names, given.covariates.T, strict=True))
    for name in problem.coding.products:
        del columns[name]
    for covariate in problem.coding:
        if covariate.kind == "spline" or (covariate.kind == "categorical" and not categories):
            for name in covariate.columns:
                del columns[name]
    return columns


def _missing_terms(problem: Problem, terms: dict[str, np.ndarray]) -> list[str]:
    """Those whose rows clearly improve the covariates' model."""
    if not terms:
        return []
    test = ScoreTest(problem)
    return [name for name, rows in terms.items() if test.robust_p_value(rows) < FALSE_ALARMS / len(terms)]


def _alike_pairs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rows whose correlation over the features stands far out from all others, and that correlation."""
    n, residualize = problem.design.n, Residualizer(problem)

    def clipped_residuals(features: np.ndarray) -> np.ndarray:
        rows = problem.design.columns(features)
        absent = np.count_nonzero(rows == rows.min(axis=1, keepdims=True), axis=1)
        return residualize(rows[absent <= MAX_ABSENT * n]).astype(np.float32).clip(-CLIPPED, CLIPPED)

    chunks = in_chunks(spaced_features(problem, FEATURES_COMPARED), n)
    rows = np.vstack(parallel_map(clipped_residuals, chunks, problem.threads))
    if len(rows) < MIN_FEATURES_COMPARED:
        return np.zeros((0, 2), dtype=np.intp), np.zeros(0)
    samples = _unit_rows(_damp_shared_components(_unit_rows(rows.T)))
    compared = np.linspace(0, n, min(n, max(PAIRS_COMPARED // n, MIN_SAMPLES_COMPARED)), endpoint=False).astype(np.intp)
    correlations = samples[compared] @ samples.T
    correlations[np.arange(compared.size), compared] = 0
    typical = 1.48 * np.median(np.abs(correlations[:: max(1, correlations.size // 10_000)]))
    nearest, best = correlations.argmax(axis=1), correlations.max(axis=1)
    order = np.argsort(-best)[: np.count_nonzero(best > max(MIN_CORRELATION, np.tanh(MIN_DEVIATIONS * typical)))]
    pairs = np.sort(np.column_stack([compared, nearest])[order], axis=1)
    once = np.sort(np.unique(pairs, axis=0, return_index=True)[1])
    return pairs[once], best[order][once]


def _damp_shared_components(samples: np.ndarray) -> np.ndarray:
    """Shrink the main components, such as subtypes, to what two copies of one sample would make. In place."""
    count = min(SHARED_COMPONENTS, len(samples) // 4, samples.shape[1] // 10)
    if not count:
        return samples
    basis = samples[:, :: samples.shape[1] // (2 * count)][:, : 2 * count]
    for _ in range(2):
        basis = np.linalg.qr(samples @ (samples.T @ basis)).Q
    scores = basis.T @ samples
    variances, rotation = (part[..., -count:] for part in np.linalg.eigh(scores @ scores.T))
    pair = 2 * (len(samples) - variances.sum()) / (len(samples) - count)
    removed = 1 - np.sqrt(np.clip(pair / variances.clip(min=1e-9), 0, 1))
    samples -= (basis @ rotation * removed) @ (rotation.T @ scores)
    return samples


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    """Centred and scaled, in place."""
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows)).clip(min=1e-3)[:, None]
    return rows


def _standardized(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() or 1.0)
