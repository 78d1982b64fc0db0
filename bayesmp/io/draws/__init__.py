"""Posterior draws that other software wrote, and how they become an operating model."""
