"""The consequence matrix, projected over recruitment x TAC x draws a tile at a time."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.machine import cores
from bayesmp.population.season import (
    RecruitSchedule,
    SeasonStock,
    adult_biomass,
    fish_adults,
    fish_recruits,
    mature_only,
    project_season,
    recruit_schedule,
    split_quota,
    start_biomass,
)
from bayesmp.precision import float64
from bayesmp.revision.measures import QUANTITIES, Quantity, Scale
from bayesmp.revision.percentiles import neighbouring_ranks, order_statistics

# Cells x draws in a tile: within a core's cache on a CPU, and 256 MB an array on a GPU.
_CPU_TILE, _GPU_TILE = 2**17, 2**25
_PLENTY = 1e100  # a catch that no stock can supply


class Statistic(NamedTuple):
    """A summary of a quantity over draws."""

    quantity: Quantity
    kind: Literal["percentile", "probability_below"]
    level: float  # the percentile, 0 to 100, or the threshold


class Projection(NamedTuple):
    values: Floats  # (statistic, recruitment, tac)
    catch: Floats  # (recruitment, tac): achieved, with the bycatch; the mean over draws


class _TwoFisheries(NamedTuple):
    """A block of TACs split by a fixed share, so that one season of adults serves all rows."""

    schedule: RecruitSchedule
    recruits_wanted: Array  # (tac, draw), numbers
    adult_biomass: Array  # (tac, draw), at the end
    adult_catch: Array  # (tac,), mean
    recruit_weight: Array  # (draw,), at the end
    recruit_catch_weight: Array  # (draw,)

    def fish(self, recruits: Array) -> tuple[Array, Array]:
        survivors, caught = fish_recruits(self.schedule, recruits, self.recruits_wanted)
        catch = caught @ self.recruit_catch_weight / caught.shape[-1] + self.adult_catch
        return survivors * self.recruit_weight + self.adult_biomass, catch


class _OneFleet(NamedTuple):
    """A block of TACs taken from all ages at once, so that the adults' fate depends on the row."""

    stock: SeasonStock
    bycatch: Array  # (tac, draw)
    tac: Array  # (tac, draw)

    def fish(self, recruits: Array) -> tuple[Array, Array]:
        _, biomass, catch = project_season(self.stock, recruits, self.bycatch, self.tac)
        return biomass, catch @ jnp.ones(catch.shape[-1]) / catch.shape[-1]


class _Columns(NamedTuple):
    """What a block of TACs needs that does not depend on recruitment."""

    fishery: _TwoFisheries | _OneFleet
    unfished_per_recruit: Array  # (draw,), biomass at the end
    unfished_adults: Array  # (draw,)
    start_biomass: Array  # (draw,)


def _fishery(stock: SeasonStock, tac: Array, bycatch: Array) -> _TwoFisheries | _OneFleet:
    of_recruits, of_fleet = split_quota(stock, tac[:, None], bycatch[:, None])
    if stock.recruit_selectivity is not None:
        return _OneFleet(stock, of_recruits, of_fleet)
    survivors, adult_catch = fish_adults(stock, of_fleet)
    return _TwoFisheries(
        schedule=recruit_schedule(stock),
        recruits_wanted=of_recruits / stock.recruit_catch_weight,
        adult_biomass=adult_biomass(stock, survivors),
        adult_catch=adult_catch.mean(axis=-1),
        recruit_weight=stock.weight[0],
        recruit_catch_weight=stock.recruit_catch_weight,
    )


@partial(jax.jit, static_argnames="is_spawning")
def _columns(stock: SeasonStock, tac: Array, bycatch: Array, is_spawning: bool = False) -> _Columns:
    stock = mature_only(stock) if is_spawning else stock
    return _Columns(
        fishery=_fishery(stock, tac, bycatch),
        unfished_per_recruit=recruit_schedule(stock).survival.prod(axis=0) * stock.weight[0],
        unfished_adults=project_season(stock, 0.0, 0.0, 0.0).biomass,
        start_biomass=start_biomass(stock),
    )


@jax.jit
def _season_end(columns: _Columns, recruitment: Array) -> tuple[Array, Array]:
    """Biomass, (recruitment, tac, draw), and the mean catch, (recruitment, tac)."""
    return columns.fishery.fish(recruitment[:, None, None])


# Compiled apart from `_season_end`, or XLA would run the season again for each quantity.
@partial(jax.jit, static_argnames="scale")
def _relative(columns: _Columns, recruitment: Array, biomass: Array, scale: Scale) -> Array:
    if scale == "relative_to_start":
        return biomass / columns.start_biomass
    unfished = recruitment[:, None, None] * columns.unfished_per_recruit + columns.unfished_adults
    return biomass / unfished


def _quantity(columns: _Columns, recruitment: Floats, biomass: Array, quantity: Quantity) -> Array:
    scale = QUANTITIES[quantity].scale
    return biomass if scale == "biomass" else _relative(columns, recruitment, biomass, scale)


def undefined_in(stock: SeasonStock, quantity: Quantity) -> NDArray[np.bool_]:
    """The draws, (draw,), in which a quantity is not known, or may be a ratio to no fish."""
    _, scale, is_spawning = QUANTITIES[quantity]
    if not is_spawning or stock.maturity is None:
        return np.full(stock.numbers.shape[-1], is_spawning)
    maturity = np.asarray(stock.maturity)
    if scale == "relative_to_start":
        return ~np.any(np.asarray(stock.numbers) * maturity, axis=0)
    a_year_on = np.concatenate([maturity[1:], maturity[-1:]])
    has_spawners = np.any(np.asarray(stock.numbers) * a_year_on, axis=0)
    return ~has_spawners & (scale == "relative_to_no_catch")


