"""Surplus production: the year's step that is both fitted and projected.

Every argument broadcasts, so replicates or draws may be trailing axes. Biomass, catch and
`capacity` (K) share one unit, and `growth` (r) is a rate a year. `shape` is Pella and Tomlinson's
exponent: 2 is Schaefer's model and 1 is Fox's.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

SHAPES = {"schaefer": 2.0, "fox": 1.0}
MAXIMUM_HARVEST = 0.95  # of the biomass and the year's production
_LEAST_SURVIVING = 0.01  # far above capacity, the formula would take more than is there


class ReferencePoints(NamedTuple):
    msy: jax.Array
    bmsy: jax.Array
    harvest_rate_msy: jax.Array


def production(
    biomass: ArrayLike, growth: ArrayLike, capacity: ArrayLike, shape: ArrayLike
) -> jax.Array:
    """r B (1 - (B/K)^(shape - 1)) / (shape - 1), and its limit r B ln(K/B) at shape 1."""
    depletion = jnp.divide(biomass, capacity)
    if isinstance(shape, int | float) and shape == 2:  # spares a logarithm and an exponential
        return (1 - depletion) * growth * biomass
    log_depletion, bend = jnp.log(depletion), jnp.subtract(shape, 1)
    is_fox = jnp.abs(bend) < 1e-7
    room = jnp.where(
        is_fox,
        log_depletion * (1 + bend * log_depletion / 2),
        jnp.expm1(bend * log_depletion) / jnp.where(is_fox, 1, bend),
    )
    return -room * growth * biomass


def step(
    biomass: ArrayLike,
    catch: ArrayLike,
    growth: ArrayLike,
    capacity: ArrayLike,
    shape: ArrayLike,
    multiplier: ArrayLike = 1.0,
    maximum_harvest: ArrayLike = MAXIMUM_HARVEST,
) -> tuple[jax.Array, jax.Array]:
    """Next year's starting biomass, and the catch achieved. `multiplier` is the process noise."""
    grown = production(biomass, growth, capacity, shape) + biomass
    available = jnp.maximum(grown, _LEAST_SURVIVING * biomass)
    achieved = jnp.minimum(catch, available * maximum_harvest)
    return (available - achieved) * multiplier, achieved


def reference_points(growth: ArrayLike, capacity: ArrayLike, shape: ArrayLike) -> ReferencePoints:
    """The equilibrium of greatest yield, without process noise."""
    bend = jnp.subtract(shape, 1)
    is_fox = jnp.abs(bend) < 1e-7
    exponent = jnp.where(is_fox, 1 - bend / 2, jnp.log1p(bend) / jnp.where(is_fox, 1, bend))
    bmsy, harvest_rate = jnp.exp(-exponent) * capacity, jnp.divide(growth, shape)
    return ReferencePoints(bmsy * harvest_rate, bmsy, harvest_rate)
