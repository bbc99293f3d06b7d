"""A model scored in cohorts that had no part in making it."""
