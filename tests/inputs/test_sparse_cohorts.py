"""Large sparse files stay sparse where the recipe allows it, and give the dense form's cohort."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mfdr_engine.cohort.store import load_cohort, write_cohort
from mfdr_engine.readers import limits


def both_forms(study, monkeypatch, **settings):
    dense = study.build(**settings)
    monkeypatch.setattr(limits, "MAX_FLOAT64_VALUES", 0)
    write_cohort(study.build(**settings), "cohort.h5ad")
    kept = load_cohort("cohort.h5ad")
    np.testing.assert_allclose(kept.matrix.values(slice(None)), dense.X, rtol=1e-6)
    assert list(kept.features) == list(dense.features)
    for table in ("drops", "notes"):
        pd.testing.assert_frame_equal(getattr(kept, table), getattr(dense, table))
    return kept


@pytest.mark.parametrize(
    ("settings", "form", "stays_sparse"),
    [
        ({"filters": {"top_variance": 50}}, sparse.csc_matrix, True),
        ({"normalize": "tmm", "transform": "log_cpm", "filters": {"min_expression": 9}}, sparse.csr_matrix, True),
        ({"normalize": "median_ratio", "transform": "log2"}, sparse.csr_matrix, True),
        ({"normalize": "quantile"}, sparse.csr_matrix, False),
        ({"repeated_features": "sum"}, sparse.csr_matrix, False),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_counts(study, monkeypatch, settings, form, stays_sparse):
    generator = np.random.default_rng(8)
    counts = generator.poisson(40, (400, 24)) * (
        generator.random((400, 24)) < np.where(np.arange(400) < 12, 1, 0.06)[:, None]
    )
    counts[-1] = study.clinical["group"] == "ill"
    study.genes = pd.DataFrame(counts, ["g0", *(f"g{j}" for j in range(399))], study.ids)
    study.clinical.iloc[4, 0] = None
    cohort = both_forms(study, monkeypatch, expression=study.save(study.as_h5ad(form)), **settings)
    assert sparse.issparse(cohort.X) == stays_sparse
    anndata.read_h5ad("cohort.h5ad").write_h5ad("again.h5ad", compression="gzip")
    np.testing.assert_array_equal(
        load_cohort("again.h5ad").matrix.values(slice(None)), cohort.matrix.values(slice(None))
    )


def test_mutations(study, monkeypatch):
    rows = [
        f"G{(7 * i + k) % 90}\t{sample}\tMissense_Mutation" for i, sample in enumerate(study.ids[2:]) for k in range(5)
    ]
    file = study.save("\n".join(["Hugo_Symbol\tTumor_Sample_Barcode\tVariant_Classification", *rows, ""]))
    cohort = both_forms(study, monkeypatch, expression={"path": file, "sequenced": "all"})
    assert len(cohort.samples) == 24 and cohort.X.nnz == 110
