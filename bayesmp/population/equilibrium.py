"""Reference points of the age-structured model, for every draw at once.

This is NumPy: it runs once for a set of draws, and compiling it would take longer than that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.age_structured import pooled, survivorship

_GRID_POINTS = 21
_REFINEMENTS = 36  # each shrinks the bracket by the golden ratio, to 3e-9 in all
_GOLDEN = (5**0.5 - 1) / 2


class ReferencePoints(NamedTuple):
    """Deterministic equilibria; each is (stock, draw)."""

    unfished_spawning_biomass: Floats
    unfished_exploitable_biomass: Floats
    msy: Floats
    spawning_biomass_msy: Floats
    harvest_rate_msy: Floats


def reference_points(
    *,
    natural_mortality: Floats,
    selectivity: Floats,
    spawning_weight: Floats,
    catch_weight: Floats,
    unfished_recruits: Floats,
    steepness: Floats,
    spawning_groups: tuple[int, ...],
    pattern: Floats,
    ceiling: float,
) -> ReferencePoints:
    """The largest steady yield of each spawning group, with no harvest rate over `ceiling`.

    Stocks that spawn together are fished at rates in proportion to `pattern` (stock, draw), or at
    equal rates if it is all zero. The other arguments are those of `make_biology`.
    """
    survival = np.exp(-natural_mortality)
    exploitable_weight = np.sqrt(survival) * selectivity * catch_weight
    same_group = np.equal.outer(spawning_groups, spawning_groups)
    highest = np.stack([pattern[members].max(axis=0) for members in same_group])
    highest_rates = ceiling * np.divide(
        pattern, highest, out=np.ones_like(pattern), where=highest > 0
    )

    def with_unfished_recruits(effort: Floats | float) -> tuple[Floats, Floats]:
        rate = effort * highest_rates
        numbers = survivorship(survival * (1 - selectivity * rate[:, None]))
        return (
            unfished_recruits * np.einsum("sad,sad->sd", numbers, spawning_weight),
            unfished_recruits * np.einsum("sad,sad->sd", numbers, exploitable_weight),
        )

    unfished_spawning, unfished_exploitable = with_unfished_recruits(0.0)

    def equilibrium(effort: Floats | float) -> tuple[Floats, Floats]:
        """Yield and spawning biomass; negative past the effort at which the stock collapses."""
        spawning, exploitable = with_unfished_recruits(effort)
        ratio = pooled(spawning, spawning_groups) / pooled(unfished_spawning, spawning_groups)
        recruitment = (4 * steepness - (1 - steepness) / ratio) / (5 * steepness - 1)
        return effort * highest_rates * exploitable * recruitment, spawning * recruitment

    def total_yield(effort: Floats | float) -> Floats:
        return np.asarray(pooled(equilibrium(effort)[0], spawning_groups))

    low, high = bracket_peak(total_yield)
    effort = (low + high) / 2
    return ReferencePoints(
        unfished_spawning, unfished_exploitable, *equilibrium(effort), effort * highest_rates
    )


def bracket_peak(total_yield: Callable[[Floats | float], Floats]) -> tuple[Floats, Floats]:
    """Efforts, from 0 to 1, just below and above that of the greatest yield."""
    # Several areas can give the yield curve more than one peak, so a grid finds the highest.
    grid = np.linspace(0, 1, _GRID_POINTS)
    best = np.argmax([total_yield(effort) for effort in grid], axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, _GRID_POINTS - 1)]
    for _ in range(_REFINEMENTS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        rising = total_yield(left) < total_yield(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return low, high
