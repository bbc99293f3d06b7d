"""What a fit learns from an X that is a cohort, from `read_cohort` or as a run stored it."""

import json
import warnings
from typing import Any

from mfdr_engine.errors import AnalysisWarning
from mfdr_engine.preprocessing.annotated import RECIPE_KEY, uns_of


def read_with_residualize(X: Any) -> bool:
    uns = _cohort_settings(X)
    if {"description", "format_version"} <= uns.keys():
        return bool(json.loads(uns["description"])["info"].get("residualize"))
    return bool(uns.get("residualize"))


def warn_of_unused_columns(X: Any, has_covariates: bool, **given: Any) -> None:
    """`given` are the arguments that a cohort has as columns of `obs`. A fit takes none of them by itself."""
    if not _cohort_settings(X):
        return
    unused = [f'{name}=X.obs["{name}"]' for name, value in given.items() if value is None and name in X.obs]
    if not has_covariates and read_with_residualize(X) and "covariates" in X.obsm and X.obsm["covariates"].shape[1]:
        unused.append('covariates=X.obsm["covariates"], which hold any batch')
    if unused:
        warnings.warn(
            "The cohort was read with settings that this fit was not given, so its results and their error rate will "
            f"not be the workflow's. Give {' and '.join(unused)}.",
            AnalysisWarning,
            stacklevel=4,
        )


def _cohort_settings(X: Any) -> Any:
    uns = uns_of(X)
    return uns if RECIPE_KEY in uns else {}
