"""Stock-recruit curves, all in one pair of parameters.

`peak` is the most recruits that a curve gives on average. `scale` is a spawning biomass: the one
from which a segmented curve is flat, at which Beverton and Holt's gives half of its peak, and at
which Ricker's peaks.
"""

from typing import Literal, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesmp.arrays import Floats

Curve = Literal["segmented", "beverton_holt", "ricker"]
CURVES: tuple[Curve, ...] = get_args(Curve)


def expected_recruits(curve: str, peak: ArrayLike, scale: ArrayLike, spawning: ArrayLike) -> Array:
    """Mean recruitment from a spawning biomass. The arguments broadcast."""
    ratio = jnp.divide(spawning, scale)
    if curve == "segmented":
        return jnp.minimum(ratio, 1) * peak
    if curve == "beverton_holt":
        return ratio / (1 + ratio) * peak
    return ratio * jnp.exp(1 - ratio) * peak


def steady_spawning(curve: str, peak: Floats, scale: Floats, per_recruit: Floats) -> Floats:
    """The spawning biomass that replaces itself, or 0. `per_recruit` is over a whole life."""
    most = peak * per_recruit
    if curve == "segmented":
        return np.where(most >= scale * (1 - 1e-9), most, 0)
    if curve == "beverton_holt":
        return np.maximum(most - scale, 0)
    return scale * np.maximum(1 + np.log(most / scale), 0)
