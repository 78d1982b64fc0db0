"""Harvest rules as pure JAX functions: index summaries, formulas and constraints."""

from bayesmp.rules.decision import Decision, State
from bayesmp.rules.decorator import python_rule, staged_rule
from bayesmp.rules.history import History
from bayesmp.rules.rule import Rule
from bayesmp.rules.summaries import log_slope, mean_level

__all__ = [
    "Decision",
    "History",
    "Rule",
    "State",
    "log_slope",
    "mean_level",
    "python_rule",
    "staged_rule",
]
