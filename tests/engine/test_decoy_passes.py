"""Steps that go without a pass over the matrix count the same decoys as if each had one."""

import numpy as np
import pytest

from mfdr_engine import fit_path
from mfdr_engine.inference.mfdr import decoy_fits
from mfdr_engine.inference.mfdr.estimate import permutation_table


def features(kind, rng, n=1500, p=600):
    if kind == "rare":
        return 1.0 * (rng.random((n, p)) < rng.uniform(0.002, 0.03, p))
    X = rng.normal(size=(n, p))
    return X + 2 * rng.normal(size=(n, 20))[:, np.arange(p) % 20] if kind == "correlated" else X


@pytest.mark.filterwarnings("ignore:The solver did not reach")  # unshrunken, a rare feature can separate the outcome
@pytest.mark.parametrize(("family", "penalty"), [("linear", "lasso"), ("logistic", "mcp"), ("cox", "lasso")])
@pytest.mark.parametrize("kind", ["independent", "correlated", "rare"])
def test_fewer_passes_count_the_same_decoys(kind, family, penalty, monkeypatch):
    rng = np.random.default_rng(0)
    X = features(kind, rng)
    eta = (X[:, :5] / X[:, :5].std(axis=0)).sum(axis=1) * 0.25
    y = {
        "linear": eta + rng.normal(size=eta.size),
        "logistic": 1.0 * (rng.logistic(1.5, size=eta.size) < 2 * eta),
        "cox": np.column_stack([rng.exponential(np.exp(-eta)), rng.random(eta.size) < 0.7]),
    }[family]
    fit = fit_path(X, y, family=family, penalty=penalty, lambda_min_ratio=0.05, max_selected=40, threads=1)
    screened, screen = [], decoy_fits.DecoyFits._screen

    def counted(self, residuals, pending, floor):
        screened[-1] += pending.size
        return screen(self, residuals, pending, floor)

    def count():
        screened.append(0)
        return permutation_table(fit, 1, 100, 0.1)["expected_false"]

    monkeypatch.setattr(decoy_fits.DecoyFits, "_screen", counted)
    sparing = count()
    monkeypatch.setattr(decoy_fits._Pass, "covers", lambda *_: False)
    np.testing.assert_array_equal(sparing, count())
    assert sparing.max() > 1 and screened[0] < screened[1]
