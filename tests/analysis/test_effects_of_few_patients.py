"""Effects that rest on a few patients or on one huge count, whose residuals the fit absorbs."""

import numpy as np
import pytest
from scipy import stats

from mfdr_engine import fit_path, gene_effects
from mfdr_engine.inference.effects.plain import fit_plain, plain_effects
from mfdr_engine.regression.problem import make_problem
from simulation.data import draw_outcome

pytestmark = pytest.mark.filterwarnings("ignore::mfdr_engine.errors.AnalysisWarning")

PATIENTS, SAMPLES_EACH, FEATURES = 80, 10, 100


def mutations(family, seed, carriers):
    """Noise only. Each mutation is in all the samples of a few patients, and a patient's outcomes are alike."""
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(PATIENTS), SAMPLES_EACH)
    X = np.array([rng.permutation(PATIENTS) < carriers for _ in range(FEATURES)], dtype=float).T[groups]
    return X, draw_outcome(rng, family, rng.normal(size=PATIENTS)[groups], 0.6), groups


@pytest.mark.parametrize("carriers", [1, 2, 4])
@pytest.mark.parametrize("family", ["linear", "logistic", "cox"])
def test_plain_intervals_cover_for_a_mutation_of_a_few_patients(family, carriers):
    covered, z = [], []
    for seed in range(10):
        X, y, groups = mutations(family, seed, carriers)
        problem = make_problem(X, y, family=family, groups=groups)
        table = plain_effects(problem, np.arange(FEATURES))
        covered.extend((table["lower"] <= 0) & (table["upper"] >= 0))
        z.extend(fit_plain(problem, np.arange(FEATURES)).z)
    assert np.mean(covered) >= 0.9
    assert np.mean(np.abs(z) > 3) <= 0.01


def test_one_carrier_has_the_error_of_students_test_on_the_patients():
    X, y, groups = mutations("linear", 0, 1)
    table = gene_effects(fit_path(X, y, family="linear", groups=groups), 0)
    means = y.reshape(PATIENTS, -1).mean(axis=1)
    student = [stats.ttest_ind(means[x == 1], means[x == 0]).statistic for x in X[::SAMPLES_EACH].T]
    # The residuals' variance is over the patients, and Student's over two fewer.
    np.testing.assert_allclose(table["uncorrected"] / table["se"], np.multiply(student, (80 / 78) ** 0.5), rtol=0.01)


def test_one_huge_count_makes_no_gene_certain():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 50)), rng.poisson(np.exp(rng.normal(size=200))).astype(float)
    X[0], y[0] = 8.0, 3000
    fits = fit_plain(make_problem(X, y, family="poisson"), np.arange(50))
    assert (np.abs(fits.estimate / fits.se) > 50).all()
    assert (np.abs(fits.z) < 3).all()
