"""Projecting with XLA, a tile of recruitments x TACs x draws at a time: the route for GPUs."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle, product

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.population.season import SeasonStock, start_biomass
from bayesmp.precision import float64
from bayesmp.revision.measures import QUANTITIES, Quantity
from bayesmp.revision.projection.statistics import Wanted, counted_fish, season_end

MOST_CELLS = 2**25  # recruitments x TACs x draws in a tile: 256 MB an array

_season_end = jax.jit(season_end)


class XlaSeasons:
    """Seasons of one stock, with the methods of `FusedSeasons`."""

    def __init__(self, stock: SeasonStock, devices: Sequence[jax.Device]) -> None:
        self.stock, self.draws, self._devices = stock, stock.numbers.shape[-1], devices

    @float64()
    def fish(
        self, recruitment: Floats, tac: Floats | float, bycatch: Floats | float
    ) -> tuple[list[Floats], Floats]:
        quotas = np.asarray(tac, float), np.asarray(bycatch, float)
        inputs = jax.device_put((self.stock, recruitment, *quotas), self._devices[0])
        biomass, catch = jax.device_get(_season_end(*inputs))
        return biomass, catch

    @float64()
    def matrix(
        self,
        recruitment: Floats,
        tac: Floats,
        bycatch: Floats,
        wanted: Mapping[Quantity, Wanted],
        result: Floats,
    ) -> None:
        height, width = tile_shape(len(recruitment), len(tac), self.draws, len(self._devices))
        corners = list(product(range(0, len(recruitment), height), range(0, len(tac), width)))
        used = self._devices[: len(corners)]
        shared = [jax.device_put((self.stock, dict(wanted)), device) for device in used]
        # Every tile is started before any is read, so that the devices work at once.
        tiles = [
            tile(
                *on_device,
                _block(recruitment, row, height),
                _block(tac, column, width),
                _block(bycatch, column, width),
                layers=len(result),
            )
            for (row, column), on_device in zip(corners, cycle(shared))
        ]
        for (row, column), found in zip(corners, tiles, strict=True):
            part = result[:, row : row + height, column : column + width]
            part[:] = np.asarray(found)[:, : part.shape[1], : part.shape[2]]


def tile_shape(rows: int, columns: int, draws: int, devices: int) -> tuple[int, int]:
    """Recruitments by TACs: equal tiles, as few as fit in memory and give each device as many."""
    most = max(MOST_CELLS // draws, 1)
    height = math.ceil(rows / math.ceil(rows / most))
    across = math.ceil(columns / (most // height))
    return height, math.ceil(columns / (across + -across % devices))


def _block(values: Floats, first: int, size: int) -> Floats:
    """The last block is padded with its last value, so that one compiled kernel serves all."""
    block = np.asarray(values[first : first + size], float)
    return np.pad(block, (0, size - len(block)), mode="edge")


@partial(jax.jit, static_argnames="layers")
def tile(
    stock: SeasonStock,
    wanted: dict[Quantity, Wanted],
    recruitment: Array,
    tac: Array,
    bycatch: Array,
    *,
    layers: int,
) -> Array:
    """Each statistic and then the mean catch, shape (layer, recruitment, tac)."""
    recruitment = recruitment[:, None, None]
    biomass, catch = season_end(stock, recruitment, tac[:, None], bycatch[:, None])
    unfished, _ = season_end(stock, recruitment, 0.0, 0.0)
    found = jnp.zeros((layers, *catch.shape[:2])).at[-1].set(catch.mean(axis=-1))
    for quantity, each in wanted.items():
        _, scale, is_spawning = QUANTITIES[quantity]
        layer = -1 if is_spawning else 0
        divisors = {
            "relative_to_no_catch": unfished[layer],
            "relative_to_start": start_biomass(counted_fish(stock, is_spawning)),
            "biomass": 1.0,
        }[scale]
        values = biomass[layer] / divisors
        below = (values < each.thresholds[:, None, None, None]).sum(axis=-1)
        found = found.at[each.thresholded].set(below / values.shape[-1])
        if each.ranked.size:
            ordered = jnp.moveaxis(jnp.sort(values, axis=-1, stable=False), -1, 0)
            lower, upper = ordered[each.ranks]
            between = lower + each.fraction[:, None, None] * (upper - lower)
            found = found.at[each.ranked].set(jnp.where(jnp.isnan(ordered[-1]), jnp.nan, between))
    return found
