"""What is said of batches and broad patterns, on cohorts whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfdr_engine.cohort.confounders import screen_columns
from mfdr_engine.inference.mfdr.decoys import draw_decoys
from mfdr_engine.inference.mfdr.selection import select_features
from mfdr_engine.inference.patterns import find_patterns, keep_their_link, share_explained
from mfdr_engine.inference.score_test import ScoreTest
from mfdr_engine.regression.penalties import make_penalty
from mfdr_engine.regression.problem import make_problem
from simulation.data import draw_outcome
from simulation.settings import SETTINGS

N, P = 200, 600
BATCH = np.arange(N) % 2


def cohort(family, risk):
    """A batch shifts the second half of the genes, and the outcome by `risk`. Gene 0 is true."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((N, P))
    y = draw_outcome(rng, family, risk * (BATCH - 0.5) + 0.9 * X[:, 0], None)
    X[:, P // 2 :] += BATCH[:, None]
    return X, y


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson", "cox"])
def test_the_outcome_goes_with_a_batch_only_if_it_does_and_the_batch_is_no_covariate(family):
    def goes_with(risk, **data):
        return find_patterns(make_problem(*cohort(family, risk), family=family, **data)).go_with_outcome

    assert (goes_with(2.0), goes_with(0.0), goes_with(2.0, batch=BATCH)) == (True, False, False)


def test_the_genes_of_a_batch_lose_their_link_although_they_were_picked_for_their_luck():
    problem = make_problem(*cohort("linear", 2.0), family="linear")
    listed, patterns = (
        select_features(problem, make_penalty("lasso"), permutations=100).features,
        find_patterns(problem),
    )
    assert listed[keep_their_link(problem, patterns.scores[:1], listed, 0.1)].tolist() == [0]
    plain = ScoreTest(problem.with_factors(1)).z(problem.design.columns(listed[listed >= P // 2]))
    assert (plain > 1.96).sum() >= 3


def test_a_pattern_that_separates_the_outcome_leaves_no_gene_to_test():
    problem = make_problem(cohort("linear", 0)[0], BATCH, family="logistic")
    assert keep_their_link(problem, find_patterns(problem).scores[:1], np.array([P - 1]), 0.1) is None


def test_the_weighted_test_holds_its_level():
    rng = np.random.default_rng(0)
    test = ScoreTest(make_problem(*cohort("cox", 0), family="cox"))
    p_values = np.array([test.weighted_p_value(rng.standard_normal((5, N)), 0.5 ** np.arange(5)) for _ in range(600)])
    assert 0.02 < np.mean(p_values < 0.05) < 0.07


def test_the_screen_puts_the_batch_first_and_tells_it_from_what_follows_the_outcome():
    X, y = cohort("logistic", 2.0)
    rng = np.random.default_rng(1)
    plate = np.where(rng.random(N) < 0.1, None, np.where(BATCH, "b", "a"))
    columns = pd.DataFrame({"height": rng.random(N), "relapse": np.where(y, "yes", "no"), "plate": plate})
    problem = make_problem(X, y, family="logistic")
    patterns = find_patterns(problem)
    table = screen_columns(problem, patterns, columns).set_index("column")
    flags = ["technical", "with_outcome", "with_components", "inseparable", "adjusted"]
    assert list(table.index) == ["plate", "relapse", "height"]
    assert table[flags].astype(int).to_numpy().tolist() == [[1, 1, 1, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 0]]
    correlations = [stats.pearsonr(stats.rankdata(columns["height"]), row) for row in patterns.scores]
    assert table.at["height", "component_p"] == pytest.approx(
        len(correlations) * min(one.pvalue for one in correlations)
    )
    adjusted = problem.with_factors("auto")
    assert screen_columns(adjusted, find_patterns(adjusted), columns)["adjusted"].tolist() == [True, False, False]


def test_the_share_that_covariates_explain():
    X, y = cohort("linear", 0)
    # Half of the genes owe a fifth of their variance to the batch.
    assert share_explained(make_problem(X, y, family="linear", covariates=BATCH)) == pytest.approx(0.105, abs=0.01)


def test_decoys_stay_within_a_pools_cohorts_even_the_small_ones():
    cohorts = np.minimum(np.arange(N) // 6, 3)
    problem = make_problem(*cohort("logistic", 0), family="logistic", cohorts=cohorts)
    orders = draw_decoys(problem, 10, np.random.default_rng(0)).orders
    assert (cohorts[orders] == cohorts).all() and (orders[::2, :6] != np.arange(6)).any()


@pytest.mark.parametrize("risk", [0.0, 2.0])
def test_the_checked_list_needs_no_decoys_past_it(risk):
    problem = make_problem(*cohort("logistic", risk), family="logistic")
    quick = select_features(problem, make_penalty("lasso"), permutations=100)
    whole = select_features(problem, make_penalty("lasso"), estimator="permutation", permutations=100, whole=True)
    assert quick.choice.verdict == replace(whole, estimator="checked").choice.verdict
    assert quick.features.tolist() == whole.by("checked").features.tolist() and quick.features.size
    assert quick.permutation["exact"].sum() < whole.permutation["exact"].sum()


def test_noise_that_puts_the_events_in_order_is_no_clear_gain():
    data = SETTINGS["many_covariates-cox-0.7"].draw(1, 4)
    selection = select_features(data.problem.with_factors("auto"), make_penalty("mcp"), permutations=100)
    assert selection.fit.n_selected.max() > 40 and not selection.analytic["clear_gain"].any()
    assert data.tally(selection.features)["noise"] <= 1
