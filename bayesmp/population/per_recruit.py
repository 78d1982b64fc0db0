"""Equilibria of a catch-at-age stock, for every draw at once, in NumPy."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population import fishing_year
from bayesmp.population.age_structured import survivorship
from bayesmp.population.equilibrium import bracket_peak
from bayesmp.population.fishing_year import AtAge, Form, summed
from bayesmp.population.recruitment import steady_spawning


class PerRecruit(NamedTuple):
    """What a recruit adds over its whole life at a steady F. Each is (draw,)."""

    spawning: Floats
    exploitable: Floats
    catch: Floats
    landings: Floats


class FishingPoints(NamedTuple):
    """`ReferencePoints` with those in F. Each is (1, draw), and NaN if the stock cannot persist."""

    unfished_spawning_biomass: Floats
    unfished_exploitable_biomass: Floats
    msy: Floats  # of what a TAC counts: the catch or the landings
    spawning_biomass_msy: Floats
    harvest_rate_msy: Floats
    fishing_mortality_msy: Floats  # apical
    fbar_msy: Floats
    catch_msy: Floats
    landings_msy: Floats


def per_recruit(form: Form, year: AtAge, recruit_share: Floats, fishing: Floats) -> PerRecruit:
    """`recruit_share` is (sex, draw), and the apical `fishing` is (draw,)."""
    survival = fishing_year.surviving(form, year, fishing)
    lasting = survival.copy()
    lasting[:, -1] *= form.has_plus_group
    numbers = survivorship(lasting) * recruit_share[:, None]
    deaths = numbers * fishing_year.killed(form, year, fishing, survival)
    return PerRecruit(
        spawning=fishing_year.spawning_output(form, year, numbers, fishing),
        exploitable=summed(numbers * year.selectivity * year.catch_weight),
        catch=summed(deaths * year.catch_weight),
        landings=summed(deaths * year.weight_of("landings")),
    )


def reference_points(
    form: Form,
    year: AtAge,
    recruit_share: Floats,
    curves: tuple[str, ...],
    of_draw: Mapping[str, Floats],
    counted: str,
    highest_rate: float,
) -> FishingPoints:
    """The steady state with the most of `counted`, with 1 - exp(-F) up to `highest_rate`.

    `curves` and `of_draw` are as for `recruitment.mixed_recruits`.
    """
    peak, scale, power = (of_draw[name] for name in ("peak", "scale", "power"))

    def fishing_at(effort: Floats | float) -> Floats:
        return -np.log1p(-highest_rate * np.atleast_1d(effort))

    def steady(effort: Floats | float) -> PerRecruit:
        each = per_recruit(form, year, recruit_share, fishing_at(effort))
        spawning = np.select(
            [of_draw["curve"] == place for place in range(len(curves))],
            [steady_spawning(curve, peak, scale, each.spawning, power) for curve in curves],
        )
        return PerRecruit(*(values * spawning / each.spawning for values in each))

    # The lower end: on a segmented curve the stock may collapse just past the peak.
    effort, _ = bracket_peak(lambda effort: getattr(steady(effort), counted))
    unfished, best, fishing = steady(0.0), steady(effort), fishing_at(effort)
    persists = unfished.spawning > 0
    points = (
        unfished.spawning,
        unfished.exploitable,
        getattr(best, counted),
        best.spawning,
        best.catch / np.where(best.exploitable > 0, best.exploitable, 1),
        fishing,
        fishing_year.fbar(form, year, fishing),
        best.catch,
        best.landings,
    )
    return FishingPoints(*(np.where(persists, each, np.nan)[None] for each in points))
