"""Bytes to lines, cells and numbers, for the formats that are text."""
