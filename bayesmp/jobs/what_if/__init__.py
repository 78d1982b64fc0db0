"""`bayesmp what-if`: how a TAC would differ with other data."""
