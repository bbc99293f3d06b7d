"""A cohort as an h5ad file.

AnnData's layout is written with h5py alone: importing anndata would cost every job over a second, and X must lie
contiguous and uncompressed so that jobs can map it.
"""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from scipy import sparse

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.errors import InputError
from mfdr_engine.matrix.forms import mapped
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.matrix.protocol import FeatureMatrix
from mfdr_engine.matrix.sparse import SparseMatrix
from mfdr_engine.preprocessing.annotated import RECIPE_KEY, SUMS_KEY, check_sums, sample_sums
from mfdr_engine.preprocessing.recipe import Recipe
from mfdr_engine.readers.formats.plink import VARIANT_COLUMNS
from mfdr_engine.regression.outcome import Survival
from mfdr_engine.support.artifacts import atomic

FORMAT_VERSION = 3  # version 1 had no groups or weights, and version 2 no recipe or competing events
# The fields of a cohort that hold a value for each sample, or None. A new one need only be named here.
_OPTIONAL_KEYS = ("entry", "strata", "groups", "weights", "competing", "patients", "members", "library_sizes")
_RESERVED_KEYS = ("outcome", "time", "event", "entry", "strata", "groups", "weights", "_index", ".", "")
# AnnData has no X of two bits.
_GENOTYPES, _GENOTYPE_FILL = "varm/genotypes", "varm/genotype_fill"


def write_cohort(cohort: Cohort, path: str | Path) -> None:
    """Write the file whole or not at all."""
    with atomic(Path(path)) as partial:
        try:
            with h5py.File(partial, "w", locking=False, alignment_threshold=1024, alignment_interval=64) as file:
                _write(cohort, file)
        except RuntimeError as error:  # how h5py reports a disk that fills while the file is closed
            raise OSError(str(error)) from error


def load_cohort(path: str | Path) -> Cohort:
    """X is mapped, not read, so a caller that never touches it pays nothing for it."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = int(file["uns/format_version"][()])
            if version > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer release (format {version}). Upgrade mfdr-engine.")
            return _read(file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is not a readable cohort ({error}). Delete it and run again to rebuild it.") from None


def sample_columns(
    cohort: Cohort, fields: Iterable[str] = _OPTIONAL_KEYS
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The columns of AnnData's `obs`, and the key that each covariate has among them."""
    outcome = cohort.outcome
    obs = {"time": outcome.time, "event": outcome.event} if isinstance(outcome, Survival) else {"outcome": outcome.y}
    obs |= {key: getattr(cohort, key) for key in fields if getattr(cohort, key) is not None}
    keys = _clinical_keys(cohort.clinical.columns, obs)
    return obs | {key: cohort.clinical[name].to_numpy() for name, key in keys.items()}, keys


def feature_columns(cohort: Cohort) -> dict[str, np.ndarray]:
    """The columns of AnnData's `var`."""
    variants = (
        {} if cohort.variants is None else {str(name): column.to_numpy() for name, column in cohort.variants.items()}
    )
    return {"symbol": cohort.symbols, **variants}


def _write(cohort: Cohort, file: h5py.File) -> None:
    _mark(file, "anndata", "0.1.0")
    obs, keys = sample_columns(cohort)
    _write_frame(file, "obs", cohort.samples, obs)
    _write_frame(file, "var", cohort.features, feature_columns(cohort))
    varm = _mark(file.create_group("varm"), "dict", "0.1.0")
    _write_matrix(file, cohort.matrix)

    obsm = _mark(file.create_group("obsm"), "dict", "0.1.0")
    _write_array(obsm, "covariates", cohort.covariates.to_numpy(dtype=float))
    unused_keys = _clinical_keys(map(str, cohort.unused.columns))
    unused = {key: cohort.unused.iloc[:, place].to_numpy() for place, key in enumerate(unused_keys.values())}
    _write_frame(obsm, "unused", cohort.samples, unused)
    per_sample, per_feature = check_sums(cohort.matrix)
    _write_array(obsm, SUMS_KEY, per_sample)
    _write_array(varm, SUMS_KEY, per_feature)

    uns = _mark(file.create_group("uns"), "dict", "0.1.0")
    _mark(uns.create_dataset("format_version", data=FORMAT_VERSION), "numeric-scalar", "0.2.0")
    description = {
        "family": cohort.family,
        "ties": cohort.ties,
        "covariates": list(cohort.covariates.columns),
        "clinical": keys,
        "unused": unused_keys,
        "info": cohort.info,
    }
    _mark(uns.create_dataset("description", data=json.dumps(description)), "string", "0.2.0")
    _mark(uns.create_dataset(RECIPE_KEY, data=cohort.recipe.to_json()), "string", "0.2.0")
    for name, table in (("drops", cohort.drops), ("notes", cohort.notes)):
        group = _mark(uns.create_group(name), "dict", "0.1.0")
        for column in table.columns:
            _write_array(group, column, table[column].to_numpy(dtype=object))


