"""The block that refits a production model to the whole history at every decision."""

from collections.abc import Callable, Mapping
from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field, StrictBool, model_validator

from bayesmp.errors import InputError
from bayesmp.estimation import Model, Prior, Range, fit
from bayesmp.rules.blocks import (
    NOT_NEGATIVE,
    POSITIVE,
    AllYears,
    Block,
    Value,
    Working,
    known_value,
)
from bayesmp.rules.history import Window
from bayesmp.rules.indicators import Moving, Reading
from bayesmp.rules.numeric import Flag, Numeric, Parameters
from bayesmp.rules.series import Series

# Fields of a `Fit`, which a rule names as `fit.msy`. The bare name is the first.
OUTPUTS = (
    *("biomass", "biomass_se", "depletion", "next_biomass", "next_depletion"),
    *("k", "r", "msy", "bmsy", "fmsy"),
)
_MULTIPLE = "a multiple of the mean of the five largest catches, and not a mass"
_LARGEST = {
    "r": (3.0, "a rate a year"),
    "k_over_catch": (1000.0, _MULTIPLE),
    "msy_over_catch": (100.0, _MULTIPLE),
    "initial_depletion": (1.5, "a share of K"),
    "process_sd": (2.0, "the SD of a log"),
}

Lookup = Callable[[Value], Numeric]


class Lognormal(Block):
    median: Value
    sd: Value  # of the log
    ranges = {"median": POSITIVE, "sd": (1e-3, 10.0, "the SD of a log, from 0.001 to 10")}


class Belief(Block):
    """A lognormal penalty, or soft bounds."""

    median: Value | None = None
    sd: Value | None = None
    low: Value | None = None
    high: Value | None = None
    ranges = {**Lognormal.ranges, "low": POSITIVE, "high": POSITIVE}

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if {key for key, value in self if value is not None} not in (
            {"median", "sd"},
            {"low", "high"},
        ):
            raise ValueError("give either `median` and `sd`, or `low` and `high`")
        return self

    def check(self, known: Parameters) -> None:
        super().check(known)
        low, high = (known_value(each, known) for each in (self.low, self.high))
        if low is not None and high is not None and np.any(low >= high):
            raise InputError(f"`low` is {low}, but it must be below `high`, {high}")


