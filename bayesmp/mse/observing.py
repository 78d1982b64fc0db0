"""How the operating model makes the indices that a rule reads."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array

from bayesmp.mse.dynamics import Seen, selected
from bayesmp.mse.world import Plan, World
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.rules.numeric import share, total


def indices(
    plan: Plan, world: World, sights: Mapping[float, Seen], rate: Array | None, scale: Array
) -> Array:
    """The year's simulated indices, (series, ...). Those that are not yet in are 1.

    `sights` holds the stocks at each month so far, and `rate` is None until the catch is known.
    This is `observation.log_index` without its logarithms, which would cost more than the dynamics.
    """
    values = []
    for place, series in enumerate(plan.series):
        if series.month not in sights or (rate is None and series.proportion_before):
            values.append(jnp.ones_like(sights[0]["spawning"][0]))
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
