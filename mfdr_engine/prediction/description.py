"""Moved to mfdr_engine.description."""

from mfdr_engine.description import describe_cohort

__all__ = ["describe_cohort"]
