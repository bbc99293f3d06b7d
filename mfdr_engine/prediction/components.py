"""Moved to mfdr_engine.description."""

from mfdr_engine.description import principal_components

__all__ = ["principal_components"]