def _read(file: h5py.File) -> Cohort:
    description = json.loads(file["uns/description"][()])
    (samples, obs), (features, var) = _read_frame(file["obs"]), _read_frame(file["var"])
    index = pd.Index(samples, name="sample")
    unused = _read_frame(file["obsm/unused"])[1] if "unused" in description else {}
    # Taken out first, since earlier versions could store a covariate as `weights`, `groups` or `competing`.
    clinical = {name: obs.pop(key) for name, key in description["clinical"].items()}

    def table(name: str, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame({column: _read_array(file[f"uns/{name}/{column}"]) for column in columns})

    return Cohort(
        X=_read_matrix(file, len(samples)),
        samples=samples,
        features=features,
        symbols=var["symbol"],
        family=description["family"],
        y=obs["outcome"] if "outcome" in obs else np.column_stack([obs["time"], obs["event"]]),
        covariates=pd.DataFrame(file["obsm/covariates"][()], index=index, columns=description["covariates"]),
        clinical=pd.DataFrame(clinical, index=index),
        ties=description["ties"],
        info=description["info"],
        drops=table("drops", ["kind", "id", "reason"]),
        notes=table("notes", ["level", "text"]),
        unused=pd.DataFrame({name: unused[key] for name, key in description.get("unused", {}).items()}, index=index),
        variants=pd.DataFrame({name: var[name] for name in VARIANT_COLUMNS[1:]}) if _GENOTYPES in file else None,
        recipe=Recipe.from_json(file["uns"][RECIPE_KEY][()] if RECIPE_KEY in file["uns"] else None),
        **{key: obs.get(key) for key in _OPTIONAL_KEYS},
    )


def _write_matrix(file: h5py.File, matrix: FeatureMatrix) -> None:
    if isinstance(matrix, PackedGenotypes):
        _write_array(file, _GENOTYPES, matrix.codes)
        _write_array(file, _GENOTYPE_FILL, matrix.fill[:, None])
    elif isinstance(matrix, SparseMatrix):
        group = _mark(file.create_group("X"), "csc_matrix", "0.1.0")
        group.attrs["shape"] = matrix.shape
        for name, part in zip(("data", "indices", "indptr"), matrix.parts, strict=True):
            group.create_dataset(name, data=part)
    else:
        _write_array(file, "X", matrix.stored)


def _read_matrix(file: h5py.File, n: int) -> Any:
    if _GENOTYPES in file:
        codes, fill = mapped(file[_GENOTYPES]), file[_GENOTYPE_FILL][:, 0]
        if codes.shape[1] != -(-n // 4):
            raise ValueError("its samples are no longer those of its genotypes")
        genotypes = PackedGenotypes(codes, n, fill)
        if not np.allclose(sample_sums(genotypes), file["obsm"][SUMS_KEY]):  # anndata cannot reorder packed samples
            raise ValueError("its samples or variants are no longer those of its genotypes")
        return genotypes
    if isinstance(X := file["X"], h5py.Dataset):
        return mapped(X)
    form = sparse.csc_matrix if X.attrs["encoding-type"] == "csc_matrix" else sparse.csr_matrix
    matrix = form(tuple(mapped(X[name]) for name in ("data", "indices", "indptr")), shape=tuple(X.attrs["shape"]))
    if matrix.nnz and not 0 <= matrix.indices.min() <= matrix.indices.max() < matrix.shape[form is sparse.csr_matrix]:
        raise ValueError("its sparse matrix is damaged")  # the kernels trust the indices
    return matrix


def _clinical_keys(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """HDF5 takes a slash for a folder, and a covariate may be called `time`."""
    keys: dict[str, str] = {}
    for name in names:
        key = re.sub(r"[/\x00]", "_", name)
        while key in (*_RESERVED_KEYS, *taken, *keys.values()):
            key += "_"
        keys[name] = key
    return keys


def _mark(node: Any, encoding: str, version: str) -> Any:
    node.attrs["encoding-type"] = encoding
    node.attrs["encoding-version"] = version
    return node


def _write_array(group: h5py.Group, name: str, values: np.ndarray) -> None:
    if values.dtype.kind == "O" and pd.isna(values).any():
        codes, labels = pd.factorize(values)
        categorical = _mark(group.create_group(name), "categorical", "0.2.0")
        categorical.attrs["ordered"] = False
        _write_array(categorical, "codes", codes)
        _write_array(categorical, "categories", labels)
    elif values.dtype.kind in "OU":
        dataset = group.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
        _mark(dataset, "string-array", "0.2.0")
    else:
        _mark(group.create_dataset(name, data=values), "array", "0.2.0")


def _read_array(node: h5py.Dataset | h5py.Group) -> np.ndarray:
    """When anndata saves a file again, text that repeats becomes categories, and other text may get a mask."""
    if isinstance(node, h5py.Dataset):
        return node.asstr()[()] if node.dtype.kind == "O" else node[()]
    if "codes" in node:
        labels, codes = _read_array(node["categories"]), node["codes"][()]
        return labels[codes] if (codes >= 0).all() else np.append(labels.astype(object), [None])[codes]
    values, mask = _read_array(node["values"]), node["mask"][()]
    gap = np.array(None if values.dtype.kind == "O" else np.nan)
    return np.where(mask, gap, values) if mask.any() else values


def _read_frame(group: h5py.Group) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    columns = {key: _read_array(node) for key, node in group.items()}
    return columns[group.attrs["_index"]], columns


def _write_frame(file: h5py.Group, name: str, index: np.ndarray, columns: Mapping[str, np.ndarray]) -> None:
    group = _mark(file.create_group(name), "dataframe", "0.2.0")
    group.attrs["_index"] = "_index"
    group.attrs.create("column-order", list(columns), dtype=h5py.string_dtype())
    for key, values in {"_index": index, **columns}.items():
        _write_array(group, key, np.asarray(values))
