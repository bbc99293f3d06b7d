"""Signs that a cohort would give a misleading result."""
