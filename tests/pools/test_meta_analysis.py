from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mfdr_engine.prediction.validation.by_member import rests_on
from mfdr_engine.prediction.validation.pooled import overlapping, pooled_score
from mfdr_engine.stats.meta_analysis import Z_95, common_effect, random_effects

METAFOR = pd.read_csv(Path(__file__).parents[1] / "analysis/reference/meta_analysis.tsv", sep="\t").groupby("case")


@pytest.mark.parametrize("case", METAFOR.groups)
def test_pooled_estimates_are_metafors(case):
    rows = METAFOR.get_group(case)
    expected, pooled, common = rows.iloc[0], *(pool(rows["y"], rows["se"]) for pool in (random_effects, common_effect))
    found = (
        pooled.estimate,
        *pooled.interval,
        pooled.tau2,
        pooled.i2,
        pooled.p_heterogeneity,
        common.estimate,
        common.se,
    )
    assert found == pytest.approx(tuple(expected["estimate":]), abs=1e-8)


@pytest.mark.parametrize(
    ("metric", "back", "slope"),
    [("concordance", expit, lambda c: c * (1 - c)), ("correlation", np.tanh, lambda r: 1 - r**2)],
)
def test_scores_are_pooled_as_metafor_pools_their_transforms(metric, back, slope):
    rows = METAFOR.get_group("differing")
    estimate = back(rows["y"])
    margin = Z_95 * rows["se"] * slope(estimate)
    scores = pd.DataFrame({"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin})
    pooled = pooled_score(metric, scores.reindex([*scores.index, "unscored"]))
    expected = back(rows[["estimate", "lower", "upper"]].iloc[0])
    assert [pooled[key] for key in expected.index] == pytest.approx(list(expected), abs=1e-8)
    assert pooled["n_cohorts"] == 5 and pooled_score(metric, scores.head(1)) is None


@pytest.mark.parametrize(
    ("estimates", "errors", "expected"),
    [
        ([0.05, -0.9, -0.1], [0.15, 0.15, 0.15], 1),
        ([0.4, 0.45, 0.35], [0.15, 0.15, 0.15], None),
        ([0.5, 0.3], [0.16, 0.16], None),  # not significant alone, but of a like size
        ([0.4, 0.4], [0.05, 0.5], 0),
        ([0.6, np.nan], [0.1, np.nan], 0),
        ([0.1, 0.0], [0.2, 0.2], None),
    ],
)
def test_a_gene_rests_on_a_cohort_if_the_others_do_not_bear_it_out(estimates, errors, expected):
    assert rests_on(np.array(estimates), np.array(errors)) == expected


def test_a_cohort_that_repeats_anothers_patients_is_told_from_one_that_is_numbered_alike():
    first, unrelated = (pd.Series(row) for row in np.random.default_rng(0).normal(size=(2, 60)))
    cohorts = {
        "first": first,
        "numbered alike": unrelated,
        "part": 2 * first[:20],
        "renamed": first.add_prefix("x")[:5],
    }
    assert overlapping(cohorts) == {"part": "first"}
