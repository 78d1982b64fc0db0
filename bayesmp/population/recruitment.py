"""Stock-recruit curves, all in one pair of parameters.

`peak` is the most recruits that a curve gives on average. `scale` is a spawning biomass: the one
from which a segmented curve is flat, at which Beverton and Holt's gives half of its peak, and at
which Ricker's peaks. Stock Synthesis's survival-based curve is Ricker's with a `power`.
"""

from collections.abc import Mapping
from typing import Literal, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesmp.arrays import Floats

Curve = Literal["segmented", "beverton_holt", "ricker"]
CURVES: tuple[Curve, ...] = get_args(Curve)
# For each curve of a catch-at-age model, what gives its shape beside its unfished state.
SHAPES: dict[str, tuple[str, ...]] = {
    "segmented": ("break_share",),
    "beverton_holt": ("steepness",),
    "ricker": ("ricker_beta",),
    "survival": ("survival_fraction", "survival_beta"),
    "constant": (),
}
_TINY = 1e-30


def expected_recruits(
    curve: str, peak: ArrayLike, scale: ArrayLike, spawning: ArrayLike, power: ArrayLike = 1.0
) -> Array:
    """Mean recruitment from a spawning biomass. The arguments broadcast."""
    ratio = jnp.divide(spawning, scale)
    if curve == "constant":
        return jnp.ones_like(ratio) * peak
    if curve == "segmented":
        return jnp.minimum(ratio, 1) * peak
    if curve == "beverton_holt":
        return ratio / (1 + ratio) * peak
    if curve == "survival":
        raised = jnp.exp(jnp.log(jnp.maximum(ratio, _TINY)) * power)
        return ratio * jnp.exp((1 - raised) / power) * peak
    return ratio * jnp.exp(1 - ratio) * peak


def mixed_recruits(
    curves: tuple[str, ...], of_draw: Mapping[str, ArrayLike], spawning: ArrayLike
) -> Array:
    """Mean recruitment on each draw's own curve.

    `of_draw` has its `peak`, `scale` and `power`, and as `curve` its place in `curves`.
    """
    recruits, *others = (
        expected_recruits(each, of_draw["peak"], of_draw["scale"], spawning, of_draw["power"])
        for each in curves
    )
    for place, each in enumerate(others, 1):
        recruits = jnp.where(of_draw["curve"] == place, each, recruits)
    return recruits


def steady_spawning(
    curve: str, peak: Floats, scale: Floats, per_recruit: Floats, power: Floats | float = 1.0
) -> Floats:
    """The spawning biomass that replaces itself, or 0. `per_recruit` is over a whole life."""
    most = peak * per_recruit
    if curve == "constant":
        return most
    if curve == "segmented":
        return np.where(most >= scale * (1 - 1e-9), most, 0)
    if curve == "beverton_holt":
        return np.maximum(most - scale, 0)
    power = power if curve == "survival" else 1.0
    return scale * np.maximum(1 + power * np.log(most / scale), 0) ** (1 / power)


def peak_and_scale(
    curve: str, recruits: Floats, spawning: Floats, shape: Mapping[str, Floats]
) -> tuple[Floats, Floats]:
    """Those of the curve through the unfished `recruits` and `spawning`, given its `SHAPES`."""
    if curve == "constant":
        return recruits, spawning
    if curve == "segmented":
        return recruits, spawning * shape["break_share"]
    if curve == "beverton_holt":
        steepness = shape["steepness"]
        # The scale is never quite 0, so that no spawners give no recruits, and not 0/0.
        scale = spawning * np.maximum(1 - steepness, _TINY) / (5 * steepness - 1)
        return 4 * steepness * recruits / (5 * steepness - 1), scale
    # Recruits are R0 d exp(b (1 - d^power)), where d is the share of unfished spawning.
    if curve == "ricker":
        b, power = shape["ricker_beta"], np.ones(1)
    else:
        b, power = np.log(spawning / recruits) * shape["survival_fraction"], shape["survival_beta"]
    at_peak = (b * power) ** (-1 / power)
    return recruits * at_peak * np.exp(b - 1 / power), spawning * at_peak
