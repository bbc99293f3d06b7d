"""Summaries and verdicts, on rows small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest

from simulation import summary
from simulation.claims import claim, judge
from simulation.pages import tables


def curves(estimated, true, **scenario):
    return pd.DataFrame(
        {**scenario, "model": "lasso", "replicate": number, "step": step, "estimated": guess, "true": truth}
        for number, pair in enumerate(zip(estimated, true, strict=True))
        for step, (guess, truth) in enumerate(zip(*pair, strict=True))
    )


def calibration_rows(noise):
    """Four data sets, in which the bound finds 2, 2, 4, 0 causal features and permutation 3, 3, 6, 0."""
    return pd.DataFrame(
        {"name": "abc-cox-0.2", "model": "lasso", "estimator": estimator, "replicate": number}
        | {"redraws": number % 2, "causal": causal, "correlated": 0, "noise": false}
        for estimator, counts, falses in (
            ("analytic", [2, 2, 4, 0], [0] * 4),
            ("permutation", [3, 3, 6, 0], noise),
            ("checked", [2, 2, 4, 0], [0] * 4),
        )
        for number, (causal, false) in enumerate(zip(counts, falses, strict=True))
    )


def test_accuracy_reads_the_estimate_where_the_true_rate_is_a_fifth():
    offsets = np.random.default_rng(0).normal(0, 0.05, (400, 1))
    estimated = np.array([0, 0.2, 0.6]) + offsets - offsets.mean()
    rows = curves(estimated, [[0, 0.1, 0.5]] * 400, family="cox", noise_kind="independent", n=200)
    (row,) = summary.accuracy(rows).itertuples()
    assert (row.estimated, row.as_script) == pytest.approx((0.3, 0.9 * 0.2))
    assert summary.accuracy(rows.assign(family="linear"))["as_script"].item() == pytest.approx(0.2)
    assert row.estimated_se == pytest.approx(offsets.std() / 20, rel=0.15)


def test_a_rate_that_the_grid_never_reaches_is_missing_and_meets_no_claim():
    rows = pd.concat(
        curves([[0, 0.2]] * 2, [[0, 0.1]] * 2, family="cox", noise_kind=kind, n=200)
        for kind in ("independent", "correlated")
    )
    table = summary.accuracy(rows)
    assert table["estimated"].isna().all()
    assert not judge({"accuracy": table})["holds"].any()


def test_censoring_gives_both_readings():
    estimated, true = [[0, 0.15, 0.09, 0.3], [0, 0.01, 0.03, 0.22]], [[0, 0, 0.2, 0.3], [0, 0, 0, 0.3]]
    (row,) = summary.censoring(curves(estimated, true, p=40, scenario="A", censored=0.5)).itertuples()
    assert row.at_common_lambda == pytest.approx(0.1 + 0.2 * (0.1 - 0.06) / (0.26 - 0.06))
    assert (row.at_own_lambda, row.at_own_lambda_se) == pytest.approx((0.1, 0.1))


def test_fdp_is_a_mean_of_proportions_and_an_empty_list_counts_as_zero():
    row = summary.calibration(calibration_rows(noise=[1, 3, 0, 0])).iloc[1]
    assert (row["fdp"], row["fdp_se"]) == pytest.approx((0.1875, np.std([0.25, 0.5, 0, 0], ddof=1) / 2))
    assert (row["causal"], row["gain"], row["gain_se"], row["replicates"], row["redraws"]) == (3, 1.5, 0, 4, 2)


@pytest.mark.parametrize(("noise", "holds", "marked"), [([3, 0, 0, 0], True, ()), ([0, 0, 0, 1], False, (0,))])
def test_a_missed_target_is_shown(noise, holds, marked):
    table = summary.calibration(calibration_rows(noise))
    claims = judge({"calibration": table}).set_index("claim")["holds"]
    assert claims["The permutation rate holds in every sound setting"] == holds
    assert claims["The checked rate holds in every sound setting"]
    assert not claims["The rate of the q-values holds in every sound setting"]  # as it was not measured
    assert tables.calibration(table).marked == marked


def test_coverage_is_over_all_listed_genes():
    rows = calibration_rows([0] * 4)
    tested = rows[:4].assign(estimator="adjusted", listed=[1, 3, 6, 0], covered=[0, 3, 6, 0], width=[1, 2, 9, np.nan])
    table = summary.calibration(pd.concat([rows, tested]))
    assert tables.adjusted(table).rows[0][-2:] == ["0.900", "2.00"]
    assert not judge({"calibration": table}).set_index("claim").at["The listed genes' 95% intervals hold", "holds"]


def test_comparison_claims_fail_when_their_figures_do():
    counts = {
        "mfdr": (5, 1, 0),
        "single_split": (6, 0, 0),
        "covariance_test": (1, 0, 0),
        "univariate": (6, 10, 2),
        "cross_validation": (10, 10, 5),
    }
    rows = pd.DataFrame(
        {
            "family": "logistic",
            "effect": 0.25,
            "method": method,
            "replicate": number,
            "causal": a,
            "correlated": b,
            "noise": c,
        }
        for method, (a, b, c) in counts.items()
        for number in range(2)
    )
    table = summary.comparison(rows)
    assert list(judge({"comparison": table})["holds"]) == [False, True, False, True]
    assert tables.ratios(table).rows == [["Logistic", "0.25", "2.3", "3.0 (0.0)", "3.3", "∞"]]
    assert tables.cross_validation(table).rows[0][-1] == "20.0 (0.0)"
    assert list(judge({"comparison": table})["exceptions"]) == ["logistic 0.25", "", "logistic 0.25", ""]


def test_an_exception_with_one_name_is_given_by_that_name():
    rates = pd.Series({"Cox, no covariates": 0.2, "linear": 0.05})
    assert claim("The rate holds", "at most 0.1", rates, rates <= 0.1)["exceptions"] == "Cox, no covariates"
