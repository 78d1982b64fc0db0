"""The state-space surplus production model."""
