"""Warnings that a simulation does not show what it seems to."""
