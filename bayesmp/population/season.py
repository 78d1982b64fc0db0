"""One fishing season of a short-lived stock, by age, with the catch taken in pulses.

Numbers times weights are in the unit of the TAC: billions x grams = thousand tonnes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Timing(NamedTuple):
    """When a fishery operates. Both have shape (pulse,), in order of time."""

    time: Array  # as a share of the season
    share: Array  # of its catch; sums to 1


class SeasonStock(NamedTuple):
    """The stock at the start of a season. Ages run from 1 to a plus group; recruits are age 0."""

    numbers: Array  # (age, draw)
    start_weight: Array  # (age, draw), at the start of the season
    weight: Array  # (age, draw), at its end, by the age then reached
    adult_catch_weight: Array  # (age, draw)
    selectivity: Array  # (age, draw), at most 1
    adult_mortality: Array  # (draw,), natural, a season
    recruit_mortality: Array  # (draw,)
    recruit_catch_weight: Array  # (draw,)
    recruit_share: Array  # (draw,), of the TAC by mass
    maximum_fishing_mortality: Array  # (draw,), a season, on recruits and on fully selected adults
    recruit_timing: Timing
    adult_timing: Timing


def map_draws(change: Callable[[Array], ArrayLike], stock: SeasonStock) -> SeasonStock:
    """The stock with `change` made to each array that has an axis of draws."""
    return SeasonStock._make([*map(change, stock[:-2]), *stock[-2:]])


def start_biomass(stock: SeasonStock) -> Array:
    """Of ages 1 and over, shape (draw,)."""
    return (stock.numbers * stock.start_weight).sum(axis=0)


def split_quota(stock: SeasonStock, tac: ArrayLike, bycatch: ArrayLike) -> tuple[Array, Array]:
    """The catch wanted of recruits and of adults. A bycatch allowance is all recruits."""
    return stock.recruit_share * tac + bycatch, (1 - stock.recruit_share) * tac


def _pulses(stock: SeasonStock, timing: Timing, mortality: Array) -> tuple[Array, Array]:
    """Survival up to each pulse and after the last, (pulse + 1, draw); and the most that each
    pulse may take of the fish it selects, (pulse, draw)."""
    gaps = jnp.diff(timing.time, prepend=0.0, append=1.0)
    ceiling = -jnp.expm1(-stock.maximum_fishing_mortality * timing.share[:, None])
    return jnp.exp(-mortality * gaps[:, None]), ceiling


class RecruitSchedule(NamedTuple):
    """All of the recruits' season that does not depend on their number or the TAC."""

    survival: Array  # (pulse + 1, draw)
    ceiling: Array  # (pulse, draw)
    share: Array  # (pulse,)


def recruit_schedule(stock: SeasonStock) -> RecruitSchedule:
    timing = stock.recruit_timing
    return RecruitSchedule(*_pulses(stock, timing, stock.recruit_mortality), timing.share)


def fish_recruits(schedule: RecruitSchedule, numbers: Array, wanted: Array) -> tuple[Array, Array]:
    """Survivors and catch, from recruits and the catch `wanted`: all numbers, shape (..., draw).

    What a pulse cannot take under the ceiling is tried again in the next.
    """
    owed = caught = jnp.zeros(())
    for pulse in range(len(schedule.share)):
        numbers = numbers * schedule.survival[pulse]
        owed = owed + wanted * schedule.share[pulse]
        taken = jnp.minimum(owed, schedule.ceiling[pulse] * numbers)
        numbers, owed, caught = numbers - taken, owed - taken, caught + taken
    return numbers * schedule.survival[-1], caught


def fish_adults(stock: SeasonStock, wanted: Array) -> tuple[list[Array], Array]:
    """Survivors by starting age, and the mass caught of that `wanted`. Each is (..., draw)."""
    survival, ceiling = _pulses(stock, stock.adult_timing, stock.adult_mortality)
    ages = range(len(stock.numbers))
    numbers = list(stock.numbers)
    owed = caught = jnp.zeros(())
    for pulse, share in enumerate(stock.adult_timing.share):
        numbers = [each * survival[pulse] for each in numbers]
        exploitable = sum(
            numbers[age] * stock.selectivity[age] * stock.adult_catch_weight[age] for age in ages
        )
        owed = owed + wanted * share
        taken = jnp.minimum(owed, ceiling[pulse] * exploitable)
        harvest_rate = taken / jnp.where(exploitable > 0, exploitable, 1)
        numbers = [numbers[age] * (1 - harvest_rate * stock.selectivity[age]) for age in ages]
        owed, caught = owed - taken, caught + taken
    return [each * survival[-1] for each in numbers], caught


def adult_biomass(stock: SeasonStock, survivors: list[Array]) -> Array:
    """At the end of the season, when each is a year older; shape (..., draw)."""
    oldest = len(survivors) - 1
    weighed = [each * stock.weight[min(age + 1, oldest)] for age, each in enumerate(survivors)]
    return sum(weighed[1:], weighed[0])


class Season(NamedTuple):
    numbers: Array  # (age, ..., draw): next season's start
    biomass: Array  # (..., draw), of ages 1 and over at the end
    catch: Array  # (..., draw), achieved


def project_season(
    stock: SeasonStock, recruitment: ArrayLike, recruit_catch: ArrayLike, adult_catch: ArrayLike
) -> Season:
    """The season's end. The arguments broadcast to (..., draw); catches are the masses wanted."""
    recruits, recruits_caught = fish_recruits(
        recruit_schedule(stock),
        jnp.asarray(recruitment),
        jnp.asarray(recruit_catch) / stock.recruit_catch_weight,
    )
    adults, adults_caught = fish_adults(stock, jnp.asarray(adult_catch))
    aged = [recruits, *adults]
    aged[-2:] = [aged[-2] + aged[-1]]
    return Season(
        numbers=jnp.stack(jnp.broadcast_arrays(*aged)),
        biomass=recruits * stock.weight[0] + adult_biomass(stock, adults),
        catch=recruits_caught * stock.recruit_catch_weight + adults_caught,
    )
