"""On its way out."""

from mfdr_engine.regression.null_model import UnpenalizedFit as UnpenalizedFit
from mfdr_engine.regression.null_model import fit_unpenalized as fit_unpenalized
