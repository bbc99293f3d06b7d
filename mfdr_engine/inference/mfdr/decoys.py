"""Decoys: copies of the features that are like the cohort's in all but their link to the outcome.

Row i of a decoy is row `order[i]` of a feature's residual on the covariates, times `factor[i]`. Half of the draws
shuffle the rows among like samples, which keeps a rare feature's skew. The others leave each row in place and flip its
sign, which keeps whatever is particular to a sample. Each kind covers for what the other misses.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdr_engine.inference.residuals import Residualizer, in_chunks, spaced_features
from mfdr_engine.regression.problem import Problem
from mfdr_engine.support.threads import parallel_map

KINDS = SHUFFLED, FLIPPED = slice(0, None, 2), slice(1, None, 2)  # of the draws
# Where the kinds disagree, the one that finds more noise is believed. Taking it in full would cost genes on ordinary
# cohorts, where the larger of two estimates of one number is too large.
KIND_SHARE = 0.85
BLOCK_SIZE = 20
MIN_CELL_SIZE = 10  # in a smaller cell, a shuffled feature would be too much like the real one
MAX_LEVELS = 5  # of a covariate column that is taken for a category
FEATURES_FOR_SPREAD = 1500  # which give a sample's spread to about 2%
PROBE_VALUES = 1 << 13


@dataclass(frozen=True)
class Decoys:
    residualize: Residualizer
    orders: np.ndarray  # draws x samples
    factors: np.ndarray  # draws x samples

    def __len__(self) -> int:
        return len(self.orders)

    def score_vectors(self, residual: np.ndarray) -> np.ndarray:
        """For each draw, the vector whose product with a real feature is its decoy's product with `residual`."""
        return self.residualize(_moved_back(self.factors * residual, self.orders))


def draw_decoys(problem: Problem, count: int, generator: np.random.Generator) -> Decoys:
    n, groups, residualize = problem.design.n, problem.outcome.groups, Residualizer(problem)
    patient = np.arange(n) if groups is None else groups
    orders, factors = np.tile(np.arange(n, dtype=np.uint32), (count, 1)), np.ones((count, n), dtype=np.float32)

    def signs(draws: int) -> np.ndarray:
        return (1 - 2 * generator.integers(2, size=(draws, patient.max() + 1), dtype=np.int8))[:, patient]

    blocks = exchangeable_blocks(problem, patient)
    orders[SHUFFLED] = _shuffle_patients(problem, patient, blocks, len(orders[SHUFFLED]), generator)
    factors[FLIPPED] = signs(len(orders[FLIPPED]))
    if groups is not None:
        # Patients with an unusual number of samples have too few others to change places with.
        alone = (np.bincount(blocks)[blocks] < MIN_CELL_SIZE // 2)[patient]
        factors[SHUFFLED, alone] = signs(len(orders[SHUFFLED]))[:, alone]
    for kind in KINDS:
        factors[kind] /= _share_kept(residualize, patient, orders[kind], factors[kind], generator)
    spread = sample_spreads(residualize).astype(np.float32)
    factors[SHUFFLED] *= spread / spread[orders[SHUFFLED]]
    return Decoys(residualize, orders, factors)


def exchangeable_blocks(problem: Problem, patient: np.ndarray) -> np.ndarray:
    """For each patient, a code shared by those with whom it can change places.

    They have the same cohort, stratum, number of samples and categories, and a like risk under the covariates alone.
    """
    sizes, first = np.bincount(patient), np.unique(patient, return_index=True)[1]
    required = _cross(problem.outcome.strata_in_cohorts[first], sizes)
    cells = _cross(required, *(column[first] for column in _categories(problem)))
    cells = _cross(required, np.where(np.bincount(cells)[cells] < MIN_CELL_SIZE, -1, cells))
    risk = np.bincount(patient, problem.null_eta) / sizes
    # Rounded, so that equal risks stay in one block whatever their last digits.
    risk = np.round((risk - risk.mean()) / (np.abs(risk).max() or 1.0), 9)
    rank = pd.Series(risk).groupby(cells).rank(method="min").to_numpy(np.intp) - 1
    cell_size = np.bincount(cells)[cells]
    # A decoy keeps its block's mean. In a large cohort that much of a strong feature would be selected.
    n_blocks = np.maximum(cell_size // max(BLOCK_SIZE, int(np.sqrt(sizes.size))), 1)
    return _cross(cells, rank * n_blocks // cell_size)


def sample_spreads(residualize: Residualizer) -> np.ndarray:
    """Each sample's root mean square over the features' residuals, shrunk as far as few features leave it in doubt."""
    problem = residualize.problem
    features = spaced_features(problem, FEATURES_FOR_SPREAD)

    def sums(chunk: np.ndarray) -> tuple[np.ndarray, float]:
        squares = np.square(residualize.features(chunk))
        return squares.sum(axis=0), float(np.vdot(squares, squares))

    second, fourth = zip(*parallel_map(sums, in_chunks(features, problem.design.n), problem.threads), strict=True)
    variance = np.sum(second, axis=0) / features.size
    if features.size == 1 or not variance.var():
        return np.ones(variance.size)
    by_chance = (sum(fourth) / (features.size * variance.size) - np.mean(variance**2)) / (features.size - 1)
    reliability = np.clip(1 - by_chance / variance.var(), 0, 0.999)
    return np.sqrt(reliability * variance / variance.mean() + 1 - reliability)


def _categories(problem: Problem) -> list[np.ndarray]:
    return [column for column in problem.covariates.T if np.unique(column).size <= MAX_LEVELS]


def _cross(*labels: np.ndarray) -> np.ndarray:
    """A code from 0 for each combination that occurs."""
    codes = np.zeros(labels[0].size, dtype=np.intp)
    for label in labels:
        codes = np.unique(codes * label.size + np.unique(label, return_inverse=True)[1], return_inverse=True)[1]
    return codes


def _shuffle_patients(
    problem: Problem, patient: np.ndarray, blocks: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    """Row orders in which each patient takes all the rows of another in its block, like sample for like."""
    partner = np.empty((count, blocks.size), dtype=np.intp)
    partner[:, np.argsort(blocks, kind="stable")] = np.argsort(blocks + 0.5 * generator.random(partner.shape), axis=1)
    rows = np.lexsort((*_categories(problem), problem.outcome.strata, patient))
    starts = np.searchsorted(patient[rows], np.arange(blocks.size))
    place = np.argsort(rows) - starts[patient]
    return rows[starts[partner][:, patient] + place]


def _share_kept(
    residualize: Residualizer,
    patient: np.ndarray,
    orders: np.ndarray,
    signs: np.ndarray,
    generator: np.random.Generator,
) -> float:
    """How much of a model's residuals, by length, these draws leave for a decoy to meet.

    The residuals lie in the dimensions that the covariates leave free, as do the features'. A draw turns part of them
    out of those, which would make a decoy's score smaller than a real noise feature's. Random vectors measure the loss.
    """
    draws = np.arange(max(2, PROBE_VALUES // patient.size)) % len(orders)
    probes = generator.standard_normal((draws.size, patient.size))
    if patient.size > patient.max() + 1:
        probes += 2 * generator.standard_normal((draws.size, patient.max() + 1))[:, patient]
    probes = residualize(probes)
    return float(
        np.linalg.norm(residualize(_moved_back(probes * signs[draws], orders[draws]))) / np.linalg.norm(probes)
    )


def _moved_back(rows: np.ndarray, orders: np.ndarray) -> np.ndarray:
    moved = np.empty(rows.shape)
    np.put_along_axis(moved, orders, rows, axis=1)
    return moved
