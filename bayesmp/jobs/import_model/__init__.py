"""`bayesmp import-model`: another program's assessment as an operating model."""
