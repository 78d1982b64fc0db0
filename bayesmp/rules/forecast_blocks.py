"""Blocks that work on the forecast from an assessment. An F is an Fbar, if it has such ages."""

import math
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from pydantic import Field

from bayesmp.errors import InputError
from bayesmp.population.assessed import HIGHEST_F, Assessed, AssessedAges
from bayesmp.rules.blocks import NOT_NEGATIVE, Value, Working
from bayesmp.rules.formulas import Formula
from bayesmp.rules.numeric import Numeric

_AN_F = (0.0, HIGHEST_F, f"an F from 0 to {HIGHEST_F:g} a year")


class OnForecast(Formula):
    @jax.numpy_rank_promotion("allow")  # as in the forecast
    def evaluate(self, working: Working) -> Numeric:
        assert working.forecast is not None
        return self.of_stock(working.forecast.stock, working)

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        raise NotImplementedError


def _fishing(stock: Assessed, f: Numeric) -> Array:
    return stock.fishing_for_f(jnp.maximum(jnp.asarray(f, stock.numbers.dtype), 0))


class SpawningBiomass(OnForecast):
    """In the TAC year or the next, with `f` in each. By default that is the year before's."""

    type: Literal["spawning_biomass"]
    f: Value | None = None
    years_ahead: int = Field(0, strict=True, ge=0, le=1)
    ranges = {"f": _AN_F}

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        fishing = stock.status_quo if self.f is None else _fishing(stock, working[self.f])
        return (stock.a_year_on(fishing) if self.years_ahead else stock).spawning(fishing)


class CatchAtF(OnForecast):
    type: Literal["catch_at_f"]
    f: Value
    ranges = {"f": _AN_F}

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        return stock.catch(_fishing(stock, working[self.f]))


class FForEscapement(OnForecast):
    """The F that leaves `escapement` to spawn in the year after the TAC's, up to `maximum`."""

    type: Literal["f_for_escapement"]
    escapement: Value
    maximum: Value | None = None
    ranges = {"escapement": NOT_NEGATIVE, "maximum": _AN_F}

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        f = stock.f_of(stock.fishing_for_escapement(working[self.escapement]))
        if self.maximum is None:
            return f
        return working.smoothing.at_most(f, working[self.maximum], working[self.maximum])


class FAtSpr(OnForecast):
    """The F that leaves `share` of the unfished spawning per recruit."""

    type: Literal["f_at_spr"]
    share: Value
    ranges = {"share": (math.ulp(0.0), 1.0, "a fraction above 0, up to 1 (40% is 0.4)")}

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        if not isinstance(stock, AssessedAges):
            raise InputError(NO_RECRUITS)
        return stock.f_of(stock.fishing_for_spr(working[self.share]))


class UnfishedSpawning(OnForecast):
    type: Literal["unfished_spawning"]

    def of_stock(self, stock: Assessed, working: Working) -> Array:
        return jnp.asarray(stock.unfished)


NO_RECRUITS = (
    "`f_at_spr` needs spawning per recruit, which a production model does not have. State the F "
    "as a parameter, or use a model with ages."
)
AnyOnForecast = SpawningBiomass | CatchAtF | FForEscapement | FAtSpr | UnfishedSpawning
