"""Limits on the TAC that a formula gives, applied in order."""

from collections.abc import Mapping
from typing import Any, Literal

import jax.numpy as jnp
from jax import Array
from pydantic import Field, model_validator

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
)
from bayesmp.rules.conditions import Condition
from bayesmp.rules.numeric import Flag, Numeric, Parameters, share, total
from bayesmp.rules.series import Period
from bayesmp.rules.smoothing import Smoothing

SO_FAR = "tac so far"  # in `Working.values`: the quota as an earlier stage of the year set it


def usual_name(keys: Mapping[str, Any]) -> Any:
    """The name of a constraint that is given none, such as 'cap' or 'anchovy_cap'."""
    return f"{keys['quota']}_{keys.get('type')}" if keys.get("quota") else keys.get("type")


class Constraint(Block):
    name: str  # its type, after any quota, unless given
    quota: str | None = None  # needed if the rule has several
    stages: list[str] | None = Field(None, min_length=1)  # needed if its quota is set at several

    @model_validator(mode="before")
    @classmethod
    def _named_by_type(cls, value: Any) -> Any:
        return {"name": usual_name(value), **value} if isinstance(value, dict) else value


class Dated(Constraint):
    """A constraint that may be confined to some years."""

    years: Period | None = None  # the TAC years in which it holds; all if not given

    def in_force(self, year: Any) -> Flag:
        return self.years is None or (year >= self.years[0]) & (year <= self.years[1])


class Limit(Dated):
    """A constraint that moves the TAC to within a bound, or scales it."""

    when: Condition | None = None

    def inputs(self) -> list[str]:
        return [*super().inputs(), *(self.when.inputs() if self.when else [])]

    def applied(self, tac: Array, working: Working) -> Array:
        """The TAC after the limit where its condition holds, and as it was elsewhere."""
        limited = self.apply(tac, working)
        return limited if self.when is None else self.when.choose(working, limited, tac)

    def apply(self, tac: Array, working: Working) -> Array:
        raise NotImplementedError


class ChangeLimit(Limit):
    """The largest rise and fall, as fractions of the previous TAC.

    Either may name a quantity, so that the limit varies with the data.
    """

    type: Literal["change_limit"]
    up: Value | None = None
    down: Value | None = None
    two_tier: Value | None = None  # `down` is from this, if the previous TAC was higher
    base: Value | None = None  # stands in for the previous TAC
    ranges = {"up": FRACTION, "down": FRACTION, "two_tier": NOT_NEGATIVE, "base": NOT_NEGATIVE}

    @property
    def start(self) -> Value:
        return Name("previous_tac") if self.base is None else self.base

    def apply(self, tac: Array, working: Working) -> Array:
        previous = working.not_negative(working[self.start], self.start)
        if self.up is not None:
            most = working.not_negative(previous * (1 + working[self.up]), self.up)
            tac = working.smoothing.at_most(tac, most, previous)
        if self.down is not None:
            base = previous
            if self.two_tier is not None:
                base = working.smoothing.at_most(previous, working[self.two_tier], previous)
            tac = working.smoothing.at_least(tac, base * (1 - working[self.down]), previous)
        return tac

    def check(self, known: Parameters) -> None:
        super().check(known)
        if self.up is None and self.down is None:
            raise InputError("a change limit needs `up`, `down` or both")
        if self.two_tier is not None and self.down is None:
            raise InputError("`two_tier` is where the largest cut starts from, so it needs `down`")


class Bound(Limit):
    """A cap, a floor, or a fixed TAC."""

    type: Literal["cap", "floor", "fixed"]
    tac: Value
    ranges = {"tac": NOT_NEGATIVE}

    def apply(self, tac: Array, working: Working) -> Array:
        bound = working.not_negative(working[self.tac], self.tac)
        if self.type == "fixed":
            return jnp.where(jnp.isnan(tac), tac, bound)  # a fault must stay in sight
        limit = working.smoothing.at_most if self.type == "cap" else working.smoothing.at_least
        return limit(tac, bound, working["previous_tac"])


