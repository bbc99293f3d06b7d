# For editors and type checkers, which cannot follow the lazy imports of __init__.py.
from mfdr_engine.cohort.read import read_cohort as read_cohort
from mfdr_engine.comparators.covariance import covariance_test as covariance_test
from mfdr_engine.comparators.splitting import multi_split as multi_split
from mfdr_engine.comparators.splitting import single_split as single_split
from mfdr_engine.comparators.univariate import univariate as univariate
from mfdr_engine.errors import AnalysisWarning as AnalysisWarning
from mfdr_engine.errors import InputError as InputError
from mfdr_engine.inference.effects.adjusted import adjusted_effects as adjusted_effects
from mfdr_engine.inference.effects.corrected import gene_effects as gene_effects
from mfdr_engine.inference.mfdr.choice import choose_lambda as choose_lambda
from mfdr_engine.inference.mfdr.choice_table import choice_table as choice_table
from mfdr_engine.inference.mfdr.estimate import mfdr as mfdr
from mfdr_engine.inference.mfdr.evidence import correlated_features as correlated_features
from mfdr_engine.inference.mfdr.evidence import feature_evidence as feature_evidence
from mfdr_engine.prediction.extraction import extract_model as extract_model
from mfdr_engine.prediction.model import load_model as load_model
from mfdr_engine.prediction.prognosis import assess_prognosis as assess_prognosis
from mfdr_engine.prediction.validation.scores import validate as validate
from mfdr_engine.regression.cross_validation import cross_validate as cross_validate
from mfdr_engine.regression.path import fit_path as fit_path
from mfdr_engine.selector import MFDRSelector as MFDRSelector

__version__: str
