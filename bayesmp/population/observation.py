"""How an index of abundance follows biomass, in a fit and in a simulation alike.

Every argument broadcasts. The index is lognormal about its median, with no bias correction: a
constant factor would be part of q.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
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


def log_variance(cv: Any) -> Any:
    """The variance of the logarithm of a lognormal quantity.

    Only a JAX array goes through JAX, which would round host values to float32.
    """
    return (jnp if isinstance(cv, jax.Array) else np).log1p(cv**2)


def observation_sd(cv: Any, additional_sd: Any = 0.0) -> Any:
    """The standard deviation of ln(index): sampling error and additional variance together."""
    return (log_variance(cv) + additional_sd**2) ** 0.5