class NoDecrease(Limit):
    type: Literal["no_decrease"]

    def apply(self, tac: Array, working: Working) -> Array:
        return working.smoothing.at_least(tac, working["previous_tac"], working["previous_tac"])


class NoDecreaseInSeason(Limit):
    """A later stage may raise a quota, but not lower it."""

    type: Literal["no_decrease_in_season"]

    def apply(self, tac: Array, working: Working) -> Array:
        return working.smoothing.at_least(tac, working[SO_FAR], working["previous_tac"])


class CriticalCut(Limit):
    """Multiplies the TAC by a factor that falls from 1, where `of` is at `below`, to 0."""

    type: Literal["critical_cut"]
    of: Value
    below: Value
    zero_at: Value = 0.0
    power: int = Field(1, strict=True, ge=1, le=4)  # 1 is a straight line
    ranges = {"below": POSITIVE, "zero_at": NOT_NEGATIVE}

    def apply(self, tac: Array, working: Working) -> Array:
        of, zero_at, smoothing = working[self.of], working[self.zero_at], working.smoothing
        step = smoothing.if_below(of, zero_at, zero_at, 0, jnp.ones_like(tac))  # if both are equal
        ramp = share(of - zero_at, working[self.below] - zero_at, step)
        factor = smoothing.at_most(smoothing.at_least(ramp, 0, 1), 1, 1) ** self.power
        return jnp.where(jnp.isfinite(of), tac * factor, jnp.nan)  # a fault must stay in sight

    def check(self, known: Parameters) -> None:
        super().check(known)
        check_order([self.zero_at, self.below], known, "`zero_at` and `below`")


class Scale(Limit):
    """A step after other constraints, such as a buffer, or from dead catch to total catch."""

    type: Literal["scale"]
    multiply_by: Value = 1.0
    divide_by: Value = 1.0
    ranges = {"multiply_by": NOT_NEGATIVE, "divide_by": POSITIVE}

    def apply(self, tac: Array, working: Working) -> Array:
        factor = working.not_negative(working[self.multiply_by], self.multiply_by)
        scaled = share(tac * factor, working[self.divide_by], jnp.nan)
        return jnp.where(jnp.isfinite(scaled), scaled, jnp.nan)  # a fault must stay in sight


class Closure(Dated):
    """No catch while `of` is below a threshold, which may be higher once the fishery is closed."""

    type: Literal["closure"]
    of: Value
    below: Value
    reopen_at: Value | None = None

    def closes(self, was_closed: Array, is_closed: Array, working: Working) -> Array:
        """1 where the fishery is closed and 0 where it is open. Without data it stays as it is.

        `was_closed` is last year's state. An earlier stage may have changed it to `is_closed`.
        """
        threshold = working[self.below]
        if self.reopen_at is not None:
            threshold = was_closed * working[self.reopen_at] + (1 - was_closed) * threshold
        closed = working.smoothing.if_below(working[self.of], threshold, threshold, 1.0, 0.0)
        closed = jnp.where(jnp.isnan(working[self.of]), jnp.nan, closed)
        closed = jnp.where(working.has_inputs(self), closed, is_closed)
        return jnp.where(self.in_force(working.year), closed, 0)

    def check(self, known: Parameters) -> None:
        check_order([self.below, self.reopen_at], known, "`below` and `reopen_at`")


class AreaCaps(Constraint):
    """Caps on some areas' catches. Another area takes the excess, so the TAC is unchanged."""

    type: Literal["area_caps"]
    caps: dict[str, Value] = Field(min_length=1)
    excess_to: str
    ranges = {"caps": NOT_NEGATIVE}

    def move_excess(
        self, catches: Mapping[str, Array], caps: Mapping[str, Numeric], smoothing: Smoothing
    ) -> dict[str, Array]:
        capped = {area: smoothing.at_most(catches[area], cap, cap) for area, cap in caps.items()}
        excess = total(catches[area] - capped[area] for area in capped)
        return {**catches, **capped, self.excess_to: catches[self.excess_to] + excess}
