"""Two or more cohorts side by side: their question, their genes and their samples."""
