"""One fishing season of a short-lived stock, by age, with the catch taken in pulses.

Numbers times weights are in the unit of the TAC: billions x grams = thousand tonnes.

A season has two catches. The recruit catch takes recruits alone. The fleet's catch takes adults,
and recruits too if the stock has a `recruit_selectivity`.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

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
    adult_mortality: Array  # natural, a season: (age, draw), or (draw,) if the same at all ages
    recruit_mortality: Array  # (draw,)
    recruit_catch_weight: Array  # (draw,)
    recruit_share: Array  # (draw,), of the TAC by mass; 0 if there is a `recruit_selectivity`
    maximum_fishing_mortality: Array  # (draw,), a season, on recruits and on fully selected adults
    recruit_timing: Timing  # not used if there is a `recruit_selectivity`
    adult_timing: Timing
    recruit_selectivity: Array | None = None  # (draw,): one fleet takes recruits and adults
    maturity: Array | None = None  # (age, draw), when the season starts and ends; all, if None

    @property
    def recruit_catch_timing(self) -> Timing:
        return self.recruit_timing if self.recruit_selectivity is None else self.adult_timing


def map_draws(change: Callable[[Array], ArrayLike], stock: SeasonStock) -> SeasonStock:
    """The stock with `change` made to each array that has an axis of draws."""
    changed: dict[str, Any] = {
        name: change(each)
        for name, each in stock._asdict().items()
        if each is not None and not isinstance(each, Timing)
    }
    return stock._replace(**changed)


def start_biomass(stock: SeasonStock) -> Array:
    """Of ages 1 and over, shape (draw,)."""
    return (stock.numbers * stock.start_weight).sum(axis=0)


def mature_only(stock: SeasonStock) -> SeasonStock:
    """The same stock, whose biomass at the start and end of the season is that of mature fish."""
    if stock.maturity is None:
        return stock
    start_weight, weight = stock.start_weight * stock.maturity, stock.weight * stock.maturity
    return stock._replace(start_weight=start_weight, weight=weight, maturity=None)


def split_quota(stock: SeasonStock, tac: ArrayLike, bycatch: ArrayLike) -> tuple[Array, Array]:
    """The recruit catch and the fleet's catch that are wanted. A bycatch is all recruits."""
    return stock.recruit_share * tac + bycatch, (1 - stock.recruit_share) * tac


def _survival(timing: Timing, mortality: Array) -> Array:
    """Through natural deaths, up to each pulse and after the last: (pulse + 1, ...)."""
    edges = pairwise([0.0, *timing.time, 1.0])
    return jnp.stack([jnp.exp(-mortality * (end - start)) for start, end in edges])


def _ceilings(stock: SeasonStock, timing: Timing) -> list[Array]:
    """The most that each pulse may take of the fish that it selects; each is (draw,)."""
    return [-jnp.expm1(-stock.maximum_fishing_mortality * share) for share in timing.share]


class Schedule(NamedTuple):
    """All of one fishery's season that does not depend on the fish's number or the TAC."""

    survival: Array  # (pulse + 1, draw), or (pulse + 1, age, draw)
    ceiling: list[Array]  # by pulse, (draw,)
    share: Array  # (pulse,)


class Schedules(NamedTuple):
    recruits: Schedule
    adults: Schedule


def season_schedules(stock: SeasonStock) -> Schedules:
    def schedule(timing: Timing, mortality: Array) -> Schedule:
        return Schedule(_survival(timing, mortality), _ceilings(stock, timing), timing.share)

    return Schedules(
        schedule(stock.recruit_catch_timing, stock.recruit_mortality),
        schedule(stock.adult_timing, stock.adult_mortality),
    )


def _as_far_as(owed: Array, most: Array) -> Array:
    """The lesser, in one instruction where `minimum` takes several. A NaN that is owed stays."""
    return jnp.where(most < owed, most, owed)


def fish_recruits(schedule: Schedule, numbers: Array, wanted: Array) -> tuple[Array, Array]:
    """Survivors and catch, from recruits and the catch `wanted`: all numbers, shape (..., draw).

    What a pulse cannot take under the ceiling is tried again in the next.
    """
    owed = caught = jnp.zeros(())
    for pulse, share in enumerate(schedule.share):
        numbers = numbers * schedule.survival[pulse]
        owed = owed + wanted * share
        taken = _as_far_as(owed, schedule.ceiling[pulse] * numbers)
        numbers, owed, caught = numbers - taken, owed - taken, caught + taken
    return numbers * schedule.survival[-1], caught


class _Cohort(NamedTuple):
    """Fish of one age, as the fleet meets them. Each is (..., draw)."""

    numbers: Array
    survival: Array  # with the pulse first
    selectivity: Array
    catch_weight: Array


