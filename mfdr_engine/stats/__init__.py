"""Textbook statistics that several packages need."""
