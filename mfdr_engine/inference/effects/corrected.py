"""The effect to quote: each gene's beside the covariates alone, corrected for its having been chosen."""

import warnings
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.inference.diagnostics import cohort_warnings
from mfdr_engine.inference.effects.plain import PlainFits, fit_plain
from mfdr_engine.inference.effects.shrinkage import GRID, EffectPrior, quantiles
from mfdr_engine.inference.mfdr.evidence import LocalEvidence, checked_step, local_evidence, selected_at
from mfdr_engine.inference.residuals import in_chunks
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.path import PathFit
from mfdr_engine.support.threads import serial_blas

LEVEL = 0.95
MAX_BEND = 6.0
# A t prior on a log ratio per standard deviation. It leaves what the data fix, and ends what they leave open.
LOG_RATIO_SCALE, LOG_RATIO_FREEDOM = 3.0, 7
# A listed feature has passed the mFDR, so it is no more likely to be noise than not. Nor does any interval assume more:
# it would shrink to the single point 0, which a small effect cannot be told from.
MAX_NOISE = 0.5
MAX_SKEWED_NOISE = 0.3  # a skewed feature's score is made so cautious that it says next to nothing


@dataclass(frozen=True)
class CorrectedEffects:
    """Of some features, per standard deviation and on the link's scale."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    plain: PlainFits
    local_mfdr: np.ndarray


def gene_effects(fit: PathFit, step: int, level: float = LEVEL) -> pd.DataFrame:
    """Estimate each feature's effect beside the covariates alone, corrected for its having been chosen.

    This is the effect to quote for a listed gene. The plain estimate is too large, as the gene was chosen for it. It
    is shrunk by what all features together say of how common and how large true effects are.

    Parameters
    ----------
    fit : PathFit
        From `fit_path`, with any penalty.
    step : int
        The row of the path whose features you report, as `choose_lambda` gives.
    level : float
        Of the intervals.

    Returns
    -------
    DataFrame with a row for each feature
        `feature`; whether it is `selected` at that step; the corrected `estimate`, `lower` and `upper`; and the plain
        fit's `uncorrected` estimate and `se`. All are per standard deviation on the link's scale, so that their
        exponentials are hazard, odds or rate ratios. A limit of exactly 0 means that the feature may be noise. For a
        feature that separates the outcome, only the last two are infinite. The numbers of unpenalized and constant
        features, and of those that the covariates explain wholly, are NaN.

    Examples
    --------
    >>> from mfdr_engine import choose_lambda, fit_path, mfdr
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 200))
    >>> fit = fit_path(X, X[:, 3] - X[:, 7] + rng.normal(size=100), family="linear")
    >>> gene = gene_effects(fit, choose_lambda(mfdr(fit))).loc[3]
    >>> bool(0 < gene["lower"] < 1 < gene["upper"] and gene["estimate"] < gene["uncorrected"])
    True
    """
    step, level = checked_step(fit, step, "gene_effects"), checked_level(level)
    problem, features = fit.problem, np.flatnonzero(fit.problem.selectable)
    with serial_blas():
        for message in cohort_warnings(problem):
            warnings.warn(message, AnalysisWarning, stacklevel=2)
    found = corrected_effects(fit, step, features, level)
    columns = {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}
    numbers = pd.DataFrame({**columns, "uncorrected": found.plain.estimate, "se": found.plain.se}, index=features)
    return pd.DataFrame({"feature": problem.feature_names, "selected": selected_at(fit, step)}).join(numbers)


def checked_level(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level is {level!r}. Give a share above 0 and below 1, such as 0.95 for 95% intervals.")
    return float(level)


def corrected_effects(fit: PathFit, step: int, features: np.ndarray, level: float = LEVEL) -> CorrectedEffects:
    """All features inform the correction, by their scores. Only these are fitted: the listed ones, or more."""
    if not features.size:
        none = np.zeros(0)
        return CorrectedEffects(none, none, none, fit_plain(fit.problem, features), none)
    evidence, plausible = local_evidence(fit, step), LOG_RATIO_SCALE if FAMILIES[fit.problem.family].ratio else np.inf
    with serial_blas():
        return _correct(fit_plain(fit.problem, features), features, selected_at(fit, step), evidence, level, plausible)


def _correct(
    plain: PlainFits,
    features: np.ndarray,
    selected: np.ndarray,
    evidence: LocalEvidence,
    level: float,
    plausible: float,
) -> CorrectedEffects:
    """`plausible` is the scale of a further, weak prior on the effects themselves."""
    _, scores, local = evidence
    # A score understates a strong or rare feature, so the listed ones count by their likelihood ratio.
    all_z, listed = scores.marginal_z.copy(), selected[features] & np.isfinite(plain.z)
    all_z[features[listed]] = plain.z[listed]
    most = np.where(selected, np.where(scores.skewed, MAX_SKEWED_NOISE, MAX_NOISE), 1.0)
    usual = np.minimum(local.usual, most)
    all_noise = np.where(np.isnan(local.values), usual, np.minimum(local.values, most))
    prior, found = EffectPrior.fit(all_z, usual), np.full((3, features.size), np.nan)
    for some in in_chunks(np.flatnonzero(np.isfinite(plain.z) & np.isfinite(all_noise[features])), GRID.size):
        z, noise, peak = np.abs(all_z[features[some]]), all_noise[features[some]], plain.peak[some]
        as_effects = partial(_as_effects, z=z, peak=np.abs(peak), se=plain.peak_se[some])
        grid, density = prior.posterior(z)
        density *= (1 + (as_effects(grid.T).T / plausible) ** 2 / LOG_RATIO_FREEDOM) ** (-(LOG_RATIO_FREEDOM + 1) / 2)
        limits = [quantiles(grid, density, np.minimum(noise, MAX_NOISE), (1 + side * level) / 2) for side in (-1, 1)]
        mean = (1 - noise) * np.average(grid, axis=1, weights=density).clip(0, z)
        sizes = as_effects(np.array([mean, *limits]))
        found[:, some] = np.where(peak < 0, -sizes[[0, 2, 1]], sizes) + 0.0
    return CorrectedEffects(found[0], found[1], found[2], plain, local.values[features])


def _as_effects(true_z: np.ndarray, z: np.ndarray, peak: np.ndarray, se: np.ndarray) -> np.ndarray:
    """From the scale of z to that of the effect, along the profile likelihood, which for a strong gene is lopsided.

    Three things are known of it: 0 goes to 0, `z` goes to `peak`, and the slope there is `se`. An exponential curve
    joins them, and goes on as a line at both ends.
    """
    usable = (z > 1e-3) & (peak > 0)
    z, peak = np.where(usable, [z, peak], [np.ones(z.size), se])
    steepness, bends = se * z / peak, np.linspace(-MAX_BEND, MAX_BEND, 1200)  # an even count leaves out 0
    bend = np.interp(steepness, -bends / np.expm1(-bends), bends)
    bend = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
    place = true_z / z
    curve = np.expm1(bend * place.clip(0, 1)) / np.expm1(bend) + np.minimum(place, 0)
    return peak * curve + se * z * np.maximum(place - 1, 0)
