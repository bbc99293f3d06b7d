"""Data as a notebook holds them: with labels, categories, gaps, other types and other units."""

import doctest

import anndata
import numpy as np
import pandas as pd
import pytest
from oracle import PENALTIES, draw
from scipy import sparse
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, StratifiedKFold

from mfdr_engine import InputError, cross_validate, fit_path, mfdr
from mfdr_engine.regression import cross_validation, path

X, Y, EXTRA = draw("cox", 0)
N, P = X.shape
IDS = pd.Index([str(1000 + row) for row in range(N)])
FRAME = pd.DataFrame(X, IDS, [f"g{column}" for column in range(P)])
PER_SAMPLE = {name: EXTRA[name] for name in ("covariates", "offset", "strata", "entry")} | {
    "y": Y,
    "groups": np.arange(N) // 2,
    "weights": 1 + np.arange(N) % 3,
    "folds": np.arange(N) // 2 % 3,
}


def short_fit(X=X, y=Y, family="cox", **settings):
    return fit_path(X, y, family=family, max_selected=4, tol=1e-9, **settings)


def analyse(X, folds=3, **settings):
    return cross_validate(short_fit(X, **settings), folds).table


def labelled(values, index):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index)


def assert_same(first, second):
    assert first.n_selected.max() > 0
    np.testing.assert_allclose(second.lambdas, first.lambdas, rtol=1e-8)
    np.testing.assert_allclose(second.coef.toarray(), first.coef.toarray(), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("name", PER_SAMPLE)
def test_labels_that_disagree_are_refused(name):
    values = PER_SAMPLE[name]
    for index, cause in [
        (IDS[::-1], "order of X: it has 1069 where X has 1000"),
        (IDS.astype(int)[::-1], "order of X.*one type"),
        (IDS.astype(float)[::-1], "order of X.*one type"),
        ("s" + IDS, "different samples .only X has 1000"),
        (pd.RangeIndex(1001, 1001 + N), f"only X has 1000 and only {name} has 1070"),
    ]:
        with pytest.raises(InputError, match=f"^{name} .*{cause}"):
            analyse(FRAME, **{name: labelled(values, index)})


@pytest.mark.parametrize("index", [IDS, IDS.astype(int), IDS.astype(float), pd.RangeIndex(N)])
def test_labels_that_agree_but_for_their_type_and_plain_row_numbers_are_accepted(index):
    given = {name: labelled(values, index) for name, values in PER_SAMPLE.items()}
    pd.testing.assert_frame_equal(analyse(FRAME, **given), analyse(X, **PER_SAMPLE))


def test_labels_are_compared_with_each_other_and_with_annotated_matrices():
    y, offset = labelled(Y, IDS), labelled(EXTRA["offset"], IDS)[::-1]
    with pytest.raises(InputError, match="offset does not list the samples in the order of y"):
        short_fit(X, y, offset=offset)
    with pytest.raises(InputError, match="order of X"):
        short_fit(anndata.AnnData(FRAME), offset=offset)
    with pytest.raises(InputError, match="order of X"):
        short_fit(anndata.AnnData(X), pd.DataFrame(Y)[::-1])
    with pytest.raises(InputError, match="penalty_factor does not list the features in the order of X"):
        short_fit(FRAME, penalty_factor=pd.Series(1.0, FRAME.columns[::-1]))
    with pytest.raises(InputError, match="samples in its columns"):
        short_fit(FRAME.T, y)
    assert_same(short_fit(), short_fit(anndata.AnnData(X), y))
    assert_same(short_fit(), short_fit(FRAME.set_axis("00" + IDS), y.set_axis(IDS.astype(int))))


@pytest.mark.parametrize("name", ["X", *PER_SAMPLE])
@pytest.mark.parametrize("form", ["nan", "nullable", "masked", "list"])
def test_a_missing_value_is_named_by_its_sample(name, form):
    values = np.array(X if name == "X" else PER_SAMPLE[name], dtype=float)
    values[5] = np.nan
    values = {
        "nan": values,
        "nullable": labelled(values, IDS).astype("Float64"),
        "masked": np.ma.array(np.nan_to_num(values), mask=np.isnan(values)),
        "list": np.where(np.isnan(values), None, values).tolist(),
    }[form]
    with pytest.raises(InputError, match=r"(missing|nan) .*sample 1005"):
        analyse(**{"X": FRAME, "y": labelled(Y, IDS), name: values})


def test_categories_and_text_become_indicators_and_a_spline_three_columns():
    batch, age = np.arange(N) % 3, EXTRA["covariates"][:, 0]
    expected = short_fit(covariates=np.c_[batch == 1, batch == 2, age])
    letters = np.array(list("abc"))[batch]
    for table in (
        pd.DataFrame({"batch": pd.Categorical(batch), "age": age}),
        pd.DataFrame({"batch": letters, "age": age}),
        {"batch": letters, "age": age},
        {"batch": pd.Series(batch, IDS, "category"), "age": age},
        [list(row) for row in zip(letters, age, strict=True)],
    ):
        assert_same(expected, short_fit(covariates=table))
    curved = short_fit(covariates={"batch": letters, "age": age}, splines=["age"]).problem
    assert curved.covariate_names == ["batch_b", "batch_c", "age_spline1", "age_spline2", "age_spline3"]


@pytest.mark.parametrize("model", PENALTIES)
@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_a_continuous_outcomes_unit_does_not_matter(model, unit):
    X, y, extra = draw("linear", 1, n=120)
    settings = {"family": "linear", "covariates": extra["covariates"], "max_selected": 12, **PENALTIES[model]}
    plain, scaled = fit_path(X, y, **settings), fit_path(X, (y + 100) * unit, **settings)
    np.testing.assert_allclose(scaled.coef.toarray() / unit, plain.coef.toarray(), rtol=1e-5, atol=1e-9)
    for method in ("analytic", "permutation"):
        np.testing.assert_allclose(mfdr(scaled, method)["mfdr"], mfdr(plain, method)["mfdr"], rtol=1e-5)
    assert cross_validate(scaled, 3).step_min == cross_validate(plain, 3).step_min


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_times_that_differ_only_by_rounding_are_tied(unit):
    entry = np.random.default_rng(0).integers(400, 420, N) / 10
    summed = entry + np.ceil(10 * Y[:, 0]) / 10
    assert np.unique(summed).size > np.unique(summed.round(1)).size
    clean = short_fit(y=np.c_[summed.round(1), Y[:, 1]], entry=entry)
    assert_same(clean, short_fit(y=np.c_[summed * unit, Y[:, 1]], entry=entry * unit))


def test_other_forms_of_a_survival_outcome():
    time, event, days = Y[:, 0], Y[:, 1] == 1, pd.to_timedelta(Y[:, 0], unit="D")
    expected = short_fit(entry=EXTRA["entry"])
    for y in (np.rec.fromarrays([event, time], names="status,days"), np.rec.fromarrays([time, event])):
        assert_same(expected, short_fit(y=y, entry=EXTRA["entry"]))
    y = pd.DataFrame({"time": days, "event": event})
    assert_same(expected, short_fit(y=y, entry=pd.to_timedelta(EXTRA["entry"], unit="D")))
    with pytest.raises(InputError, match="only one is a timedelta"):
        short_fit(y=y, entry=EXTRA["entry"])
    with pytest.raises(InputError, match="holds dates"):
        short_fit(y=y.assign(time=pd.Timestamp("2020-01-01", tz="UTC") + days))


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_an_annotated_matrix_may_be_on_disk(form, tmp_path):
    anndata.AnnData(form(X)).write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    assert_same(short_fit(), short_fit(backed))
    assert_same(short_fit(X[10:], Y[10:]), short_fit(backed[10:], Y[10:]))
    backed.file.close()


def test_folds_may_come_from_scikit_learn():
    fit, splitter = short_fit(), KFold(3, shuffle=True, random_state=0)
    for folds in (splitter, splitter.split(X), list(splitter.split(X))):
        labels = cross_validate(fit, folds).folds
        for fold, (_, test) in enumerate(splitter.split(X)):
            np.testing.assert_array_equal(np.flatnonzero(labels == fold), test)
    assert np.ptp(np.bincount(cross_validate(fit, StratifiedKFold(3)).folds, Y[:, 1])) <= 1
    paired = cross_validate(short_fit(groups=PER_SAMPLE["groups"]), GroupKFold(3)).folds
    np.testing.assert_array_equal(paired[::2], paired[1::2])
    with pytest.raises(InputError, match="test every sample once"):
        cross_validate(fit, ShuffleSplit(3, random_state=0))
    with pytest.raises(InputError, match="groups that were given to fit_path"):
        cross_validate(fit, GroupKFold(3))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("change", ["one value", "two rows swapped", "scaled"])
def test_a_change_to_the_matrix_after_the_fit_is_refused(order, change):
    own = np.array(X, order=order)
    fit = short_fit(own)
    if change == "one value":
        own[9, 7] += 0.001 * own[:, 7].std()
    elif change == "scaled":
        own *= 2
    else:
        own[[3, 4]] = own[[4, 3]]
    with pytest.raises(InputError, match="X has been changed since it was fitted"):
        cross_validate(fit)


@pytest.mark.parametrize("module", [path, cross_validation])
def test_the_docstrings_examples(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted
