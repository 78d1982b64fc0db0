"""The output of Stock Synthesis 3.24 and 3.30, for a model of one area and one season."""

from bayesmp.io.assessments.stock_synthesis.reader import read_stock_synthesis

__all__ = ["read_stock_synthesis"]
