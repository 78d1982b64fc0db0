"""Yearly recruits as a model's parameters, with the density of their deviations from a curve.

That density is of the process in `population.deviations`, from its stationary state. Where
stocks differ in autocorrelation, their first deviations are correlated as their innovations are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro

from bayesmp.inference.sampling.parameters import Priors, draw, free


class Spread(NamedTuple):
    """The parameters of the deviations in recruitment."""

    sd: jax.Array  # (stock,)
    autocorrelation: jax.Array  # (stock,)
    correlation: jax.Array | float  # of any two stocks' innovations
    bias: jax.Array | float  # (stock,) taken from each deviation, so that the curve is the mean


def draw_spread(priors: Mapping[str, Priors], stocks: int, bias_correction: bool) -> Spread:
    sd, autocorrelation = (
        draw(name, priors[name]) for name in ("recruitment_sd", "recruitment_autocorrelation")
    )
    name = "recruitment_correlation"
    correlation = draw(name, priors[name])[0] if stocks > 1 else 0.0
    return Spread(sd, autocorrelation, correlation, sd**2 / 2 if bias_correction else 0.0)


def free_recruits(spread: Spread, typical: jax.Array, years: int) -> jax.Array:
    """Recruits (year, stock) around `typical`, with no density until `weigh_recruits`."""
    if not years:
        return jnp.zeros((0, len(typical)))
    # Half-way between centred and non-centred, as the data measure some years and not others.
    scale = jnp.sqrt(0.3 * spread.sd)
    numpyro.factor("_recruitment scale", years * jnp.log(scale).sum())
    return typical * jnp.exp(scale * free("recruitment", (years, len(typical))) - spread.bias)


def weigh_recruits(spread: Spread, recruits: jax.Array, on_curve: jax.Array) -> jax.Array:
    """Add the density of ln(recruits), and return their deviations; all are (year, stock)."""
    deviations = jnp.log(recruits / on_curve) + spread.bias
    if len(deviations):
        numpyro.factor("_recruitment prior", log_density(deviations, spread))
    return deviations


def log_density(deviations: jax.Array, spread: Spread) -> jax.Array:
    """The log density of deviations (year, stock), up to a constant."""
    (years, stocks), (sd, persistence, correlation, _) = deviations.shape, spread
    fresh = 1 - persistence**2
    innovations = (deviations[1:] - persistence * deviations[:-1]) / jnp.sqrt(fresh)
    normals = jnp.concatenate([deviations[:1], innovations]) / sd
    # Equal correlations have one variance along the stocks' mean, and another across it.
    mean, along, across = normals.mean(axis=1), 1 + (stocks - 1) * correlation, 1 - correlation
    squares = stocks * jnp.sum(mean**2) / along + jnp.sum((normals - mean[:, None]) ** 2) / across
    yearly = jnp.log(along) + (stocks - 1) * jnp.log(across) + 2 * jnp.log(sd).sum()
    return -(squares + years * yearly + (years - 1) * jnp.log(fresh).sum()) / 2