@jax.jit
def _share_below(values: Array, threshold: float) -> Array:
    draws = values.shape[-1]
    return jnp.where(values < threshold, 1.0, 0.0) @ jnp.ones(draws) / draws


@jax.jit
def _sorted_on_device(values: Array, ranks: Array) -> Array:
    return jnp.sort(values, axis=-1)[..., ranks]


def _percentiles(values: Array, ranks: np.ndarray, fraction: Floats, on_cpu: bool) -> Floats:
    """Shape (percentile, recruitment, tac). XLA sorts slowly on a CPU, so NumPy does it there."""
    if on_cpu:
        found = order_statistics(np.asarray(values).reshape(-1, values.shape[-1]), ranks.ravel())
    else:
        found = np.asarray(_sorted_on_device(values, ranks.ravel()))
    lower, upper = found.reshape(*values.shape[:2], 2, -1).transpose(2, 3, 0, 1)
    return lower + fraction[:, None, None] * (upper - lower)


def _tile_shape(draws: int, on_cpu: bool, cells: int) -> tuple[int, int]:
    """Recruitments by TACs: powers of two, as near square as can be."""
    fitting = min(_CPU_TILE // draws, 256) if on_cpu else min(_GPU_TILE // draws, cells)
    doublings = max(fitting, 16).bit_length() - 1
    return 2 ** (doublings // 2), 2 ** (doublings - doublings // 2)


def _blocks(values: Floats, size: int) -> Floats:
    """Padded with the last value to whole blocks, so that one compiled kernel serves all."""
    return np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)


@float64()
def project_matrix(
    stock: SeasonStock,
    recruitment: Floats,
    tac: Floats,
    bycatch: Floats,
    statistics: Sequence[Statistic],
) -> Projection:
    """Each statistic, and the mean catch, for every recruitment and TAC.

    `recruitment` is absolute, with shape (recruitment,). `tac` and `bycatch` are (tac,).
    """
    draws = stock.numbers.shape[-1]
    on_cpu = jax.default_backend() == "cpu"
    height, width = _tile_shape(draws, on_cpu, len(recruitment) * len(tac))
    rows = _blocks(recruitment, height)
    tacs, bycatches = _blocks(tac, width), _blocks(bycatch, width)
    levels = np.array([each.level for each in statistics], float)

    def indexes(quantity: Quantity, kind: str) -> list[int]:
        return [index for index, each in enumerate(statistics) if each[:2] == (quantity, kind)]

    plan = {
        quantity: (indexes(quantity, "percentile"), indexes(quantity, "probability_below"))
        for quantity, _, _ in statistics
    }
    ranks = {name: neighbouring_ranks(levels[ranked], draws) for name, (ranked, _) in plan.items()}
    on_device = jax.device_put(stock)
    result = np.empty((len(statistics) + 1, rows.size, tacs.size))

    @float64()
    def fill(block: int, is_spawning: bool) -> None:
        columns = _columns(on_device, tacs[block], bycatches[block], is_spawning)
        planned = [each for each in plan if QUANTITIES[each].is_spawning == is_spawning]
        for row, recruits in enumerate(rows):
            tile = result[:, row * height : (row + 1) * height, block * width : (block + 1) * width]
            biomass, tile[-1] = _season_end(columns, recruits)
            for quantity in planned:
                ranked, thresholded = plan[quantity]
                values = _quantity(columns, recruits, biomass, quantity)
                for index in thresholded:
                    tile[index] = _share_below(values, levels[index])
                if ranked:
                    tile[ranked] = _percentiles(values, *ranks[quantity], on_cpu)

    with ThreadPoolExecutor(min(cores(), 8) if on_cpu else 1) as pool:
        for is_spawning in sorted({QUANTITIES[each].is_spawning for each in plan} or {False}):
            list(pool.map(partial(fill, is_spawning=is_spawning), range(len(tacs))))
    result = result[:, : len(recruitment), : len(tac)]
    return Projection(result[:-1], result[-1])


@float64()
def quantity_by_draw(
    stock: SeasonStock, recruitment: Floats, tac: float, bycatch: float, quantity: Quantity
) -> Floats:
    """The quantity at one TAC, shape (recruitment, draw)."""
    quotas = np.array([tac], float), np.array([bycatch], float)
    columns = _columns(stock, *quotas, QUANTITIES[quantity].is_spawning)
    biomass, _ = _season_end(columns, recruitment)
    return np.asarray(_quantity(columns, recruitment, biomass, quantity))[:, 0]


@jax.jit
def _most_catchable(stock: SeasonStock, recruit_catch: float) -> tuple[Array, Array]:
    """At the ceiling the catch is linear in the fish: that of one recruit, and of the adults."""
    no_adults = stock._replace(numbers=jnp.zeros_like(stock.numbers))
    per_recruit = project_season(no_adults, 1.0, recruit_catch, _PLENTY).catch
    return per_recruit, project_season(stock, 0.0, 0.0, _PLENTY).catch


@float64()
def share_able_to_supply(
    stock: SeasonStock, recruitment: Floats, catch: float, *, has_bycatch: bool = False
) -> Floats:
    """The share of draws in which fishing at the ceiling yields `catch`, shape (recruitment,).

    One fleet takes recruits only as far as it selects them; a bycatch can take the rest.
    """
    recruit_catch = _PLENTY if has_bycatch or stock.recruit_selectivity is None else 0.0
    per_recruit, of_adults = map(np.asarray, _most_catchable(stock, recruit_catch))
    return np.array([(each * per_recruit + of_adults >= catch).mean() for each in recruitment])
