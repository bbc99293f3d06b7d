"""Cross-validation and its measures."""

import itertools

import numpy as np
import pandas as pd
import pytest
from oracle import FAMILIES, draw, rows_of

from mfdr_engine import AnalysisWarning, InputError, cross_validate, fit_path
from mfdr_engine.regression.metrics import auc, concordance


def short_fit(X, y, **settings):
    return fit_path(X, y, tol=1e-9, max_selected=8, **settings)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_fold_is_a_fit_to_its_training_rows_alone(family, weighted):
    X, y, extra = draw(family, 1, n=120, weighted=weighted)
    fit = short_fit(X, y, **extra)
    cv, selections = cross_validate(fit, 3), []
    for fold in range(3):
        held = cv.folds == fold
        alone = fit_path(X[~held], y[~held], lambdas=fit.lambdas, tol=1e-9, **rows_of(extra, ~held))
        values = np.hstack([X, extra["covariates"]])
        values = (
            values - np.average(values[~held], 0, rows_of(extra, ~held).get("weights")) if family == "cox" else values
        )
        eta = np.hstack([alone.coef.toarray(), alone.covariate_coef]) @ values[held].T
        np.testing.assert_allclose(cv.eta[:, held], eta + alone.intercept[:, None] + extra["offset"][held], atol=1e-6)
        selections.append((alone.coef.toarray() != 0) & (extra["penalty_factor"] > 0))
    np.testing.assert_allclose(cv.stability.toarray(), np.mean(selections, axis=0))
    deviance, limit = cv.table["deviance"], cv.table.loc[cv.step_min, ["deviance", "deviance_se"]].sum()
    assert cv.step_min == deviance.idxmin()
    assert deviance[cv.step_1se] <= limit
    assert (deviance[: cv.step_1se] > limit).all()


def test_cox_is_unchanged_by_adding_a_constant_to_the_features():
    X, y, extra = draw("cox", 2, n=120)
    plain, shifted = (cross_validate(short_fit(X + shift, y, **extra)) for shift in (0, 10))
    pd.testing.assert_frame_equal(plain.table, shifted.table, rtol=1e-6)


def test_folds_depend_on_the_seed_alone_and_share_out_the_cases():
    X, y, _ = draw("logistic", 3)
    one, two = (cross_validate(short_fit(X, y, family="logistic", threads=threads), seed=4) for threads in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table, check_exact=True)
    assert np.ptp(np.bincount(one.folds[y == 1])) <= 1
    assert (cross_validate(short_fit(X, y, family="logistic"), seed=5).folds != one.folds).any()


def test_a_rare_class_reduces_the_folds():
    X, _, _ = draw("logistic", 4)
    fit = fit_path(X, np.arange(len(X)) < 4, family="logistic", max_selected=1)
    with pytest.warns(AnalysisWarning, match="uses 4 folds, not 10"):
        assert cross_validate(fit).folds.max() == 3


def test_a_fold_that_fails_is_reported():
    X, y, _ = draw("logistic", 5)
    rare = np.zeros(len(y))
    rare[[*np.flatnonzero(y == 1)[:4], np.flatnonzero(y == 0)[0]]] = 1
    fit = short_fit(X, y, family="logistic", covariates=pd.DataFrame({"rare": rare}))
    with pytest.warns(AnalysisWarning, match="failed.*'rare' separates"):
        cv = cross_validate(fit)
    assert list(cv.failures) == [cv.folds[(rare == 1) & (y == 0)][0]]
    np.testing.assert_array_equal(np.isnan(cv.eta[0]), np.isin(cv.folds, list(cv.failures)))
    assert np.isfinite(cv.table["deviance"]).all()


def test_auc_and_concordance_count_the_pairs():
    _, y, extra = draw("cox", 6)
    (time, event), strata, entry = y.T, extra["strata"], extra["entry"]
    score = np.random.default_rng(0).integers(8, size=len(y)).astype(float)
    by_class, by_time = [], []
    for i, j in itertools.permutations(range(len(y)), 2):
        agreement = (1 + np.sign(score[i] - score[j])) / 2
        if event[i] and not event[j]:
            by_class.append(agreement)
        outlives = time[j] > time[i] or (time[j] == time[i] and not event[j])
        if event[i] and outlives and strata[i] == strata[j] and entry[j] < time[i]:
            by_time.append(agreement)
    assert auc(event, score) == pytest.approx(np.mean(by_class))
    assert concordance(y, score, strata, entry) == pytest.approx(np.mean(by_time))


@pytest.mark.parametrize("family", ["logistic", "cox"])
def test_folds_keep_a_patient_together_and_share_out_the_events(family):
    X, y, _ = draw(family, 7, n=120)
    patient = np.random.default_rng(0).integers(60, size=120)
    fit = short_fit(X, y, family=family, groups=[f"P{number}" for number in patient])
    folds, events = cross_validate(fit, 4).folds, fit.problem.response.y
    assert (pd.Series(folds).groupby(patient).nunique() == 1).all()
    assert np.ptp(np.bincount(folds, events)) <= np.bincount(patient, events).max()
    with pytest.raises(InputError, match="one patient's"):
        cross_validate(fit, np.arange(120) % 4)


def test_a_copy_of_each_patient_does_not_shrink_the_standard_error():
    X, y, _ = draw("linear", 8)
    twice, folds = np.repeat(np.arange(len(y)), 2), np.arange(len(y)) % 5
    once = cross_validate(short_fit(X, y, family="linear", lambda_min_ratio=0.05), folds)
    copied = cross_validate(
        short_fit(X[twice], y[twice], family="linear", groups=twice, lambda_min_ratio=0.05), folds[twice]
    )
    pd.testing.assert_frame_equal(once.table, copied.table, rtol=1e-6)


def test_stopping_early_gives_the_start_of_the_full_curve():
    X, y, _ = draw("cox", 9, n=120, p=300)
    fit = fit_path(X, y, family="cox", tol=1e-8, lambda_min_ratio=0.1)
    full, early = cross_validate(fit, 4), cross_validate(fit, 4, stop_early=True)
    assert early.step_min + 10 < len(early.table) < len(full.table)
    assert (early.step_min, early.step_1se) == (full.step_min, full.step_1se)
    pd.testing.assert_frame_equal(early.table, full.table[: len(early.table)], rtol=1e-6)
