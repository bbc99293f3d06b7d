"""Exports that become a matrix only when pivoted, merged or cleared of their controls."""
