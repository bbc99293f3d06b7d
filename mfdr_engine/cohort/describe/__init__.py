"""What a cohort and its listed genes look like, before any model."""
