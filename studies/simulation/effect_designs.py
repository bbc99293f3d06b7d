"""Data sets for the study of effects, each with every gene's true effect beside the covariates alone.

That is the one-gene fit in new samples. It is not the coefficient that made the outcome, since a gene also stands in
for those that it is correlated with, and a ratio shrinks when other causes are left out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from mfdr_engine.inference.effects.plain import fit_plain
from mfdr_engine.regression.problem import make_problem
from simulation.data import CAUSAL, CORRELATED, NOISE, Simulated, draw_outcome, stream
from simulation.features import SIGNALS, example_matrix
from simulation.settings import Setting

GENES, FACTORS = 2000, 30
NEW_SAMPLES, NEW_DATA_SETS = 20_000, 150
EVENTS = {"cox": 0.6, "logistic": 0.5}
SPREADS = np.array([0.02, 0.5, 1.0, 1.5, 2.0, 3.0, 4.5, 7.0, 12.0])
CORRELATIONS = np.array([0.0, 0.3, 0.5, 0.65, 0.8, 0.9, 1.0])


@dataclass(frozen=True)
class Truth:
    data: Simulated
    effects: np.ndarray


@dataclass(frozen=True)
class NormalGenes:
    """Normal genes: `loadings` on independent factors, and a part of their own. The first factor may act itself."""

    family: str
    samples: int
    signals: int
    effect: float
    loadings: Callable[[np.random.Generator], np.ndarray]
    factor_effect: float = 0.0

    def draw(self, rng: np.random.Generator) -> Truth:
        loadings = self.loadings(rng)
        own = 1 - np.square(loadings).sum(axis=0)
        factors = rng.standard_normal((self.samples, len(loadings)))
        X = factors @ loadings + np.sqrt(own) * rng.standard_normal((self.samples, own.size))
        coef, direct = np.zeros(own.size), np.zeros(len(loadings))
        coef[: self.signals], direct[:1] = self.effect * np.resize([1, -1], self.signals), self.factor_effect
        y = draw_outcome(rng, self.family, X @ coef + factors @ direct, EVENTS.get(self.family))
        through_factors = loadings @ coef + direct
        slopes = through_factors @ loadings + own * coef
        roles = np.select([coef != 0, slopes != 0], [CAUSAL, CORRELATED], NOISE)
        spread = np.sqrt(through_factors @ through_factors + own @ coef**2)
        if self.family != "linear" and spread:
            points = np.column_stack([np.full(own.size, spread), np.abs(slopes) / spread])
            slopes = slopes * _attenuation(self.family)(points)
        return Truth(Simulated(self.family, X, y, roles), slopes)


@dataclass(frozen=True)
class FromSetting:
    """A cohort of the calibration study. Its true genes are alike but for their sign, and all others are noise."""

    setting: Setting

    def draw(self, rng: np.random.Generator) -> Truth:
        data = self.setting.draw(int(rng.integers(2**32)), 0)
        down, up = _typical_effects(self.setting) if self.setting.effect else (0.0, 0.0)
        return Truth(data, np.select([data.effects < 0, data.effects > 0], [down, up], 0.0))


def independent(rng: np.random.Generator, genes: int = GENES) -> np.ndarray:
    return np.zeros((0, genes))


def like_example(rng: np.random.Generator, name: str) -> np.ndarray:
    loadings = _example_loadings(name)
    return loadings[:, rng.permutation(loadings.shape[1])[:GENES]]


def one_factor(rng: np.random.Generator, share: float) -> np.ndarray:
    """This share of 1,000 genes follow one factor, which explains a quarter to two thirds of each."""
    return (rng.uniform(0.5, 0.8, 1000) * rng.choice([-1, 1], 1000) * (rng.random(1000) < share))[None]


@cache
def _example_loadings(name: str) -> np.ndarray:
    X = example_matrix(name)
    X = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(len(X))
    return np.linalg.eigh(X @ X.T).eigenvectors[:, : -FACTORS - 1 : -1].T @ X


@cache
def _attenuation(family: str) -> RegularGridInterpolator:
    """A normal gene's effect over its slope, by the linear predictor's spread and its correlation with the gene."""
    rng = stream(0, f"truth {family}", 0)
    predictor, other = np.linalg.qr(rng.standard_normal((NEW_SAMPLES, 2))).Q.T * np.sqrt(NEW_SAMPLES)
    correlations, table = CORRELATIONS[1:], []
    genes = np.outer(predictor, correlations) + np.outer(other, np.sqrt(1 - correlations**2))
    # With each gene's mirror image, chance links of `other` to the outcome cancel.
    genes = np.hstack([genes, 2 * np.outer(predictor, correlations) - genes])
    for spread in SPREADS[1:]:
        problem = make_problem(genes, draw_outcome(rng, family, spread * predictor, EVENTS[family]), family=family)
        ratios = fit_plain(problem, np.arange(genes.shape[1])).estimate.reshape(2, -1).mean(axis=0)
        ratios /= spread * correlations
        table.append(np.append(ratios[0] - (ratios[1] - ratios[0]) * 0.3**2 / (0.5**2 - 0.3**2), ratios))
    values = np.vstack([np.ones(CORRELATIONS.size), table])
    return RegularGridInterpolator((SPREADS, CORRELATIONS), values, bounds_error=False, fill_value=None)


@cache
def _typical_effects(setting: Setting) -> tuple[float, float]:
    """The median fit of the harmful and of the protective genes in new data sets, where nothing was chosen."""
    estimates, signs = [], []
    for number in range(NEW_DATA_SETS):
        data = setting.draw(2**32, number)
        few = replace(data, X=data.X[:, : max(setting.signals, SIGNALS)])
        causal = np.flatnonzero(data.effects)
        estimates.append(fit_plain(few.problem, causal).peak)
        signs.append(np.sign(data.effects[causal]))
    down, up = (np.nanmedian(np.array(estimates)[np.array(signs) == sign]) for sign in (-1, 1))
    return float(down), float(up)
