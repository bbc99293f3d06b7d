"""Former names, until their last users have moved to cohort.log."""

from mfdr_engine.cohort.log import Axis as Roster
from mfdr_engine.cohort.log import BuildLog as Journal

__all__ = ["Journal", "Roster"]
