"""The workflow's readers, transforms and filters, for use in Python."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.describe.summary import summarize
from mfdr_engine.cohort.sources import input_checksums, input_locations, is_url
from mfdr_engine.cohort.store import feature_columns, sample_columns
from mfdr_engine.errors import AnalysisWarning, InputError
from mfdr_engine.preprocessing.annotated import RECIPE_KEY, SUMS_KEY, check_sums
from mfdr_engine.readers.download import download
from mfdr_engine.readers.limits import float_type
from mfdr_engine.settings import schema
from mfdr_engine.support.memory import TooLittleMemory, memory_limit


def read_cohort(dataset: Mapping[str, Any]) -> AnnData:
    """Read one dataset into the AnnData that the workflow would analyse.

    Parameters
    ----------
    dataset
        One entry of a config's ``datasets``, with at least ``expression`` and ``outcome``. Paths start from the
        working directory, and a URL is fetched at every call. Keys that only concern the analysis, such as ``name``
        and ``models``, are checked and have no effect.

    Returns
    -------
    AnnData
        ``X`` is samples x features, after the transform and the filters, and ``var["symbol"]`` has the gene symbols.
        For genotypes, ``var`` also has each variant's place, and the ``allele`` that is counted.
        ``obs`` has ``outcome``, or ``time`` and ``event``; any ``entry``, ``strata``, ``groups``, ``weights`` and
        ``competing``; and the covariates as read. ``obsm["covariates"]`` has them coded as numbers.
        ``uns`` has ``family``, ``ties``, the tables ``drops`` and ``notes``, and the ``summary`` that ``mfdr check``
        prints. It also has the ``recipe``, which `fit_path` hands on, so that a model's `preprocess` can take new
        samples' raw values. `fit_path` takes the settings ``factors`` and ``residualize`` from there too.

    Raises
    ------
    InputError
        With a line for each problem of the settings or the files.

    Warns
    -----
    AnalysisWarning
        For each warning that the files give rise to.

    Examples
    --------
    >>> from mfdr_engine import fit_path, read_cohort
    >>> data = read_cohort(
    ...     {
    ...         "expression": "examples/lymphoma/expression.tsv.gz",
    ...         "clinical": "examples/lymphoma/clinical.tsv",
    ...         "outcome": {"type": "survival", "time": "years", "event": "died"},
    ...         "covariates": ["regimen"],
    ...         "filters": {"top_variance": 50},
    ...     }
    ... )
    >>> data.shape
    (414, 50)
    >>> fit = fit_path(data, data.obs[["time", "event"]], family=data.uns["family"], covariates=data.obsm["covariates"])
    """
    settings = _checked(dataset)
    with tempfile.TemporaryDirectory() as folder:
        urls = filter(is_url, input_locations(settings))
        downloads = {url: Path(folder, str(number)) for number, url in enumerate(urls)}
        for url, path in downloads.items():
            download(url, path, input_checksums(settings).get(url))
        cohort = build_cohort(settings, downloads)
    for text in cohort.notes["text"][cohort.notes["level"] == "warning"]:
        warnings.warn(text, AnalysisWarning, stacklevel=2)
    return _as_anndata(cohort)


def _checked(dataset: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(dataset, Mapping) or "datasets" in dataset:
        raise InputError(
            "read_cohort takes one dataset's settings, as a mapping with `expression` and `outcome`. From a config, "
            'give config["datasets"][0]. A stored cohort.h5ad opens with anndata.read_h5ad.'
        )
    given = schema.as_plain_data({"name": "dataset"} | _plain(dataset), "The dataset")
    if problems := schema.find_problems(given, schema.dataset_schema()):
        raise InputError("\n".join(problems))
    return schema.with_defaults(given, schema.input_schema())


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's, which would otherwise be turned into their text."""
    if isinstance(value, pd.DataFrame | AnnData):
        raise InputError("read_cohort reads files, so give the table's path. Data in memory can go to fit_path itself.")
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if pd.api.types.is_list_like(value):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _as_array(cohort: Cohort) -> np.ndarray:
    """An AnnData can hold no packed genotypes, and programs count on a dense X."""
    if isinstance(cohort.X, np.ndarray):
        return cohort.X
    (n, p), matrix = cohort.matrix.shape, cohort.matrix
    dtype = np.dtype(getattr(cohort.X, "dtype", float_type(n * p)))
    if (needed := n * p * dtype.itemsize) > memory_limit():
        raise TooLittleMemory(
            f"As a dense array, the {n:,} x {p:,} values need {needed / 2**30:.1f} GiB, which is more than is free. "
            "Run the workflow, which keeps them as they are, or keep fewer features with `filters`."
        )
    X = np.empty((n, p), dtype)
    for span in matrix.spans():
        X[:, span] = matrix.values(span)
    return X


def _as_anndata(cohort: Cohort) -> AnnData:
    columns, keys = sample_columns(cohort, ("entry", "strata", "groups", "weights", "competing"))
    obs = pd.DataFrame(columns, index=cohort.covariates.index)
    for coding in cohort.info["coding"]:
        if "reference" in coding:  # it comes first, so that fit_path would code the column in the same way
            levels = list(dict.fromkeys([coding["reference"], *coding["levels"]]))
            obs[keys[coding["column"]]] = pd.Categorical(cohort.clinical[coding["column"]], levels)
    per_sample, per_feature = check_sums(cohort.matrix)
    return AnnData(
        _as_array(cohort),
        obs=obs,
        var=pd.DataFrame(feature_columns(cohort), index=pd.Index(cohort.features, name="feature")),
        obsm={"covariates": cohort.covariates, SUMS_KEY: per_sample},
        varm={SUMS_KEY: per_feature},
        uns={
            "family": cohort.family,
            "ties": cohort.ties,
            "residualize": bool(cohort.info.get("residualize")),
            "drops": cohort.drops.astype(str),
            "notes": cohort.notes.astype(str),
            RECIPE_KEY: cohort.recipe.to_json(),
            "summary": summarize(cohort),
        },
    )
