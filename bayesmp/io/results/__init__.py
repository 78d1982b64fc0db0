"""Saving a run: its files, its record and its folder."""
