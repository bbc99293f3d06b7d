"""Cross-validation as a user meets it. Its match with R is in tests/engine."""

import numpy as np
import pandas as pd
from cohorts import lymphoma

from mfdr_engine import cross_validate, fit_path
from mfdr_engine.support.artifacts import read_meta, read_table


def test_cox_cross_validation_ignores_a_constant_added_to_the_features():
    X, y, covariates = lymphoma()
    plain, shifted = (
        cross_validate(fit_path(X + shift, y, family="cox", covariates=covariates + shift, tol=1e-7, max_selected=60))
        for shift in (0, 10)
    )
    pd.testing.assert_frame_equal(plain.table, shifted.table, rtol=1e-6)
    assert plain.step_min == shifted.step_min > 10 and plain.step_1se == shifted.step_1se


def test_a_rare_class_leaves_fewer_folds_and_a_note(stages, simulate, tmp_path):
    X, _, clinical = simulate("logistic", 1, n=60)
    y = (np.arange(60) < 4).astype(float)
    stages.store(tmp_path / "a", "logistic", X, y, clinical[[]])
    folder = stages.analyse(tmp_path / "a", permutations=0, folds=10)
    meta = read_meta(folder / "cv.parquet")
    assert meta["folds"] == 4 and "4 folds, not 10" in meta["notes"][0]
    assert sorted(read_table(folder / "folds.parquet")["fold"][y == 1]) == [0, 1, 2, 3]


def test_a_fold_that_fails_is_reported_with_its_samples(stages, simulate, tmp_path):
    X, y, clinical = simulate("logistic", 1, effect=1.5)
    # Without its one control, this group separates the outcome.
    control = y.argmin()
    clinical["rare"] = np.isin(np.arange(200), [control, *np.flatnonzero(y)[:10]]).astype(float)
    stages.store(tmp_path / "a", "logistic", X, y, clinical)
    folder = stages.analyse(tmp_path / "a", permutations=0)
    folds, meta = read_table(folder / "folds.parquet"), read_meta(folder / "cv.parquet")
    failed = folds.at[control, "fold"]
    assert folds["failed"].equals(folds["fold"] == failed)
    assert "'rare' separates" in meta["failures"][str(failed)] and f"Fold {failed} failed" in meta["notes"][0]
    assert "40 samples of folds that failed" in read_meta(folder / "heldout.parquet")["notes"][0]
