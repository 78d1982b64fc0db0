"""The consequence matrix, projected over recruitment x TAC x draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.devices import Device, devices, is_cpu
from bayesmp.engines import Engine, note_engines, unfused
from bayesmp.fusion import CannotFuse
from bayesmp.population.season import SeasonStock, start_biomass
from bayesmp.revision.measures import QUANTITIES, Quantity
from bayesmp.revision.projection.fused import FusedSeasons
from bayesmp.revision.projection.statistics import Statistic, by_quantity, counted_fish
from bayesmp.revision.projection.xla import XlaSeasons

__all__ = [
    "Projection",
    "Statistic",
    "project_matrix",
    "quantity_by_draw",
    "seasons_of",
    "share_able_to_supply",
    "undefined_in",
]

_PLENTY = 1e100  # a catch that no stock can supply
_ROWS_AT_ONCE = 64  # where each keeps all of its draws


class Projection(NamedTuple):
    values: Floats  # (statistic, recruitment, tac)
    catch: Floats  # (recruitment, tac): achieved, with the bycatch; the mean over draws


def seasons_of(stock: SeasonStock, device: Device = "auto") -> FusedSeasons | XlaSeasons:
    """What projects this stock: fused code on a CPU, or else XLA, which the result then names."""
    found = devices(device)
    if not is_cpu(found[0]):
        note_engines(Engine("xla", "gpu", "the fused loop is for CPUs only"))
        return XlaSeasons(stock, found)
    try:
        return FusedSeasons(stock)
    except CannotFuse as need:
        note_engines(unfused(need))
        return XlaSeasons(stock, found[:1])


def project_matrix(
    stock: SeasonStock,
    recruitment: Floats,
    tac: Floats,
    bycatch: Floats,
    statistics: Sequence[Statistic],
    device: Device = "auto",
) -> Projection:
    """Each statistic, and the mean catch, for every recruitment and TAC.

    `recruitment` is absolute, with shape (recruitment,). `tac` and `bycatch` are (tac,).
    """
    seasons = seasons_of(stock, device)
    result = np.empty((len(statistics) + 1, len(recruitment), len(tac)))
    seasons.matrix(recruitment, tac, bycatch, by_quantity(statistics, seasons.draws), result)
    return Projection(result[:-1], result[-1])


def quantity_by_draw(
    stock: SeasonStock,
    recruitment: Floats,
    tac: float,
    bycatch: float,
    quantity: Quantity,
    device: Device = "auto",
) -> Floats:
    """The quantity at one TAC, shape (recruitment, draw)."""
    _, scale, is_spawning = QUANTITIES[quantity]
    seasons, layer = seasons_of(stock, device), -1 if is_spawning else 0
    biomass = seasons.fish(recruitment[:, None], tac, bycatch)[0][layer]
    if scale == "relative_to_no_catch":
        return biomass / seasons.fish(recruitment[:, None], 0.0, 0.0)[0][layer]
    if scale == "relative_to_start":
        return biomass / np.asarray(start_biomass(counted_fish(stock, is_spawning)))
    return biomass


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


def share_able_to_supply(
    stock: SeasonStock,
    recruitment: Floats,
    catch: float,
    *,
    has_bycatch: bool = False,
    device: Device = "auto",
) -> Floats:
    """The share of draws in which fishing at the ceiling yields `catch`, shape (recruitment,).

    One fleet takes recruits only as far as it selects them; a bycatch can take the rest.
    """
    of_recruits = _PLENTY if has_bycatch or stock.recruit_selectivity is None else 0.0
    # With no share of the TAC set aside for recruits, the two catches are asked for directly.
    seasons = seasons_of(stock._replace(recruit_share=0 * stock.recruit_share), device)
    blocks = np.split(recruitment, range(_ROWS_AT_ONCE, len(recruitment), _ROWS_AT_ONCE))
    most = (seasons.fish(rows[:, None], _PLENTY, of_recruits)[1] for rows in blocks)
    return np.concatenate([(each >= catch).mean(axis=1) for each in most])
