"""How the operating model makes the series that a rule reads."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from bayesmp.mse.dynamics import Caught, Seen, selected
from bayesmp.mse.world import Plan, Sighting, World
from bayesmp.population.fishing_year import summed
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.rules.numeric import share, total


def indices(
    plan: Plan, world: World, sights: Mapping[float, Seen], caught: Caught | None, scale: Array
) -> Array:
    """The year's simulated values, (series, ...). Those that are not yet in are 1.

    `sights` holds the stocks at each month so far, and `caught` is None until the catch is known.
    This is `observation.log_index` without its logarithms, which would cost more than the dynamics.
    """
    if not plan.series:
        return jnp.zeros((0, *sights[0]["spawning"].shape[1:]), scale.dtype)
    values, rate = [], None if caught is None else caught.rate
    for place, series in enumerate(plan.series):
        needs_catch = series.proportion_before or series.kind != "index"
        if series.month not in sights or (rate is None and needs_catch):
            values.append(jnp.ones_like(sights[0]["spawning"][0]))
            continue
        if caught is not None and series.kind != "index":
            of_catch = _reported_catch if series.kind == "catch" else _mean_length
            values.append(of_catch(plan, world, series, caught))
            continue
        seen = sights[series.month]
        biomass = total(seen[series.biomass][stock] for stock in series.stocks)
        if rate is not None and series.proportion_before:
            fished = seen.get(selected(series.biomass), seen[series.biomass])
            taken = total(fished[stock] * rate[stock] for stock in series.stocks)
            removed = series.proportion_before * taken
            # A production model's catch can pass its biomass at the start of the year.
            removed = jnp.where(removed > MOST_REMOVED * biomass, MOST_REMOVED * biomass, removed)
            if series.proportional:
                biomass = biomass - removed
            else:
                biomass = biomass * (1 - share(removed, biomass)) ** world.removal_effect[place]
        values.append(biomass if series.proportional else biomass ** world.power[place])
    return scale * jnp.stack(values)


def _reported_catch(plan: Plan, world: World, series: Sighting, caught: Caught) -> Array:
    counted = caught.details["landings"] if plan.counts_landings else caught.catch
    return total(counted[stock] for stock in series.stocks)


def _mean_length(plan: Plan, world: World, series: Sighting, caught: Caught) -> Array:
    """Of the fish killed that are over the cut-off. It is 0 if there are none to measure."""
    assert caught.at_age is not None
    assert world.lengths is not None
    numbers, tables = caught.at_age(), world.lengths
    if len(series.stocks) < len(plan.stocks):
        numbers = jnp.stack([numbers[stock] for stock in series.stocks])
        tables = jnp.stack([tables[:, stock] for stock in series.stocks], axis=1)
    return share(summed(numbers * tables[1]), summed(numbers * tables[0]))
