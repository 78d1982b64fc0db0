"""Blocks that read the indices: the level or slope of several series, combined."""

from typing import Annotated, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from bayesmp.errors import InputError
from bayesmp.rules.blocks import (
    LONGEST_WINDOW,
    NOT_NEGATIVE,
    POSITIVE,
    AllYears,
    Block,
    Value,
    WindowLength,
    Working,
)
from bayesmp.rules.numeric import Numeric, Parameters, share, total
from bayesmp.rules.summaries import fit_trend, mean_and_points

_NO_DATA = -(2.0**100)


class Reading(NamedTuple):
    """What an indicator made of the data. Arrays have shape (*batch)."""

    value: Array  # finite but meaningless where not `defined`
    defined: Array
    series: dict[str, dict[str, Array]]  # each one's figures, with `points` and `used`


def _reading(
    weighted: Array, weights: Array, series: dict[str, dict[str, Array]], neutral: float
) -> Reading:
    # Marking "no data" inside the quotient makes XLA read the windows once. Given a separate
    # flag, it reads them again in every loop that uses the flag, at three times the cost.
    empty = weights <= 0  # false for the NaN of a zero under a log, which must reach the TAC
    marked = jnp.where(empty, _NO_DATA, weighted) / jnp.where(empty, 1, weights)
    defined = marked != _NO_DATA
    return Reading(jnp.where(defined, marked, neutral), defined, series)


class Indicator(Block):
    years: WindowLength | AllYears

    @property
    def longest(self) -> int:
        """The most years that it can read."""
        return LONGEST_WINDOW if self.years == "all" else self.years

    def series_names(self) -> list[str]:
        raise NotImplementedError

    def read(self, working: Working) -> Reading:
        raise NotImplementedError


class _Weighted(Indicator):
    weights: dict[str, Value] = Field(min_length=1)

    def series_names(self) -> list[str]:
        return list(self.weights)

    def check(self, known: Parameters) -> None:
        super().check(known)
        if all(weight == 0 for weight in self.weights.values()):
            raise InputError("at least one weight must be above 0")


class Level(_Weighted):
    """A weighted mean of the series' recent means."""

    type: Literal["level"]
    # To the reference period: each series before they are combined, or the combination.
    relative: Literal["no", "each", "combined"] = "no"
    normalise: bool = True  # False keeps the weights' own sum
    divide_by: Value = 1.0
    ranges = {"weights": NOT_NEGATIVE, "divide_by": POSITIVE}

    def read(self, working: Working) -> Reading:
        parts, terms, bases = {}, [], []
        for name, given in self.weights.items():
            mean, points = mean_and_points(working.window(name, self.years))
            part = {"mean": mean, "points": points, "used": points > 0, "level": mean}
            reference: Numeric = 1.0
            per_unit: Numeric = 1.0
            if self.relative != "no":
                reference = part["reference"] = working.references[name]
                part["used"] = part["used"] & (reference > 0)
                per_unit = share(1.0, reference)
                part["level"] = mean * per_unit
            weight = part["weight"] = jnp.where(part["used"], working[given], 0)
            combined = self.relative == "combined"
            terms.append((weight if combined else weight * per_unit) * mean)
            bases.append(weight * reference if combined else weight)
            parts[name] = part
        base = total(bases)
        scale = 1 / working[self.divide_by]
        if not (self.normalise or self.relative == "combined"):
            scale = scale * total(working[weight] for weight in self.weights.values())
        return _reading(total(terms) * scale, base, parts, neutral=1.0)


class Slope(_Weighted):
    """A weighted mean of the series' log-linear slopes."""

    type: Literal["slope"]
    years: Annotated[WindowLength, Field(ge=2)] | AllYears
    # If given, each weight is divided by the square of the slope's error, or of this if larger.
    minimum_standard_error: Value | None = None
    ranges = {"weights": NOT_NEGATIVE, "minimum_standard_error": POSITIVE}

    def read(self, working: Working) -> Reading:
        parts = {}
        for name, given in self.weights.items():
            trend = fit_trend(working.window(name, self.years, log=True), self.years == "all")
            weight, used = working[given], trend.points > 1
            if self.minimum_standard_error is not None:
                floor = working[self.minimum_standard_error] ** 2
                weight = weight / working.smoothing.at_least(trend.variance, floor, floor)
                used = trend.points > 2
            parts[name] = {
                "slope": trend.slope,
                "variance": trend.variance,
                "points": trend.points,
                "used": used,
                "weight": jnp.where(used, weight, 0),
            }
        base = total(part["weight"] for part in parts.values())
        weighted = total(part["weight"] * part["slope"] for part in parts.values())
        return _reading(weighted, base, parts, neutral=0.0)

    def check(self, known: Parameters) -> None:
        super().check(known)
        if self.minimum_standard_error is not None and self.longest < 3:
            raise InputError("a standard error needs `years` of at least 3")
