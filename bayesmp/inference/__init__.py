"""NumPyro models and their ArviZ diagnostics."""