class ProductionModel(Moving):
    """The biomass as the last year of data starts. Its other `OUTPUTS` are named after a dot."""

    type: Literal["production_model"]
    catch: str = "catch"
    indices: list[str] = Field(["index"], min_length=1, max_length=8)
    years: AllYears = "all"
    shape: float = Field(1.0, strict=True, gt=-1, le=4)  # 1 is Schaefer's, and 0 is Fox's
    r: Belief | Literal["none"] = Belief(median=0.3, sd=1.0)
    k_over_catch: Belief | Literal["none"] = Belief(median=10.0, sd=1.5)
    msy_over_catch: Belief | Literal["none"] = "none"
    initial_depletion: Lognormal | Value = 1.0
    least_observation_sd: Value = 0.05
    process_sd: Lognormal | None = None  # with it, the state-space form
    observation_sd: Value | None = None  # in that form
    warm_start: StrictBool = True  # if not, a simulated fit is exactly that of `tac`, but slower
    fallback: Value | None = None  # the TAC before constraints if the fit fails; else it stands
    ranges = {
        **dict.fromkeys(("least_observation_sd", "observation_sd"), Lognormal.ranges["sd"]),
        "fallback": NOT_NEGATIVE,
    }

    @model_validator(mode="after")
    def _of_one_form(self) -> Self:
        if self.process_sd is None:
            if self.observation_sd is not None:
                raise ValueError(
                    "`observation_sd` is for the state-space form. Give `process_sd` too, or "
                    "delete it, and each index's SD is estimated"
                )
        elif self.observation_sd is None or not isinstance(self.initial_depletion, Lognormal):
            raise ValueError(
                "with `process_sd`, give `observation_sd`, and give `initial_depletion` a `median` "
                "and an `sd`"
            )
        elif self.least_observation_sd != type(self).model_fields["least_observation_sd"].default:
            raise ValueError("with `process_sd`, `least_observation_sd` does nothing. Delete it")
        if 0 < abs(self.shape) < 1e-3:
            raise ValueError("a `shape` so near 0 is Fox's model. Write 0")
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("`indices` names one twice")
        if all(getattr(self, key) == "none" for key in ("r", "k_over_catch", "msy_over_catch")):
            raise ValueError("with no penalty at all, K often has no finite estimate. Give one")
        return self

    @property
    def form(self) -> str:
        curve = {1.0: "Schaefer", 0.0: "Fox"}.get(
            self.shape, f"Pella-Tomlinson (shape {self.shape:g})"
        )
        if self.process_sd is None:
            return f"a {curve} model, by penalised likelihood"
        return f"a state-space {curve} model, by Laplace's approximation"

    def series_names(self) -> list[str]:
        return [self.catch, *self.indices]

    def takes_log(self, series: str) -> bool:
        return series in self.indices

    def names(self) -> list[str]:
        nested = (name for _, each in self if isinstance(each, Block) for name in each.names())
        return [*super().names(), *nested]

    def check(self, known: Parameters) -> None:
        super().check(known)
        for key, (most, words) in _LARGEST.items():
            given = getattr(self, key)
            if isinstance(given, Block):
                given.check(known)
                values = [each for name, each in given if name != "sd"]
            else:
                values = [given]
            for number in (known_value(each, known) for each in values):
                if number is not None and np.any((number <= 0) | (number > most)):
                    raise InputError(f"`{key}` has {number}, but it is {words}: 0 to {most:g}")

    def check_series(self, series: Mapping[str, Series], where: str) -> None:
        for name in self.series_names():
            if series[name].kind != (kind := "catch" if name == self.catch else "index"):
                raise ValueError(f"In {where}, the series '{name}' must have kind = \"{kind}\"")
        if self.catch in self.indices:
            raise ValueError(f"In {where}, '{self.catch}' is both the catch and an index")
        if self.lag(series) < series[self.catch].lag - 1:
            raise ValueError(
                f"In {where}, an index is more than a year ahead of the catches, so its newest "
                "values could not be fitted. Change a lag"
            )

    def lag(self, series: Mapping[str, Series]) -> int:
        """The years from the last year of data to the decision."""
        return min(series[name].lag for name in self.series_names())

    def model(self, number: Lookup) -> Model:
        def penalty(given: object) -> Prior | Range | None:
            if not isinstance(given, Block):
                return None
            numbers = {key: number(value) for key, value in given if value is not None}
            return Prior(**numbers) if "median" in numbers else Range(**numbers)

        def prior(given: Lognormal) -> Prior:
            return Prior(number(given.median), number(given.sd))

        first, sd = self.initial_depletion, self.observation_sd
        return Model(
            shape=self.shape,
            r=penalty(self.r),
            k=penalty(self.k_over_catch),
            msy=penalty(self.msy_over_catch),
            initial_depletion=prior(first) if isinstance(first, Lognormal) else number(first),
            process_sd=prior(self.process_sd) if self.process_sd else None,
            observation_sd=number(self.least_observation_sd if sd is None else sd),
        )

    def no_start(self, zeros: Array) -> Array:
        """What a state holds before the first fit."""
        return jnp.stack([zeros + jnp.nan] * self.model(lambda _: 1.0).size)

    def refit(self, working: Working, start: Array) -> Reading:
        batch = start.shape[1:]

        def number(value: Value) -> Numeric:
            if not isinstance(value, str):
                return value
            return jnp.broadcast_to(jnp.asarray(working[value], start.dtype), batch)

        windows = {
            name: working.window(name, "all", log=self.takes_log(name))
            for name in self.series_names()
        }
        years = max(len(each.values) for each in windows.values())
        catch, *logs = (_by_year(each, years, batch) for each in windows.values())
        last = start if self.warm_start else None
        found = fit(self.model(number), catch, jnp.stack(logs, axis=1), last, working.is_due)
        parts = {}
        for name, each in zip(windows, [catch, *logs], strict=True):
            points = (~jnp.isnan(each)).sum(axis=0, dtype=start.dtype)
            parts[name] = {"points": points, "used": points > 1}
        return Reading(found.biomass, found.converged, parts, found)

    def fallen_back(self, working: Working, has_fit: Flag, standing: Array) -> Array:
        """The TAC that stands in for the formula, if that has no value."""
        if self.fallback is None:
            return standing
        stated = working.not_negative(working[self.fallback], self.fallback)
        return jnp.where(has_fit | jnp.logical_not(working.has_inputs(self)), standing, stated)


def _by_year(window: Window, years: int, batch: tuple[int, ...]) -> Array:
    """(year, *batch), with NaN where a value is missing, and after the window's end."""
    values = jnp.where(jnp.stack(window.present), jnp.stack(window.values), jnp.nan)
    padding = [(0, years - len(values))] + [(0, 0)] * (values.ndim - 1)
    values = jnp.pad(values, padding, constant_values=jnp.nan)
    values = jnp.expand_dims(values, range(1, 2 + len(batch) - values.ndim))
    return jnp.broadcast_to(values, (years, *batch))
