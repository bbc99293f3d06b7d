"""Clinical columns, read as an outcome, covariates, patients and weights."""
