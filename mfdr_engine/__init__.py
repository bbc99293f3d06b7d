"""Penalized regression paths and their marginal false discovery rate."""

from importlib import import_module
from typing import Any, NoReturn

__version__ = "0.2.0"

# Each workflow job is a new process, so a name's module loads only when the name is used.
_PUBLIC = {
    "AnalysisWarning": "errors",
    "InputError": "errors",
    "read_cohort": "cohort.read",
    "fit_path": "regression.path",
    "mfdr": "inference.mfdr.estimate",
    "choose_lambda": "inference.mfdr.choice",
    "cross_validate": "regression.cross_validation",
    "choice_table": "inference.mfdr.choice_table",
    "gene_effects": "inference.effects.corrected",
    "adjusted_effects": "inference.effects.adjusted",
    "feature_evidence": "inference.mfdr.evidence",
    "correlated_features": "inference.mfdr.evidence",
    "univariate": "comparators.univariate",
    "single_split": "comparators.splitting",
    "multi_split": "comparators.splitting",
    "covariance_test": "comparators.covariance",
    "extract_model": "prediction.extraction",
    "assess_prognosis": "prediction.prognosis",
    "load_model": "prediction.model",
    "validate": "prediction.validation.scores",
    "MFDRSelector": "selector",
}
__all__ = list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)
    except ImportError as error:
        if not (error.name or "").startswith("sklearn"):
            raise
        return _without_scikit_learn


def _without_scikit_learn(*args: object, **kwargs: object) -> NoReturn:
    """Stands in for MFDRSelector, so that `from mfdr_engine import *` works without the optional dependency."""
    raise ImportError("MFDRSelector needs scikit-learn 1.6 or later. Install it with: pip install -U scikit-learn")


def __dir__() -> list[str]:
    return sorted(_PUBLIC)
