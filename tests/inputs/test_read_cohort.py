"""The public read_cohort."""

import functools
import http.server
import threading
from pathlib import Path

import anndata
import numpy as np
import pytest

from mfdr_engine import AnalysisWarning, InputError, fit_path
from mfdr_engine.cohort.read import read_cohort

SURVIVAL = {"type": "survival", "time": "months", "event": "status"}


def test_it_gives_the_workflows_cohort_and_fit(study):
    study.clinical = study.clinical.assign(donor=[f"d{i // 2}" for i in range(24)], w=np.arange(24) % 3 + 1)
    covariates = ["age", {"column": "site", "reference": "Zürich"}]
    settings = study.settings(outcome=SURVIVAL, covariates=covariates, samples="all", patient="donor", weights="w")
    cohort, data = study.build(**settings), read_cohort(settings | {"name": "a", "models": ["mcp"]})
    np.testing.assert_array_equal(data.X, study.genes.T)
    assert list(data.obs_names) == study.ids and list(data.var_names) == list(study.genes.index)
    expected = fit_path(cohort.X, cohort.y, n_lambdas=5, lambda_min_ratio=0.5, **cohort.model_arguments())
    for given in (data.obsm["covariates"], data.obs[["age", "site"]]):
        arguments = {"covariates": given, "groups": data.obs["groups"], "weights": data.obs["weights"]}
        y = data.obs[["time", "event"]]
        fit = fit_path(data, y, family=data.uns["family"], lambdas=expected.lambdas, **arguments)
        np.testing.assert_allclose(fit.eta, expected.eta, atol=1e-9)


def test_paths_defaults_and_numpy_values(study):
    study.settings()
    outcome = {"type": "binary", "column": "group", "cases": np.array(["ill"])}
    files = {"expression": Path("expression.tsv"), "clinical": (Path("clinical.tsv"),)}
    data = read_cohort(files | {"outcome": outcome, "filters": {"top_variance": np.int64(4)}})
    assert data.shape == (24, 4) and list(data.obs["outcome"]) == [1, 0] * 12
    fit_path(data, data.obs["outcome"], family=data.uns["family"], covariates=data.obsm["covariates"], n_lambdas=3)
    data.write_h5ad("saved.h5ad")
    assert len(anndata.read_h5ad("saved.h5ad").uns["drops"]) == 26


def test_warnings_and_mistakes(study):
    study.genes.iloc[0, 0] = -999
    with pytest.warns(AnalysisWarning, match="holds -999"):
        read_cohort(study.settings())
    with pytest.raises(InputError, match="Did you mean `transform`"):
        read_cohort(study.settings() | {"transfrom": "log2"})
    with pytest.raises(InputError, match="give the table's path"):
        read_cohort(study.settings() | {"clinical": study.clinical})
    for wrong in ("config.yaml", {"datasets": [study.settings()]}):
        with pytest.raises(InputError, match="one dataset's settings"):
            read_cohort(wrong)


def test_a_url_is_fetched(study):
    settings = study.settings()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=Path.cwd())
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        data = read_cohort(settings | {"expression": f"http://127.0.0.1:{server.server_port}/expression.tsv"})
        server.shutdown()
    np.testing.assert_array_equal(data.X, study.genes.T)


def test_covariates_keep_their_names_beside_what_a_cohort_stores(study):
    study.clinical = study.clinical.assign(members=np.arange(24) % 5, library_sizes=np.arange(24) ** 2)
    study.genes = (2**study.genes).round()
    data = read_cohort(study.settings(covariates=["members", "library_sizes"], transform="log_cpm"))
    assert list(data.obs) == ["outcome", "members", "library_sizes"]
    assert list(data.obs["library_sizes"]) == list(study.clinical["library_sizes"])
