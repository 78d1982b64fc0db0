"""Every corner and step in a rule, exact or rounded off for a gradient search."""

import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.rules.numeric import Numeric

_ROUNDING_ERRORS = 8  # units in the last place: what a short mean and a ratio may lose


@dataclass(frozen=True)
class Smoothing:
    """Exact if `width` is None. Otherwise a corner is spread over about `width` x `scale`."""

    width: ArrayLike | None = None  # a positive fraction, which may be traced

    def at_least(self, value: Numeric, bound: Numeric, scale: Numeric) -> Array:
        if self.width is None:
            return jnp.maximum(value, bound)
        spread = _spread(self.width, scale)
        return bound + spread * jax.nn.softplus((value - bound) / spread)

    def at_most(self, value: Numeric, bound: Numeric, scale: Numeric) -> Array:
        if self.width is None:
            return jnp.minimum(value, bound)
        return -self.at_least(-value, -bound, scale)

    def if_below(
        self, value: Numeric, threshold: Numeric, scale: Numeric, below: Numeric, otherwise: Numeric
    ) -> Array:
        if self.width is None:
            return jnp.where(value < threshold, below, otherwise)
        weight = jax.nn.sigmoid((threshold - value) / _spread(self.width, scale))
        return weight * below + (1 - weight) * otherwise

    def if_reaches(
        self, value: Numeric, threshold: Numeric, reached: Numeric, otherwise: Numeric
    ) -> Array:
        """A value that equals the threshold on paper reaches it, however its last digit fell."""
        gap = jnp.asarray(value - threshold)
        slack = _ROUNDING_ERRORS * jnp.finfo(gap.dtype).eps * jnp.abs(threshold)
        chosen = self.if_below(gap, -slack, threshold, otherwise, reached)
        return jnp.where(jnp.isnan(gap), jnp.nan, chosen)  # a fault must stay in sight


def reaches(value: float, threshold: float) -> bool:
    """The test that an exact `if_reaches` makes, for plain numbers."""
    return value - threshold >= -_ROUNDING_ERRORS * sys.float_info.epsilon * abs(threshold)


def _spread(width: ArrayLike, scale: Numeric) -> Array:
    return jnp.asarray(width * jnp.where(scale == 0, 1, jnp.abs(scale)))
