"""Every type of quantity and of constraint that a rule file may name."""

import typing
from typing import Annotated

from pydantic import (
    BeforeValidator,
    Field,
)

from bayesmp.errors import suggest
from bayesmp.rules import constraints as limits
from bayesmp.rules import formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.comparable_risk import ComparableRisk
from bayesmp.rules.forecast_blocks import AnyOnForecast
from bayesmp.rules.indicators import Level, Slope
from bayesmp.rules.production import ProductionModel
from bayesmp.rules.python import PythonFormula


def _known_type(union: object) -> BeforeValidator:
    """A check that a block's `type` is one of the union's, which suggests the nearest if not."""
    members = typing.get_args(union)
    tags = [tag for each in members for tag in typing.get_args(each.__annotations__["type"])]
    choices = [tag for tag in tags if tag != "python"]

    def check(value: object) -> object:
        if isinstance(value, dict):
            tag = value.get("type", "")
            if tag not in choices and not callable(value.get("function")):
                problem = f"'{tag}' is not a type" if tag else "`type` is needed"
                raise ValueError(f"{problem}. {suggest(str(tag), choices)}")
        return value

    return BeforeValidator(check)


AnyQuantity = (
    Level
    | Slope
    | Baseline
    | ProductionModel
    | formulas.SlopeRule
    | formulas.TargetRule
    | formulas.Linear
    | formulas.Ratio
    | formulas.Rate
    | formulas.Choice
    | formulas.Penalty
    | formulas.Blend
    | formulas.HockeyStick
    | formulas.Interpolate
    | formulas.Steps
    | formulas.Combination
    | AnyOnForecast
    | ComparableRisk
    | PythonFormula
)
AnyConstraint = (
    limits.ChangeLimit
    | limits.Bound
    | limits.NoDecrease
    | limits.NoDecreaseInSeason
    | limits.CriticalCut
    | limits.Scale
    | limits.Closure
    | limits.AreaCaps
)
QuantityBlock = Annotated[AnyQuantity, Field(discriminator="type"), _known_type(AnyQuantity)]
ConstraintBlock = Annotated[AnyConstraint, Field(discriminator="type"), _known_type(AnyConstraint)]
