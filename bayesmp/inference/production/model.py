"""The state-space surplus production model, fitted to catches and indices."""

import math
from collections.abc import Callable, Mapping
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from bayesmp.inference.catchability.model import Observations, observe
from bayesmp.inference.sampling.loops import scan
from bayesmp.inference.sampling.parameters import Priors, deviations, draw, free
from bayesmp.inference.stock.problem import SHORTFALL_SD
from bayesmp.population.surplus_production import step

_KNOT_SPACING = 4  # years
_RESOLUTION = 0.2  # about how closely indices measure one year's ln biomass
# Keeps logarithms finite while the sampler leaves parameters under which the catches empty the sea.
_LEAST_DEPLETION = 1e-9

ProcessError = Literal["none", "small", "usual"]


def model(
    catch: jax.Array,
    observations: Observations,
    priors: Mapping[str, Priors],
    schaefer: bool,
    bias_correction: float,
    process_error: ProcessError,
) -> None:
    """The NumPyro model: biomass under the catches, (year,), observed through the indices.

    `bias_correction` is 1 for process noise with mean 1, and 0 for median 1.

    Under the usual process error the biomasses are parameters, so all years' steps are taken at
    once. A small one chains them too tightly for that, so then, and with none, the years are
    stepped through in turn.
    """
    growth, capacity = draw("r", priors["r"]), draw("K", priors["K"])
    shape: jax.Array | int = 2 if schaefer else draw("shape", priors["shape"])
    start = draw("initial_depletion", priors["initial_depletion"])
    sd = draw("process_sd", priors["process_sd"])

    def advance(depletion: jax.Array) -> tuple[jax.Array, jax.Array]:
        return step(depletion[:-1], catch / capacity, growth, 1.0, shape)

    def year(
        depletion: jax.Array, inputs: tuple[jax.Array, jax.Array]
    ) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        after, achieved = step(depletion, inputs[0], growth, 1.0, shape, inputs[1])
        after = jnp.maximum(after, _LEAST_DEPLETION)
        return after, (after, achieved)

    if process_error == "usual":
        log_depletion = _path(advance, sd, len(catch) + 1)
        depletion = jnp.exp(log_depletion)
        expected, achieved = advance(depletion)
        deviation = (
            log_depletion - jnp.log(jnp.append(start, expected)) + bias_correction * sd**2 / 2
        )
        density = -jnp.sum(deviation**2) / (2 * sd**2) - deviation.size * jnp.log(sd)
    else:
        deviation, density = jnp.zeros(len(catch) + 1), jnp.zeros(())
        if process_error == "small":
            deviation = deviations("process_deviation", sd, np.inf, deviation.shape)
        noise = jnp.exp(deviation - bias_correction * sd**2 / 2)
        _, (later, achieved) = scan(year, start * noise[0], (catch / capacity, noise[1:]))
        depletion = jnp.append(start * noise[0], later)
    shortfall = (catch - achieved * capacity) / jnp.where(catch > 0, catch, 1)
    numpyro.factor("_dynamics", density - jnp.sum(shortfall**2) / (2 * SHORTFALL_SD**2))
    biomass = numpyro.deterministic("biomass", capacity * depletion[None])
    numpyro.deterministic("shortfall", shortfall[None])
    numpyro.deterministic("depletion", depletion[None])
    numpyro.deterministic("process_deviation", deviation[None])
    harvest_rate = numpyro.deterministic("harvest_rate", catch / biomass[:, :-1])
    by_series = (len(observations.elapsed), len(catch) + 1)
    observe(
        observations,
        jnp.broadcast_to(biomass, by_series),
        jnp.broadcast_to(jnp.pad(harvest_rate, ((0, 0), (0, 1))), by_series),
    )


def _path(
    advance: Callable[[jax.Array], tuple[jax.Array, jax.Array]], sd: jax.Array, years: int
) -> jax.Array:
    """ln(B/K) by year, under a flat prior, in coordinates that suit the sampler.

    Every few years it is a parameter itself, since the indices pin it down. Between those knots
    the dynamics pin it down, so the parameter is its departure from their course, in units of the
    process error. Otherwise a small `sd` would squeeze all years at once, and mix slowly.
    """
    knots = np.linspace(0, years - 1, math.ceil((years - 1) / _KNOT_SPACING) + 1).round()
    between = ~np.isin(np.arange(years), knots)
    # Straight lines through the values at the knots, as a matrix.
    lines = np.zeros((years, years))
    lines[:, ~between] = np.transpose(
        [np.interp(np.arange(years), knots, one) for one in np.eye(len(knots))]
    )
    bridge = (np.eye(years) - lines) @ np.tri(years, years - 1, -1)
    standard = free("biomass", (years,))
    rough = (0.2 * lines) @ standard
    growth = jnp.log(advance(jnp.exp(rough))[0]) - rough[:-1]
    scale = sd / jnp.sqrt(1 + (sd / _RESOLUTION) ** 2)
    numpyro.factor("_biomass scale", between.sum() * jnp.log(scale))
    return jnp.asarray(rough + bridge @ growth + scale * between * standard)
