"""Packed, sparse and mapped matrices give what the dense form gives, without its memory."""

import pickle
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mfdr_engine import InputError, cross_validate, extract_model, fit_path, mfdr
from mfdr_engine.matrix import dense, packed_kernels
from mfdr_engine.matrix.forms import as_feature_matrix
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.regression.design import make_design

FORMS = ["packed", "sparse", "mapped"]
FILL = 0.375  # single precision holds it exactly


def genotypes(n, p):
    """Samples x variants, with -1 for a missing call. Some variants never vary, and one only in its last sample."""
    generator = np.random.default_rng(0)
    calls = generator.binomial(2, generator.uniform(0.05, 0.3, p), (n, p)).astype(np.int8)
    calls[generator.random((n, p)) < 0.02] = -1
    calls[:, 5:9] = [0, 2, -1, 1]
    calls[-1, 8] = 0
    return calls


@pytest.fixture
def as_form(tmp_path, monkeypatch):
    monkeypatch.setattr(dense, "MAX_COPIED", 0)

    def both(form, calls):
        """The matrix in that form, and as a plain array."""
        X = np.where(calls < 0, FILL, calls)
        if form == "packed":
            packed_kernels.pack(np.ascontiguousarray(calls.T), codes := PackedGenotypes.empty_codes(*calls.shape))
            return PackedGenotypes(codes, len(X), np.full(X.shape[1], FILL)), X
        if form == "sparse":
            return sparse.csr_array(X), X
        np.save(tmp_path / "X.npy", (X + 1000).astype(np.float32))  # far from zero, where rounding would show
        return np.load(tmp_path / "X.npy", mmap_mode="r"), X + 1000

    return both


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("n", "p", "weighted"), [(5, 11, False), (203, 2101, True), (2102, 131, False)])
def test_columns_blocks_and_products(as_form, form, n, p, weighted):
    (matrix, X), generator = as_form(form, genotypes(n, p)), np.random.default_rng(1)
    weights = generator.uniform(0.2, 3, n) if weighted else None
    whole = [make_design(values, 2, None if weights is None else weights / weights.mean()) for values in (matrix, X)]
    some, rows = np.array([9, 2, 8, 7]), generator.permutation(n - 1)[: n // 2 + 1]
    for found, expected in (whole, [design.subset(rows) for design in whole]):
        np.testing.assert_allclose([found.means, found.scales], [expected.means, expected.scales], rtol=1e-12)
        np.testing.assert_array_equal(found.values(some), X[found.rows][:, some])
        np.testing.assert_allclose(found.columns(some), expected.columns(some), atol=1e-11)
        np.testing.assert_allclose(found.squares(slice(3, p + 9)), expected.centred(slice(3, p)) ** 2, atol=1e-11)
        vectors = generator.normal(1, 1, (3, found.n))
        by_blocks = found.operand(vectors) @ np.hstack(found.map_blocks(lambda block: block.values)) * found.stretch
        for products in (found.products(vectors), by_blocks):
            error = np.abs(products - vectors @ expected.columns(np.arange(p)).T)
            assert (error <= np.outer(found.rounding(vectors), found.stretch)).all()
    part = as_feature_matrix(matrix).take(some, rows)
    np.testing.assert_array_equal(part.values(slice(None)), X[np.ix_(rows, some)])
    assert as_feature_matrix(matrix).extremes() == (X.min(), X.max())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{}, {"factors": 2, "weights": np.arange(150) % 4}], ids=["plain", "factors"])
def test_the_dense_forms_lists(as_form, form, options):
    (matrix, X), generator = as_form(form, genotypes(150, 300)), np.random.default_rng(2)
    age = generator.normal(size=150)
    y = np.column_stack(
        [
            generator.exponential(np.exp(X[:, :3].mean(axis=0).sum() - X[:, :3].sum(axis=1) - age)),
            np.arange(150) % 5 > 0,
        ]
    )
    results = []
    for values in (matrix, X):
        fit = fit_path(values, y, family="cox", covariates=age, n_lambdas=12, lambda_min_ratio=0.4, **options)
        fit = pickle.loads(pickle.dumps(fit))
        tables = [mfdr(fit), mfdr(fit, "permutation", permutations=100), cross_validate(fit, 3).table]
        results.append([pd.DataFrame(fit.coef.toarray()), *tables, extract_model(fit, 8).predict(values, age)])
    assert results[0][0].iloc[-1, :3].all()
    for found, expected in zip(*results, strict=True):
        # Hidden factors are found in single precision.
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-6 if options else 1e-8)


@pytest.mark.parametrize("form", [*FORMS, "backed dense", "backed sparse", "sparse frame"])
def test_nothing_the_size_of_the_matrix_is_made(as_form, form, tmp_path):
    calls = genotypes(1000, 3000) * (np.random.default_rng(3).random((1000, 3000)) < 0.1)
    matrix, X = as_form(form if form in FORMS else "sparse", calls)
    if form == "sparse frame":
        matrix = pd.DataFrame.sparse.from_spmatrix(matrix.astype(int))
    elif form not in FORMS:
        anndata.AnnData(X if "dense" in form else matrix).write_h5ad(tmp_path / "X.h5ad")
        matrix = anndata.read_h5ad(tmp_path / "X.h5ad", backed="r")
    y, grid = (
        X[:, 0] + X[:, 1] + np.random.default_rng(4).normal(0, 0.1, 1000),
        {"n_lambdas": 4, "lambda_min_ratio": 0.5},
    )
    fit_path(matrix, y, family="linear", **grid)  # the kernels' loading is not to be counted
    tracemalloc.start()
    try:
        fit = fit_path(matrix, y, family="linear", threads=1, **grid)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert list(fit.coef[-1].indices) == [0, 1] and peak < 4 * X.size / 2


def test_a_sparse_matrix_is_checked_and_not_shared(as_form):
    matrix, X = as_form("sparse", genotypes(40, 20))
    matrix = matrix.tocsc()
    fit = fit_path(matrix, X[:, 0] + np.arange(40) % 2, family="linear", n_lambdas=5)
    before = mfdr(fit)
    matrix.data[:] = np.where(np.arange(matrix.nnz) == 0, np.nan, 1)
    pd.testing.assert_frame_equal(mfdr(fit), before)
    with pytest.raises(InputError, match="X is nan"):
        fit_path(matrix, X[:, 0], family="linear")
