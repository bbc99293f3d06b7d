"""The model families. To add one, subclass `Family` in a module of its own, and list it here.

Importing them loads only NumPy, since the report and the checks of a cohort need their words but no compiler.
"""

from mfdr_engine.errors import InputError
from mfdr_engine.regression.families.base import Family
from mfdr_engine.regression.families.cox import Cox
from mfdr_engine.regression.families.linear import Linear
from mfdr_engine.regression.families.logistic import Logistic
from mfdr_engine.regression.families.poisson import Poisson

FAMILIES: dict[str, Family] = {family.name: family for family in (Linear(), Logistic(), Poisson(), Cox())}


def get_family(name: str) -> Family:
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f"family is {name!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[name]
