"""How a rule carries an assessment forward to the TAC year."""

from dataclasses import replace
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from pydantic import Field

from bayesmp.errors import InputError
from bayesmp.population.assessed import Assessed, AssessedAges
from bayesmp.settings import Settings

ASSESSMENT = "assessment"  # its name where it is listed beside the series


class Forecast(NamedTuple):
    """The stock as the TAC year starts, and how it came there. Arrays have shape (*batch)."""

    stock: Assessed
    f: Array  # of the year before: the intermediate year, or else the status quo
    catch: Array | None = None  # in the intermediate year
    spawning: Array | None = None


class Forecasting(Settings):
    """The `[assessment]` of a rule."""

    # What is taken in the year between the assessment's numbers and the TAC, if there is one.
    intermediate_year: Literal["tac", "status_quo", "none"]
    youngest_age: Literal["assessed", "assumed"] = "assessed"
    recruitment_years: int = Field(10, strict=True, ge=1, le=50)  # in the geometric mean

    @property
    def lag(self) -> int:
        """Years from the assessment's numbers to the start of the TAC year."""
        return 0 if self.intermediate_year == "none" else 1

    @jax.numpy_rank_promotion("allow")  # values by age meet those of the batch, whose axes are last
    def forecast(self, assessed: Assessed | None, year: ArrayLike, tac_in_force: Array) -> Forecast:
        """Numbers that are of `year` already, as when a simulation starts, are not moved on."""
        if assessed is None:
            raise InputError("The rule reads an assessment. Add one: history.with_assessment(...).")
        stock = assessed.for_batch(tac_in_force.ndim)
        if self.youngest_age == "assumed" and isinstance(stock, AssessedAges):
            stock = stock.with_assumed_recruits()
        if not self.lag:
            return Forecast(stock, stock.f_of(stock.status_quo))
        is_at_tac = self.intermediate_year == "tac"
        fishing = stock.fishing_for_catch(tac_in_force) if is_at_tac else stock.status_quo
        following, is_earlier = stock.a_year_on(fishing), stock.year < year
        following = replace(
            following,
            year=jnp.where(is_earlier, following.year, stock.year),
            numbers=jnp.where(is_earlier, following.numbers, stock.numbers),
            status_quo=jnp.where(is_earlier, fishing, stock.status_quo),
        )
        f = stock.f_of(following.status_quo)
        return Forecast(following, f, stock.catch(fishing), stock.spawning(fishing))
