"""What is asked of a projection, and how the end of a season gives it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.population.season import (
    Schedules,
    SeasonStock,
    end_biomass,
    fish_season,
    mature_only,
    split_quota,
    start_biomass,
)
from bayesmp.revision.measures import QUANTITIES, Quantity
from bayesmp.revision.percentiles import neighbouring_ranks

AnyArray = TypeVar("AnyArray", Array, Floats)


class Statistic(NamedTuple):
    """A summary of a quantity over draws."""

    quantity: Quantity
    kind: Literal["percentile", "probability_below"]
    level: float  # the percentile, 0 to 100, or the threshold


class Wanted(NamedTuple):
    """All the statistics of one quantity."""

    ranked: NDArray[np.intp]  # the places of its percentiles among the statistics
    ranks: NDArray[np.intp]  # (2, percentile), either side of each
    fraction: Floats  # (percentile,), of the way between those
    thresholded: NDArray[np.intp]  # the places of its probabilities
    thresholds: Floats


def by_quantity(statistics: Sequence[Statistic], draws: int) -> dict[Quantity, Wanted]:
    levels = np.array([each.level for each in statistics], float)

    def wanted(quantity: Quantity) -> Wanted:
        ranked, thresholded = (
            np.flatnonzero([each[:2] == (quantity, kind) for each in statistics])
            for kind in ("percentile", "probability_below")
        )
        ranks, fraction = neighbouring_ranks(levels[ranked], draws)
        return Wanted(ranked, ranks, fraction, thresholded, levels[thresholded])

    return {each.quantity: wanted(each.quantity) for each in statistics}


def biomass_of(quantity: Quantity, biomass: Sequence[AnyArray]) -> AnyArray:
    """The one of `season_end`'s biomasses from which `quantity` comes."""
    return biomass[-1 if QUANTITIES[quantity].is_spawning else 0]


@np.errstate(divide="ignore")
def scale_of(
    quantity: Quantity, stock: SeasonStock, unfished: Sequence[AnyArray]
) -> Array | Floats:
    """What a biomass is multiplied by to give `quantity`: dividing takes many times as long.

    `unfished` holds the biomasses of `season_end` with no catch.
    """
    _, scale, is_spawning = QUANTITIES[quantity]
    if scale == "relative_to_no_catch":
        return 1 / biomass_of(quantity, unfished)
    start = start_biomass(mature_only(stock) if is_spawning else stock)
    return 1 / start if scale == "relative_to_start" else np.ones(start.shape)


def season_end(
    stock: SeasonStock,
    recruitment: ArrayLike,
    tac: ArrayLike,
    bycatch: ArrayLike,
    schedules: Schedules | None = None,
) -> tuple[list[Array], Array]:
    """The biomass of all fish, and then of mature ones if the stock says which; and the catch."""
    fished = fish_season(stock, recruitment, *split_quota(stock, tac, bycatch), schedules)
    weighed = [stock] if stock.maturity is None else [stock, mature_only(stock)]
    catch = fished.recruit_catch + fished.fleet_catch
    return [end_biomass(each, fished) for each in weighed], catch
