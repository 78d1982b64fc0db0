"""A catch-at-age stock stepped through given years, to check it against its assessment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.population import fishing_year, fleets
from bayesmp.population.catch_at_age import CatchAtAge
from bayesmp.population.fishing_year import AtAge, summed
from bayesmp.population.recruitment import mixed_recruits
from bayesmp.precision import float64


class Stepped(NamedTuple):
    """Each is (year, draw), unless it says otherwise."""

    numbers: Floats  # (year + 1, sex, age, draw), at the start of each year and of the next
    spawning: Floats
    catch: Floats  # killed
    landings: Floats
    fleet_catch: Floats  # (year, fleet, draw)
    fishing_mortality: Floats  # apical
    fbar: Floats


@float64()
def step_through(
    part: CatchAtAge,
    *,
    catch: ArrayLike | None = None,
    fbar: ArrayLike | None = None,
    effort: ArrayLike | None = None,
    recruits: ArrayLike | None = None,
    biology_years: Sequence[int] | None = None,
    fishery_years: Sequence[int] | None = None,
    maximum_harvest_rate: float = 0.9999,
) -> Stepped:
    """Fish the stock with the loop's own equations, and no noise.

    Give one of `catch`, `fbar` and `effort`. They and `recruits` are (year,) or (year, draw).

    Args:
        part: the stock at the start of the first year. It need not be in an operating model.
        catch: of the kind that `part.tac_of` names.
        fbar: the apical F, if the part has no `fbar_ages`.
        effort: multiples of the part's own, so 1 is F = effort x selectivity. In a pulse, that
            product is the harvest rate.
        recruits: that enter after each year. By default, and where NaN, the curve's mean.
        biology_years: the one of the part's own to use in each year. By default, the last.
        fishery_years: likewise.
        maximum_harvest_rate: the ceiling on 1 - exp(-F).
    """
    orders = {"catch": catch, "fbar": fbar, "effort": effort}
    if len(kinds := [name for name, each in orders.items() if each is not None]) != 1:
        raise InputError("Give one of catch, fbar and effort.")
    wanted = _by_year(orders[kinds[0]])
    given = _by_year(np.full(len(wanted), np.nan) if recruits is None else recruits)
    if not (wanted >= 0).all() or len(given) != len(wanted):
        raise InputError(f"Each year needs a {kinds[0]} of at least 0, and recruits if any do.")
    arrays = [wanted, given, *part.arrays().values()]
    draws = max(np.shape(each)[-1] for each in arrays if np.ndim(each))
    part = part.checked({"draw": range(1, draws + 1), "stock": [""], "last_year": [0]})
    biology = _places(biology_years, part.biology_years, len(wanted), "biology_years")
    fishery = _places(fishery_years, part.fishery_years, len(wanted), "fishery_years")
    years = [fleets.in_years(part.tables, *each) for each in zip(biology, fishery, strict=True)]
    if effort is not None:
        wanted = wanted * fleets.fishing_by_fleet(part.arrays()).sum(1).max(axis=(1, 2))[fishery]
    form, numbers, rows = part.form, [part.numbers], []
    spawned = [] if part.earlier_spawning is None else list(part.earlier_spawning)
    for at, year in enumerate(years):
        fishing = _fishing(part, year, numbers[-1], kinds[0], wanted[at], maximum_harvest_rate)
        survival = fishing_year.surviving(form, year, fishing)
        deaths = numbers[-1] * fishing_year.killed(form, year, fishing, survival)
        spawned.append(fishing_year.spawning_output(form, year, numbers[-1], fishing))
        older = fishing_year.a_year_older(form, numbers[-1] * survival)
        following = years[min(at + 1, len(years) - 1)]
        own_year = fishing_year.spawning_output(form, following, older, fishing)
        parents = spawned[-part.lag] if part.lag else own_year
        mean = np.asarray(mixed_recruits(part.curves, part.curve_of_draws, parents))
        entering = np.where(np.isnan(given[at]), mean, given[at]) * np.ones(draws)
        numbers.append(fishing_year.with_recruits(older, part.recruit_shares * entering))
        caught = [summed(deaths * year.weight_of(each)) for each in ("catch", "landings")]
        by_fleet, fishing = fishing_year.catch_by_fleet(year, deaths), fishing * np.ones(draws)
        rows.append(
            (spawned[-1], *caught, by_fleet, fishing, fishing_year.fbar(form, year, fishing))
        )
    return Stepped(np.array(numbers), *map(np.array, zip(*rows, strict=True)))


def _fishing(
    part: CatchAtAge, year: AtAge, numbers: Floats, kind: str, wanted: Floats, highest_rate: float
) -> Floats:
    """The apical F. For 'effort', what is `wanted` is that F, or a pulse's harvest rate."""
    form, ceiling = part.form, -np.log1p(-highest_rate)
    if kind == "effort":
        fishing = -np.log1p(-np.minimum(wanted, highest_rate)) if form.is_pulse else wanted
        return np.asarray(np.minimum(fishing, ceiling))
    if kind == "fbar":
        return np.asarray(fishing_year.fishing_for_fbar(form, year, wanted, ceiling))
    biomass, steps = numbers * year.weight_of(part.tac_of), fishing_year.steps_for(ceiling)
    return np.asarray(
        fishing_year.fishing_for_catch(form, year, biomass, wanted, ceiling, steps)[0]
    )


def _by_year(values: ArrayLike | None) -> Floats:
    array = np.atleast_1d(np.asarray(values, float))
    return array.reshape(len(array), -1)


def _places(chosen: Sequence[int] | None, own: tuple[int, ...], count: int, name: str) -> list[int]:
    chosen = [own[-1]] * count if chosen is None else chosen
    if len(chosen) != count or not set(chosen) <= set(own):
        raise InputError(f"{name} needs one for each of the {count} years, from {list(own)}.")
    return [own.index(year) for year in chosen]
