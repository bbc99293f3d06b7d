"""The pages of the simulation studies."""
