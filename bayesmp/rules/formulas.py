"""Blocks that turn indicators into a catch."""

import math
from itertools import pairwise
from typing import Literal

import jax.numpy as jnp
import numpy as np
from pydantic import Field

from bayesmp.errors import InputError
from bayesmp.rules.blocks import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Block,
    Name,
    Value,
    Working,
    check_order,
    known_value,
)
from bayesmp.rules.conditions import Condition
from bayesmp.rules.numeric import Numeric, Parameters, share, total
from bayesmp.rules.smoothing import Smoothing

# A large slope, per year: the scale on which the switch between two gains is smoothed.
_SLOPE_SCALE = 0.1


class Formula(Block):
    def evaluate(self, working: Working) -> Numeric:
        raise NotImplementedError


class SlopeRule(Formula):
    """base x (1 + gain x (slope - target)); `gain_down` is used if the slope is negative."""

    type: Literal["slope_rule"]
    of: Value
    gain: Value
    gain_down: Value | None = None
    target: Value = 0.0
    base: Value = Name("previous_tac")

    def evaluate(self, working: Working) -> Numeric:
        slope, gain = working[self.of], working[self.gain]
        if self.gain_down is not None:
            gain = working.smoothing.if_below(slope, 0, _SLOPE_SCALE, working[self.gain_down], gain)
        return working[self.base] * (1 + gain * (slope - working[self.target]))


class TargetRule(Formula):
    """base x (1 + gain x (level - target) / target)."""

    type: Literal["target_rule"]
    of: Value
    target: Value
    gain: Value = 1.0
    base: Value = Name("previous_tac")
    ranges = {"target": POSITIVE}

    def evaluate(self, working: Working) -> Numeric:
        target = working[self.target]
        return working[self.base] * (1 + working[self.gain] * (working[self.of] - target) / target)


class Linear(Formula):
    """intercept + gain x (of - origin)."""

    type: Literal["linear"]
    of: Value
    gain: Value = 1.0
    origin: Value = 0.0
    intercept: Value = 0.0

    def evaluate(self, working: Working) -> Numeric:
        distance = working[self.of] - working[self.origin]
        return working[self.intercept] + working[self.gain] * distance


class Ratio(Formula):
    """(of - origin) / (to - origin)."""

    type: Literal["ratio"]
    of: Value
    to: Value
    origin: Value = 0.0

    def evaluate(self, working: Working) -> Numeric:
        origin = working[self.origin]
        whole = working[self.to] - origin
        is_zero = whole == 0  # a later limit would turn infinity into a plausible value
        ratio = (working[self.of] - origin) / jnp.where(is_zero, 1, whole)
        return jnp.where(is_zero, jnp.nan, ratio)

    def check(self, known: Parameters) -> None:
        to, origin = (known_value(each, known) for each in (self.to, self.origin))
        if to is not None and origin is not None and np.any(to == origin):
            raise InputError(f"`to` and `origin` are both {to}, so it divides by 0")


class Rate(Formula):
    """From a year's harvest rate to F = -ln(1 - of), or from F to the rate 1 - exp(-of)."""

    type: Literal["f_of_rate", "rate_of_f"]
    of: Value

    def evaluate(self, working: Working) -> Numeric:
        of = working[self.of]
        return -jnp.log1p(-of) if self.type == "f_of_rate" else -jnp.expm1(-of)


class Choice(Formula):
    """One value when a condition holds, and another otherwise."""

    type: Literal["choice"]
    when: Condition
    then: Value
    otherwise: Value

    def inputs(self) -> list[str]:
        return [*self.when.inputs(), *super().inputs()]

    def evaluate(self, working: Working) -> Numeric:
        return self.when.choose(working, working[self.then], working[self.otherwise])


class Penalty(Formula):
    """gain x (threshold - of) squared below the threshold, and 0 above it."""

    type: Literal["penalty"]
    of: Value
    threshold: Value
    gain: Value
    ranges = {"gain": NOT_NEGATIVE}

    def evaluate(self, working: Working) -> Numeric:
        # The square has a continuous gradient already, so it is never smoothed.
        return working[self.gain] * jnp.maximum(working[self.threshold] - working[self.of], 0) ** 2