def _adult_cohorts(stock: SeasonStock, survival: Array) -> list[_Cohort]:
    is_by_age = jnp.ndim(stock.adult_mortality) >= min(jnp.ndim(stock.numbers), 2)
    return [
        _Cohort(
            stock.numbers[age],
            survival[:, age] if is_by_age else survival,
            stock.selectivity[age],
            stock.adult_catch_weight[age],
        )
        for age in range(len(stock.numbers))
    ]


def _fish_fleet(
    schedule: Schedule, cohorts: list[_Cohort], wanted: Array, of_youngest: Array | None = None
) -> tuple[list[Array], Array, Array]:
    """Each cohort's survivors, the mass that the fleet caught, and the recruit catch in numbers.

    `of_youngest` is a number wanted of the first cohort alone, and taken after each pulse.
    """
    numbers = [each.numbers for each in cohorts]
    owed = caught = owed_besides = caught_besides = jnp.zeros(())
    for pulse, ceiling in enumerate(schedule.ceiling):
        pairs = zip(numbers, cohorts, strict=True)
        alive = [(count * each.survival[pulse], each) for count, each in pairs]
        exploitable = sum(count * each.selectivity * each.catch_weight for count, each in alive)
        owed = owed + wanted * schedule.share[pulse]
        taken = _as_far_as(owed, ceiling * exploitable)
        harvest_rate = taken / jnp.where(exploitable > 0, exploitable, 1)
        numbers = [count * (1 - harvest_rate * each.selectivity) for count, each in alive]
        owed, caught = owed - taken, caught + taken
        if of_youngest is not None:
            owed_besides = owed_besides + of_youngest * schedule.share[pulse]
            # The ceiling is on all that the recruits lose in the pulse.
            taken = jnp.clip(numbers[0] - (1 - ceiling) * alive[0][0], 0, owed_besides)
            numbers[0] = numbers[0] - taken
            owed_besides, caught_besides = owed_besides - taken, caught_besides + taken
    survivors = [count * each.survival[-1] for count, each in zip(numbers, cohorts, strict=True)]
    return survivors, caught, caught_besides


def adult_biomass(stock: SeasonStock, survivors: list[Array]) -> Array:
    """At the end of the season, when each is a year older; shape (..., draw)."""
    oldest = len(survivors) - 1
    weighed = [each * stock.weight[min(age + 1, oldest)] for age, each in enumerate(survivors)]
    return sum(weighed[1:], weighed[0])


class Fished(NamedTuple):
    """The fish that are left at the end of a season, and the catches. Each is (..., draw)."""

    recruits: Array
    adults: list[Array]  # by starting age
    recruit_catch: Array  # a mass
    fleet_catch: Array


def fish_season(
    stock: SeasonStock,
    recruitment: ArrayLike,
    recruit_catch: ArrayLike,
    fleet_catch: ArrayLike,
    schedules: Schedules | None = None,
) -> Fished:
    """Take both catches, which are the masses wanted. The arguments broadcast to (..., draw).

    A caller who fishes one stock many times can work out its `schedules` once.
    """
    (schedule, fleet), weight = schedules or season_schedules(stock), stock.recruit_catch_weight
    recruits, fleet_catch = jnp.asarray(recruitment), jnp.asarray(fleet_catch)
    in_numbers, cohorts = jnp.asarray(recruit_catch) / weight, _adult_cohorts(stock, fleet.survival)
    if stock.recruit_selectivity is None:
        recruits, caught = fish_recruits(schedule, recruits, in_numbers)
        adults, by_fleet, _ = _fish_fleet(fleet, cohorts, fleet_catch)
    else:
        cohorts = [
            _Cohort(recruits, schedule.survival, stock.recruit_selectivity, weight),
            *cohorts,
        ]
        (recruits, *adults), by_fleet, caught = _fish_fleet(fleet, cohorts, fleet_catch, in_numbers)
    return Fished(recruits, adults, caught * weight, by_fleet)


def end_biomass(stock: SeasonStock, fished: Fished) -> Array:
    """Of ages 1 and over once the season has ended, shape (..., draw)."""
    return fished.recruits * stock.weight[0] + adult_biomass(stock, fished.adults)


def a_year_older(recruits: Array, adults: list[Array]) -> Array:
    """Next season's starting numbers, (age, ..., draw)."""
    aged = [recruits, *adults]
    aged[-2:] = [aged[-2] + aged[-1]]
    return jnp.stack(jnp.broadcast_arrays(*aged))


class Season(NamedTuple):
    numbers: Array  # (age, ..., draw): next season's start
    biomass: Array  # (..., draw), of ages 1 and over at the end
    catch: Array  # (..., draw), achieved


def project_season(
    stock: SeasonStock, recruitment: ArrayLike, recruit_catch: ArrayLike, adult_catch: ArrayLike
) -> Season:
    """The season's end, from the two catches that `split_quota` gives."""
    fished = fish_season(stock, recruitment, recruit_catch, adult_catch)
    return Season(
        numbers=a_year_older(fished.recruits, fished.adults),
        biomass=end_biomass(stock, fished),
        catch=fished.recruit_catch + fished.fleet_catch,
    )
