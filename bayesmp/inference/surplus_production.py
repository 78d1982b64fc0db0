"""The state-space surplus production model, fitted to catches and indices."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpyro

from bayesmp.inference.catchability import Observations, observe
from bayesmp.inference.parameters import Priors, draw, free
from bayesmp.population.surplus_production import step

# A catch that the stock could not have supplied is all but ruled out: this share of it is one sd.
_SHORTFALL_SD = 0.05


def model(
    catch: jax.Array,
    observations: Observations,
    priors: Mapping[str, Priors],
    schaefer: bool,
    bias_correction: float,
) -> None:
    """`catch` has shape (year,). `bias_correction` is 1 for noise with mean 1, and 0 for median 1.

    The parameters are the biomasses themselves, so all years' steps are taken at once.
    """
    growth, capacity = draw("r", priors["r"]), draw("K", priors["K"])
    shape: Any = 2 if schaefer else draw("shape", priors["shape"])
    start = draw("initial_depletion", priors["initial_depletion"])
    sd = draw("process_sd", priors["process_sd"])
    log_depletion = 0.2 * free("biomass", (len(catch) + 1,))
    depletion = jnp.exp(log_depletion)
    expected, achieved = step(depletion[:-1], catch / capacity, growth, 1.0, shape)
    deviation = log_depletion - jnp.log(jnp.append(start, expected)) + bias_correction * sd**2 / 2
    shortfall = (catch - achieved * capacity) / jnp.where(catch > 0, catch, 1)
    numpyro.factor(
        "_dynamics",
        -jnp.sum(deviation**2) / (2 * sd**2)
        - deviation.size * jnp.log(sd)
        - jnp.sum(shortfall**2) / (2 * _SHORTFALL_SD**2),
    )
    biomass = numpyro.deterministic("biomass", capacity * depletion[None])
    numpyro.deterministic("depletion", depletion[None])
    numpyro.deterministic("process_deviation", deviation[None])
    harvest_rate = numpyro.deterministic("harvest_rate", catch / biomass[:, :-1])
    by_series = (len(observations.elapsed), len(catch) + 1)
    observe(
        observations,
        jnp.broadcast_to(biomass, by_series),
        jnp.broadcast_to(jnp.pad(harvest_rate, ((0, 0), (0, 1))), by_series),
    )
