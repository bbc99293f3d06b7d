"""A p-value for each gene, beside the model that predicts best, with its tail from the decoys.

A gene is scored against the residuals that the model would have without it, so that overfitting cannot flatter it. This
is the idea of the distilled conditional randomization test (Liu, Katsevich, Janson and Ramdas 2022).

Among correlated genes the model holds stand-ins that absorb a true gene's score. So a gene that the model's others
partly predict gets a second look, beside only those that are beyond doubt. Its decoys get both looks too.
"""

import numpy as np
import pandas as pd

from mfdr_engine.inference.effects.cv_lasso import CVLasso, residuals_without_each
from mfdr_engine.inference.mfdr.decoys import KINDS, draw_decoys
from mfdr_engine.inference.residuals import Residualizer, in_chunks, sum_by_patient
from mfdr_engine.regression.arguments import as_generator
from mfdr_engine.regression.null_model import fit_unpenalized
from mfdr_engine.stats.multiplicity import benjamini_hochberg
from mfdr_engine.support.threads import parallel_map, serial_blas

BEYOND_DOUBT = 5.0  # z
# A gene is masked when the model's others predict this share of it, and this many standard errors more than by chance.
MIN_PREDICTED, MIN_ERRORS = 0.1, 1.5
MIN_DRAWS, DECOY_SCORES, MAX_DRAWN_VALUES = 200, 200_000, 4_000_000
BIN_WIDTH, BINS = 0.005, 3000
TAIL_COUNT = 30  # beyond the last so many decoy scores, the tail is continued as an exponential
TAIL_CLASSES = 6


