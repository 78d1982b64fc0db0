"""JABBA's draws, as a saved fit or as tables."""