class Blend(Formula):
    """weight x first + (1 - weight) x second."""

    type: Literal["blend"]
    first: Value
    second: Value
    weight: Value
    ranges = {"weight": FRACTION}

    def evaluate(self, working: Working) -> Numeric:
        weight = working[self.weight]
        return weight * working[self.first] + (1 - weight) * working[self.second]


class Lines(Formula):
    """A function of `of` that is made of straight lines between corners."""

    of: Value

    def corners(self) -> list[tuple[Value, Value]]:
        raise NotImplementedError

    def evaluate(self, working: Working) -> Numeric:
        # No search moves the year, so a schedule stays exact.
        smoothing = Smoothing() if self.of == "year" else working.smoothing
        corners = [(working[x], working[y]) for x, y in self.corners()]
        value, result = working[self.of], corners[0][1]
        for (x0, y0), (x1, y1) in pairwise(corners):
            ramp = smoothing.at_most(smoothing.at_least(share(value - x0, x1 - x0), 0, 1), 1, 1)
            step = smoothing.if_below(value, x1, x1, 0.0, 1.0)
            result = result + (y1 - y0) * jnp.where(x1 > x0, ramp, step)
        return result


class HockeyStick(Lines):
    """`minimum` up to `limit`, `maximum` from `trigger`, and a straight line between."""

    type: Literal["hockey_stick"]
    limit: Value = 0.0
    trigger: Value
    minimum: Value = 0.0
    maximum: Value

    def corners(self) -> list[tuple[Value, Value]]:
        return [(self.limit, self.minimum), (self.trigger, self.maximum)]

    def check(self, known: Parameters) -> None:
        check_order([self.limit, self.trigger], known, "`limit` and `trigger`")


class Interpolate(Lines):
    """Straight lines through the points (x, y), and flat beyond them."""

    type: Literal["interpolate"]
    x: list[Value] = Field(min_length=2, max_length=100)
    y: list[Value] = Field(min_length=2, max_length=100)

    def corners(self) -> list[tuple[Value, Value]]:
        return list(zip(self.x, self.y, strict=True))

    def check(self, known: Parameters) -> None:
        if len(self.x) != len(self.y):
            raise InputError("`x` and `y` must be of the same length")
        check_order(self.x, known, "`x`")


class Steps(Lines):
    """A staircase. Each threshold is the first value of `of` that is on the next step."""

    type: Literal["steps"]
    thresholds: list[Value] = Field(min_length=1, max_length=100)
    values: list[Value]  # the first is for below the first threshold

    def corners(self) -> list[tuple[Value, Value]]:
        risers = zip(self.thresholds, pairwise(self.values), strict=True)
        return [(x, y) for x, ends in risers for y in ends]

    def evaluate(self, working: Working) -> Numeric:
        smoothing = Smoothing() if self.of == "year" else working.smoothing
        of, result = working[self.of], working[self.values[0]]
        for threshold, value in zip(self.thresholds, self.values[1:], strict=True):
            result = smoothing.if_reaches(of, working[threshold], working[value], result)
        return result

    def check(self, known: Parameters) -> None:
        if len(self.values) != len(self.thresholds) + 1:
            raise InputError(
                "`values` must be one longer than `thresholds`: its first is for below them all"
            )
        check_order(self.thresholds, known, "`thresholds`")


class Combination(Formula):
    """The sum, mean or product of other values; a sum or mean may be weighted."""

    type: Literal["sum", "mean", "product"]
    of: list[Value] = Field(min_length=1)
    weights: list[Value] | None = None

    def evaluate(self, working: Working) -> Numeric:
        values = [working[each] for each in self.of]
        if self.type == "product":
            return math.prod(values)
        weights = [working[each] for each in self.weights or [1.0] * len(values)]
        result = total(weight * value for weight, value in zip(weights, values, strict=True))
        return result if self.type == "sum" else jnp.divide(result, total(weights))

    def check(self, known: Parameters) -> None:
        if self.weights is not None and self.type == "product":
            raise InputError("a product has no `weights`")
        if self.weights is not None and len(self.weights) != len(self.of):
            raise InputError("`of` and `weights` must be of the same length")
