"""Lognormal variability that persists from year to year and is shared between stocks."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def correlate(normals: Array, factor: ArrayLike) -> Array:
    """Mix independent normals (year, stock, ...) by a correlation's root (stock, stock, ...)."""
    return jnp.einsum("st...,yt...->ys...", factor, normals)


def autoregress(
    normals: Array, sigma: ArrayLike, autocorrelation: ArrayLike, last: ArrayLike
) -> Array:
    """Log deviations (year, ...) that follow `last` and settle to a spread of `sigma`."""
    innovations = normals * sigma * jnp.sqrt(1 - jnp.square(autocorrelation))

    def year(previous: Array, innovation: Array) -> tuple[Array, Array]:
        deviation = autocorrelation * previous + innovation
        return deviation, deviation

    start = jnp.zeros_like(innovations[0]) + last
    return jax.lax.scan(year, start, innovations)[1]


def random_walk(steps: Array) -> Array:
    """The running total of `steps` (year, ...). As a loop, its code does not grow with years."""

    def year(previous: Array, step: Array) -> tuple[Array, Array]:
        return previous + step, previous + step

    return jax.lax.scan(year, jnp.zeros_like(steps[0]), steps)[1]


def mean_one_multiplier(deviation: ArrayLike, sigma: ArrayLike) -> Array:
    """The lognormal factor, with a mean of 1, that a log deviation gives.

    `sigma` is the sd of the deviations, not of their innovations.
    """
    return jnp.exp(deviation - 0.5 * jnp.square(sigma))
