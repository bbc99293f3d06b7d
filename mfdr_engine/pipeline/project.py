"""Moved to mfdr_engine.installation."""

from mfdr_engine.installation import PROJECT

__all__ = ["PROJECT"]
