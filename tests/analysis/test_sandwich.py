"""The comparators with several samples a patient, and with weights."""

import numpy as np
import pytest
from scipy import stats

from mfdr_engine import InputError, covariance_test, multi_split, single_split, univariate
from mfdr_engine.comparators import splitting
from mfdr_engine.errors import NotApplicableError
from mfdr_engine.regression.families import FAMILIES
from mfdr_engine.regression.problem import make_problem
from simulation.data import draw_outcome

pytestmark = pytest.mark.filterwarnings("ignore::mfdr_engine.errors.AnalysisWarning")


def repeated(family, seed, patients, p):
    """Noise only. A patient's one to four samples share the outcome, and their features are correlated at 0.6."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(patients), rng.integers(1, 5, patients))
    X = np.sqrt(0.6) * rng.normal(size=(patients, p))[groups] + np.sqrt(0.4) * rng.normal(size=(groups.size, p))
    y = np.arange(patients) % 2 if family == "logistic" else draw_outcome(rng, family, np.zeros(patients), 0.7)
    return X, y[groups], groups


def assert_level_holds(p_values):
    """The tests are approximate, so a tenth more than the level passes."""
    for level in (0.05, 0.002):
        assert np.sum(p_values <= level) <= stats.binom.ppf(0.999, p_values.size, 1.1 * level)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox_errors_match_r_with_patients_weights_strata_and_entry(awkward_lymphoma, from_r, ties):
    X, y, data = awkward_lymphoma()
    rows = np.arange(len(y))
    table = univariate(X, y, family="cox", ties=ties, groups=rows // 3, weights=1 + rows % 5 / 2, **data)
    np.testing.assert_allclose(
        table[["coef", "se"]], from_r("robust").query("ties == @ties")[["coef", "se"]], rtol=1e-6
    )


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_a_split_has_the_textbook_sandwich(simulate, family):
    X, y, covariates = simulate(family, 1, n=300, effect=0.4)
    groups, weights = np.arange(300) // 2, 1 + np.arange(300) % 3
    data = {"family": family, "covariates": covariates, "groups": groups, "weights": weights}
    table = single_split(X, y, max_features=3, **data)
    rows = ~splitting.screening_halves(make_problem(X, y, **data), 1, 1)[0]
    assert all(len(set(rows[groups == patient])) == 1 for patient in range(150))
    Z, coef = np.column_stack([X[table["feature"]], covariates - 60, np.ones(300)])[rows], np.zeros(5)
    for _ in range(30):
        mean = FAMILIES[family].inverse_link(Z @ coef)
        variance = {"linear": 1, "logistic": mean * (1 - mean), "poisson": mean}[family]
        scores, information = Z.T * weights[rows] * (y[rows] - mean), Z.T * weights[rows] * variance @ Z
        coef += np.linalg.solve(information, scores.sum(axis=1))
    influence = np.linalg.solve(information, [np.bincount(groups[rows], score) for score in scores])
    np.testing.assert_allclose(table[["coef", "se"]].T, [coef[:3], np.linalg.norm(influence, axis=1)[:3]], rtol=1e-6)


def test_copies_of_a_sample_add_nothing_and_two_equal_arms_get_students_test():
    rng = np.random.default_rng(0)
    X, y = np.array([rng.permutation(12) % 2 for _ in range(5)], dtype=float).T, rng.normal(size=12)
    groups = np.arange(36) // 3
    table = univariate(X[groups], y[groups], family="linear", groups=groups)
    np.testing.assert_allclose(table["p_value"], [stats.ttest_ind(y[x == 1], y[x == 0]).pvalue for x in X.T])


@pytest.mark.parametrize("patients", [12, 80])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_level_holds_with_few_and_with_many_patients(family, patients):
    cohorts = [repeated(family, seed, patients, 500) for seed in range(10)]
    robust = np.concatenate([univariate(X, y, family=family, groups=g)["p_value"] for X, y, g in cohorts])
    plain = np.concatenate([univariate(X, y, family=family)["p_value"] for X, y, _ in cohorts])
    assert_level_holds(robust)
    assert np.mean(plain <= 0.05) > 0.1


def test_the_level_holds_in_a_case_cohort_design():
    p_values = []
    for rng in map(np.random.default_rng, range(10)):
        y = draw_outcome(rng, "cox", np.zeros(1500), 0.05)
        y = y[(y[:, 1] == 1) | (rng.random(1500) < 0.1)]
        table = univariate(rng.lognormal(size=(len(y), 500)), y, family="cox", weights=np.where(y[:, 1], 1, 10))
        p_values.extend(table["p_value"])
    assert_level_holds(np.array(p_values))


def test_splits_find_a_strong_signal_among_repeated_samples():
    X, y, groups = repeated("linear", 1, 200, 50)
    table = multi_split(X, y + X[:, 7], family="linear", groups=groups, splits=5)
    assert list(table["feature"][table["q_value"] <= 0.1]) == [7]


def test_a_method_that_does_not_apply_is_told_from_one_that_cannot_run():
    X, y, groups = repeated("linear", 1, 5, 20)
    for data, cause in (({"groups": groups}, "independent samples"), ({"weights": groups + 1}, "cannot take weights")):
        with pytest.raises(NotApplicableError, match=cause):
            covariance_test(X, y, family="linear", **data)
    for method in (single_split, univariate):
        with pytest.raises(InputError, match=r"5 patients (is|are) too few") as caught:
            method(X[:, 3:], y, family="linear", groups=groups, covariates=X[:, :3])
        assert not isinstance(caught.value, NotApplicableError)
