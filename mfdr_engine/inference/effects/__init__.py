"""Each gene's effect, interval and test."""
