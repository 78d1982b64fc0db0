"""Blocks that read the indices: the level or slope of several series, combined."""

from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

from bayesmp.errors import InputError
from bayesmp.estimation import Fit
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
    fit: Fit | None = None  # if it fitted a model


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
    """A block that reads series. `newest` is the last year of one that a decision may see."""

    @property
    def reads_all(self) -> bool:
        """Whether its window starts where each series does."""
        return getattr(self, "years", None) == "all"

    def series_names(self) -> list[str]:
        raise NotImplementedError

    def takes_log(self, series: str) -> bool:
        return False

    def read(self, working: Working) -> Reading:
        raise NotImplementedError

    def window(self, newest: int, newest_at_start: int) -> tuple[int, int]:
        """Its first and last year. `newest_at_start` was the newest at the first decision."""
        raise NotImplementedError

    def years_read(self, newest: int, newest_at_start: int) -> range:
        first, last = self.window(newest, newest_at_start)
        return range(first, last + 1)


class Moving(Indicator):
    """An indicator whose window moves on each year."""

    years: WindowLength | AllYears

    @property
    def longest(self) -> int:
        """The most years that it can read."""
        return LONGEST_WINDOW if self.years == "all" else self.years

    def window(self, newest: int, newest_at_start: int) -> tuple[int, int]:
        return newest - self.longest + 1, newest


class _Weighted(Moving):
    weights: dict[str, Value] = Field(min_length=1)
    offset: int = Field(0, strict=True, ge=0, le=LONGEST_WINDOW)  # newest years that are left out

    @model_validator(mode="before")
    @classmethod
    def _of_one_series(cls, keys: Any) -> Any:
        if not (isinstance(keys, dict) and "series" in keys):
            return keys
        if "weights" in keys or not isinstance(keys["series"], str):
            raise ValueError("give either the name of one `series`, or the `weights` of several")
        others = {key: value for key, value in keys.items() if key != "series"}
        return others | {"weights": {keys["series"]: 1.0}}

    def window(self, newest: int, newest_at_start: int) -> tuple[int, int]:
        return super().window(newest - self.offset, newest_at_start)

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
    over: WindowLength | None = None  # divides each series by this many years before the window
    complete: bool = False  # whether a series with a gap in its window is left out
    ranges = {"weights": NOT_NEGATIVE, "divide_by": POSITIVE}

    def years_read(self, newest: int, newest_at_start: int) -> range:
        first, last = self.window(newest, newest_at_start)
        return range(first - (self.over or 0), last + 1)

    def check(self, known: Parameters) -> None:
        super().check(known)
        if self.years == "all" and (self.over or self.complete):
            raise InputError('`over` and `complete` need a number of `years`, and not "all"')
        if self.over and self.relative != "no":
            raise InputError("`over` and `relative` each say what to divide by. Give only one")

    def _reference(self, name: str, working: Working) -> Array:
        if self.over is None:
            return working.references[name]
        return mean_and_points(working.window(name, self.over, offset=self.offset + self.longest))[
            0
        ]

    def read(self, working: Working) -> Reading:
        parts, terms, bases = {}, [], []
        for name, given in self.weights.items():
            mean, points = mean_and_points(working.window(name, self.years, offset=self.offset))
            used = points > (self.longest - 1 if self.complete else 0)
            part = {"mean": mean, "points": points, "used": used, "level": mean}
            reference: Numeric = 1.0
            per_unit: Numeric = 1.0
            if self.relative != "no" or self.over:
                reference = part["reference"] = self._reference(name, working)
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

    def takes_log(self, series: str) -> bool:
        return True

    def read(self, working: Working) -> Reading:
        parts = {}
        for name, given in self.weights.items():
            logs = working.window(name, self.years, log=True, offset=self.offset)
            trend = fit_trend(logs, is_padded=self.years == "all")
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
