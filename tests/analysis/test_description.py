"""The curves, the "Table 1" and the principal components that the report draws."""

import numpy as np
import pandas as pd
import pytest
from cohorts import lymphoma

from mfdr_engine.prediction.curves import prediction_curves
from mfdr_engine.regression.metrics import auc
from mfdr_engine.stats.kaplan_meier import kaplan_meier
from mfdr_engine.support.artifacts import read_meta, read_table


def test_kaplan_meier_matches_r_with_delayed_entry(awkward_lymphoma, from_r):
    _, y, data = awkward_lymphoma()
    np.testing.assert_allclose(kaplan_meier(*y.T, data["entry"])[1:], from_r("kaplan_meier"), rtol=1e-8)


def test_the_area_under_the_roc_curve_is_the_auc_also_with_tied_scores():
    generator = np.random.default_rng(1)
    y = generator.binomial(1, 0.3, 100).astype(float)
    score = generator.normal(y).round()
    curve = prediction_curves("logistic", y, score)
    assert np.trapezoid(curve["y"], curve["x"]) == pytest.approx(auc(y, score))


def test_risk_groups_are_halves_of_each_stratum():
    y = np.column_stack([np.arange(8.0, 0, -1), np.ones(8)])
    curves = prediction_curves("cox", y, np.arange(8.0), strata=np.repeat([0, 1], 4))
    assert list(curves["x"][curves["group"] == "High risk"]) == [0, 1, 2, 5, 6]
    assert set(prediction_curves("cox", y, np.zeros(8))["group"]) == {"All samples"}


def test_lymphoma_is_described_as_r_does(stages, tmp_path):
    X, y, covariates = lymphoma()
    X = X.iloc[:, :300]
    clinical = pd.DataFrame({"regimen": np.where(covariates["regimen_R-CHOP"], "R-CHOP", "CHOP")}, index=X.index)
    stages.store(tmp_path / "a", "cox", X, y, clinical)
    stages.run(tmp_path / "a", "describe")
    values = read_table(tmp_path / "a/description.parquet")["value"]
    # The medians are survfit's, of the deaths and of the censorings.
    assert list(values) == ["414", "165 (40%)", "6.94", "3.93", "181 (44%)", "233 (56%)"]
    left, singular, _ = np.linalg.svd(X - X.mean(), full_matrices=False)
    scores = read_table(tmp_path / "a/pca.parquet")[["pc1", "pc2"]]
    np.testing.assert_allclose(scores.abs(), np.abs(left * singular)[:, :2], atol=1e-8)
    shares = singular[:2] ** 2 / np.sum(singular**2)
    np.testing.assert_allclose(read_meta(tmp_path / "a/pca.parquet")["variance_explained"], shares)
