"""Moved to mfdr_engine.settings.schema."""

from mfdr_engine.settings.schema import as_plain_data, dataset_schema, find_problems, input_schema, with_defaults

__all__ = ["as_plain_data", "dataset_schema", "find_problems", "input_schema", "with_defaults"]
