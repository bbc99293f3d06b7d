"""The marginal false discovery rate along a path, and the choice of lambda by it."""
