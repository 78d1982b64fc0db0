"""Every corner and step in a rule, exact or rounded off for a gradient search."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@dataclass(frozen=True)
class Smoothing:
    """Exact if `width` is None. Otherwise a corner is spread over about `width` x `scale`."""

    width: Any = None  # a positive fraction, which may be traced

    def at_least(self, value: Any, bound: Any, scale: Any) -> Array:
        if self.width is None:
            return jnp.maximum(value, bound)
        spread = self._spread(scale)
        return bound + spread * jax.nn.softplus((value - bound) / spread)

    def at_most(self, value: Any, bound: Any, scale: Any) -> Array:
        if self.width is None:
            return jnp.minimum(value, bound)
        return -self.at_least(-value, -bound, scale)

    def if_below(self, value: Any, threshold: Any, scale: Any, below: Any, otherwise: Any) -> Array:
        if self.width is None:
            return jnp.where(value < threshold, below, otherwise)
        weight = jax.nn.sigmoid((threshold - value) / self._spread(scale))
        return weight * below + (1 - weight) * otherwise

    def _spread(self, scale: Any) -> Array:
        return self.width * jnp.where(scale == 0, 1, jnp.abs(scale))
