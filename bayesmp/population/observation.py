"""How an index of abundance follows biomass, in a fit and in a simulation alike.

Every argument broadcasts. The index is lognormal about its median, with no bias correction: a
constant factor would be part of q.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

MOST_REMOVED = 0.99  # of the biomass, before an index is taken


def log_index(
    log_catchability: ArrayLike,
    biomass: ArrayLike,
    hyperstability: ArrayLike = 1.0,
    share_removed: ArrayLike = 0.0,
    removal_effect: ArrayLike = 1.0,
) -> jax.Array:
    """ln of the median index, q (B (1 - share_removed)^removal_effect)^hyperstability.

    `share_removed` is the share of the biomass that was caught before the index was taken. A
    `hyperstability` under 1 makes the index fall more slowly than the stock.
    """
    surveyed = jnp.log(biomass) + jnp.log1p(jnp.negative(share_removed)) * removal_effect
    return surveyed * hyperstability + log_catchability


def observation_sd(cv: ArrayLike, additional_sd: ArrayLike) -> jax.Array:
    """The standard deviation of ln(index): sampling error and additional variance together."""
    return jnp.sqrt(jnp.log1p(jnp.square(cv)) + jnp.square(additional_sd))
