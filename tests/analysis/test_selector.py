"""The selector for scikit-learn."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from mfdr_engine import InputError, MFDRSelector, choose_lambda, fit_path, mfdr


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks' data are tiny, and mostly noise
@parametrize_with_checks([MFDRSelector(permutations=20), MFDRSelector("logistic", estimator="analytic")])
@pytest.mark.slow
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_a_grid_search_over_a_pipeline_keeps_names_and_passes_covariates(simulate):
    X, y, covariates = simulate("logistic", 1, n=300, effect=1.5)
    steps = [("select", MFDRSelector("logistic", estimator="analytic")), ("model", LogisticRegression())]
    search = GridSearchCV(Pipeline(steps).set_output(transform="pandas"), {"select__target": [0.001, 0.01]}, cv=3)
    search.fit(X, np.where(y, "ill", "well"), select__covariates=covariates)
    assert list(search.best_estimator_[0].transform(X)) == ["g0", "g1", "g2"] and search.best_score_ > 0.75


@pytest.mark.filterwarnings("ignore:The analytic mFDR may be far too low")
@pytest.mark.parametrize("estimator", ["analytic", "permutation", "checked"])
def test_it_keeps_the_list_of_the_functions(simulate, estimator):
    X, y, covariates = simulate("cox", 1, effect=0.5)
    rows = np.arange(200)
    data = {"covariates": covariates, "strata": rows % 2, "groups": rows // 2, "weights": 1 + rows % 3 / 10}
    structured = np.rec.fromarrays([y[:, 1] == 1, y[:, 0]], names="event,time")
    selector = MFDRSelector("cox", 0.2, estimator, permutations=50).fit(X, structured, **data)
    fit = fit_path(X, y, family="cox", **data)
    step = choose_lambda(mfdr(fit, estimator, permutations=50, target=0.2), 0.2)
    assert {0, 1, 2} <= set(selector.get_support(indices=True)) == set(fit.coef[step].indices)


def test_labels_that_disagree_are_refused(simulate):
    X, y, covariates = simulate("logistic", 1)
    with pytest.raises(InputError, match="order of X"):
        MFDRSelector("logistic").fit(X, (covariates["age"] > 60).map({True: "old", False: "young"})[::-1])
    with pytest.raises(InputError, match="estimator is 'best'"):
        MFDRSelector(estimator="best").fit(X, y)


def test_the_package_imports_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from mfdr_engine import *; print('imported'); MFDRSelector()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stdout == "imported\n" and "ImportError: MFDRSelector needs scikit-learn" in done.stderr