def gene_tests(model: CVLasso, seed: int) -> pd.DataFrame:
    """A row per feature: `feature`, `p_value` and `q_value`, which are NaN for one that is unpenalized or constant."""
    problem, tested = model.problem, np.flatnonzero(model.problem.selectable)
    n, p_values = problem.design.n, np.full(problem.design.p, np.nan)
    with serial_blas():
        draws = max(MIN_DRAWS, min(DECOY_SCORES // tested.size, MAX_DRAWN_VALUES // n))
        scorer = _Scorer(model, draws, as_generator(seed))
        counts, parts = np.zeros((TAIL_CLASSES, 3, len(KINDS), BINS)), []
        # A few chunks at a time, as each brings a histogram.
        for batch in np.array_split(tested, 1 + tested.size * n // (1 << 23)):
            for *part, histogram in parallel_map(scorer.score, in_chunks(batch, max(n, draws)), problem.threads):
                counts += histogram
                parts.append(part)
    statistics, masked, classes = map(np.concatenate, zip(*parts, strict=True))
    for tail_class, looks in set(zip(classes.tolist(), masked.tolist(), strict=True)):
        members = (classes == tail_class) & (masked == looks)
        # A model trims the largest residuals, on which a skewed gene's tail depends. So the second look's tail counts
        # for the first too, where it is the heavier.
        decoys = counts[tail_class, 2] if looks else counts[tail_class, :2].reshape(-1, BINS)
        p_values[tested[members]] = tail_probability(decoys, statistics[members])
    return pd.DataFrame(
        {"feature": problem.feature_names, "p_value": p_values, "q_value": benjamini_hochberg(p_values)}
    )


def tail_probability(counts: np.ndarray, statistics: np.ndarray) -> np.ndarray:
    """The share of decoys that score at least as high, by whichever of these histograms gives the largest."""
    share = (counts[:, ::-1].cumsum(axis=1)[:, ::-1] / counts.sum(axis=1, keepdims=True)).max(axis=0)
    last = np.count_nonzero(share * counts[0].sum() >= TAIL_COUNT) - 1
    mean_excess = BIN_WIDTH * share[last:].sum() / share[last] * (1 + TAIL_COUNT**-0.5)  # plus its standard error
    beyond = np.maximum(statistics - (last + 1) * BIN_WIDTH, 0)
    within = share[np.minimum(statistics / BIN_WIDTH, last).astype(np.intp)]
    return np.maximum(within * np.exp(-beyond / mean_excess), np.finfo(float).tiny)


class _Scorer:
    def __init__(self, model: CVLasso, draws: int, generator: np.random.Generator) -> None:
        problem = model.problem
        self.problem, self.members, self.residualize = problem, model.features, Residualizer(problem)
        decoys = draw_decoys(problem, draws, generator)
        probes = self.residualize.unit_features(np.flatnonzero(problem.selectable)[:64])
        self.usual_tail = float(np.median(self._tail_weight(probes)))

        def look(residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The real and the decoy vectors, scaled so that a noise gene's score is about a z statistic."""
            vectors = decoys.score_vectors(residual)
            spread = np.sqrt(np.mean((vectors @ probes.T) ** 2)) or np.inf
            return residual / spread, (vectors / spread).astype(np.float32)

        self.first, self.first_decoys = look(problem.derivatives(model.eta)[1])
        columns = self.residualize.unit_features(self.members)
        without = residuals_without_each(model)
        without *= np.linalg.norm(self.first) / np.linalg.norm(without, axis=1, keepdims=True)
        self.member_scores = np.abs(np.einsum("ji,ji->j", columns, without))
        certain = np.vstack(
            [problem.unpenalized_columns, problem.design.columns(self.members[self.member_scores >= BEYOND_DOUBT])]
        )
        small = fit_unpenalized(
            problem.response, certain, np.pad(problem.null.coef, (0, len(certain) - len(problem.unpenalized_columns)))
        )
        eta = problem.response.offset + small.coef @ certain if small.converged else model.eta
        self.second, self.second_decoys = look(problem.derivatives(eta)[1])

        self.member_columns = columns
        self.inverse_gram = np.linalg.inv(columns @ columns.T + 1e-9 * np.eye(len(columns)))
        dimensions = problem.design.n - len(self.residualize.basis) - np.unique(problem.outcome.strata).size
        free = max(dimensions - len(columns), 1)
        clearly = max(MIN_PREDICTED, MIN_ERRORS * np.sqrt(2 * len(columns)) / free)
        self.masked_below = (1 - clearly) * free / dimensions  # the share of a gene that the model's others leave

    def score(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each feature's statistic, whether it is masked, and its tail's class; and histograms of their decoys."""
        rows = self.residualize.unit_features(features)
        statistics, overlap = np.abs(rows @ self.first), rows @ self.member_columns.T
        unpredicted = 1 - np.einsum("jk,jk->j", overlap @ self.inverse_gram, overlap)
        _, here, there = np.intersect1d(features, self.members, return_indices=True)
        statistics[here], unpredicted[here] = self.member_scores[there], 1 / np.diag(self.inverse_gram)[there]
        masked = unpredicted < self.masked_below
        statistics = np.maximum(statistics, masked * np.abs(rows @ self.second))

        # Decoys are pooled only among genes whose tails are about as heavy, so that a rare one is not flattered.
        classes = np.log2((self._tail_weight(rows) / (self.usual_tail or 1)).clip(1, 2 ** (TAIL_CLASSES - 1)))
        classes, single = classes.astype(np.intp), rows.astype(np.float32).T
        first, second = np.abs(self.first_decoys @ single), np.abs(self.second_decoys @ single)
        counts = np.empty((TAIL_CLASSES, 3, len(KINDS), BINS))
        for looks, scores in enumerate((first, second, np.maximum(first, second))):
            bins = np.minimum(scores / BIN_WIDTH, BINS - 1).astype(np.intp) + BINS * classes
            for place, kind in enumerate(KINDS):
                counts[:, looks, place] = np.bincount(bins[kind].ravel(), minlength=TAIL_CLASSES * BINS).reshape(
                    -1, BINS
                )
        return statistics, masked, classes, counts

    def _tail_weight(self, rows: np.ndarray) -> np.ndarray:
        """Large for a gene that a few patients dominate, or that is alike in all of a patient's samples."""
        squares = np.square(sum_by_patient(self.problem, rows))
        return np.einsum("ji,ji->j", squares, squares)
