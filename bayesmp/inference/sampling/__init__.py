"""Fitting any NumPyro model: its priors, the samplers and their diagnostics."""
