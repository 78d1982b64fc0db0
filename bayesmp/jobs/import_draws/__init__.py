"""`bayesmp import-draws`: another assessment's draws as an operating model."""
