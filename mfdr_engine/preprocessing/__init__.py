"""The recipe: steps that are fitted on one cohort and applied to any. None of them sees the outcome."""
