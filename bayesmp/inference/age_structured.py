"""The age-structured production model, fitted to catches and indices."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.catchability import Observations, observe
from bayesmp.inference.parameters import Priors, draw
from bayesmp.inference.priors import SHORTFALL_SD
from bayesmp.inference.recruitment import draw_spread, free_recruits, weigh_recruits
from bayesmp.population import age_structured as dynamics

CURVE_PARAMETERS = ("age50", "width", "height", "decline")

# The sd of a half-normal prior on each year's harvest rate above `high_harvest_rate`. Without it
# the posterior ends in a cliff, where the catches exhaust the stock, and the sampler diverges.
_EXCESS_SD = 0.1
# Keeps logarithms finite while the sampler leaves parameters that give no stock at all.
_LEAST_START = 1e-6
# Only the sampler's speed depends on these two.
_TYPICAL_RECRUITS = 0.7  # as a share of the unfished
_DAMPING = 3.0  # over the age at maturity, which is about the delay before recruits count


class Curves(NamedTuple):
    """What is not estimated of several selectivity curves; each is (curve, age)."""

    table: Floats  # the values given, or 1
    is_logistic: NDArray[np.bool_]
    years_declining: Floats


class AtAge(NamedTuple):
    """Each is (stock, age)."""

    relative_mortality: Floats
    weight: Floats  # at the start of the year
    catch_weight: Floats  # at mid-year
    spawning_weight: Floats


class Estimates(NamedTuple):
    """Figures from elsewhere; each is (estimate,) but `members`, which is (estimate, stock)."""

    members: Floats
    biomass: NDArray[np.int64]  # 0 for exploitable and 1 for spawning
    year: NDArray[np.int64]  # position among the model's years
    is_depletion: NDArray[np.bool_]
    log_value: Floats
    sd: Floats
    used: NDArray[np.bool_]  # false where a peel hides it


class Structure(NamedTuple):
    """All of the model's data but catches and indices."""

    priors: Mapping[str, Priors]
    at_age: AtAge
    fishery: Curves
    surveys: Curves | None
    survey_timing: Floats  # (survey,)
    sees: Floats  # (series, biomass, stock) 1 or 0; exploitable, spawning, then each survey
    estimates: Estimates | None
    spawning_groups: tuple[int, ...]
    deviation_years: int  # the last ones, ending with the year after the last catch
    bias_correction: bool
    ceiling: float
    high_harvest_rate: Floats  # (stock,)


def model(catch: jax.Array, observations: Observations, structure: Structure) -> None:
    """`catch` is (stock, year), or (1, year) for a joint catch that the model splits."""
    priors, at_age = structure.priors, structure.at_age
    stocks, years = len(at_age.weight), catch.shape[1]
    unfished = draw("unfished_biomass", priors["unfished_biomass"])
    mortality = draw("natural_mortality", priors["natural_mortality"])[:, None]
    mortality = mortality * at_age.relative_mortality
    per_recruit = dynamics.survivorship(jnp.exp(-mortality))
    recruits = unfished / dynamics.sum_over_age(per_recruit, at_age.spawning_weight)
    selectivity = _selectivity("selectivity", structure.fishery, priors)
    biology = dynamics.make_biology(
        natural_mortality=mortality,
        selectivity=numpyro.deterministic("selectivity", selectivity),
        spawning_weight=at_age.spawning_weight,
        catch_weight=at_age.catch_weight,
        unfished_recruits=numpyro.deterministic("unfished_recruits", recruits),
        steepness=jnp.broadcast_to(draw("steepness", priors["steepness"]), (stocks,)),
        spawning_groups=structure.spawning_groups,
    )
    start = per_recruit * recruits[:, None]
    if "initial_harvest_rate" in priors:
        rate = draw("initial_harvest_rate", priors["initial_harvest_rate"])
        start = jnp.maximum(dynamics.equilibrium_numbers(biology, rate), _LEAST_START * start)
    intensity = None
    if "fishing_intensity" in priors:
        intensity = draw("fishing_intensity", priors["fishing_intensity"])

    def year(numbers: jax.Array, inputs: Any) -> Any:
        wanted, sampled, varies = inputs
        if intensity is not None:
            exploitable = dynamics.sum_over_age(numbers, biology.exploitable_weight)
            wanted = dynamics.split_catch(wanted[0], exploitable, intensity)
        numbers, seen = dynamics.step(biology, numbers, wanted, 1.0, structure.ceiling)
        on_curve = numbers[:, 0]
        damped = sampled * (1 + damping * seen.harvest.rate)
        numbers = numbers.at[:, 0].set(jnp.where(varies, damped, on_curve))
        return numbers, (numbers, on_curve, seen.harvest.rate, seen.harvest.shortfall)

    # Under fixed catches, a small change to one deviation of a hard-fished stock grows year by
    # year until the sampler diverges. So it moves the recruits themselves, which cuts the path
    # through spawning, over a factor that rises with the harvest rate, which damps the rest. The
    # factor depends only on earlier years, so the Jacobian is 1 and the posterior is the same.
    damping = _DAMPING / jnp.argmax(2 * at_age.spawning_weight > at_age.weight, axis=1).clip(2)
    steady = years - structure.deviation_years
    spread = draw_spread(priors, stocks, structure.bias_correction)
    typical = _TYPICAL_RECRUITS * recruits
    sampled = jnp.pad(
        free_recruits(spread, typical, structure.deviation_years), ((steady, 0), (0, 0))
    )
    inputs = (catch.T, sampled, np.arange(years) >= steady)
    final, (later, on_curve, rate, shortfall) = jax.lax.scan(year, start, inputs)
    deviations = weigh_recruits(spread, later[steady:, :, 0], on_curve[steady:])
    numpyro.deterministic("recruitment_deviation", jnp.pad(deviations, ((steady + 1, 0), (0, 0))).T)
    uncaught = numpyro.deterministic("uncaught", shortfall.T / jnp.where(catch > 0, catch, 1))
    excess = jnp.maximum(rate - structure.high_harvest_rate, 0)
    numpyro.factor("_catch", -jnp.sum((uncaught / SHORTFALL_SD) ** 2) / 2)
    numpyro.factor("_harvest_rate", -jnp.sum((excess / _EXCESS_SD) ** 2) / 2)

    numbers = jnp.concatenate([start[None], later])
    weights = jnp.stack([biology.exploitable_weight, biology.spawning_weight])
    if structure.surveys:
        weights = jnp.concatenate([weights, _survey_weight(structure, mortality)])
    biomass = jnp.einsum("bsa,ysa->bsy", weights, numbers)
    numpyro.deterministic("exploitable_biomass", biomass[0])
    numpyro.deterministic("biomass", biomass[1])
    if structure.surveys:
        numpyro.deterministic("survey_biomass", biomass[2:])
    # The part of each biomass that the harvest rate acts on. Only a warning needs it.
    numpyro.deterministic(
        "selected_biomass", jnp.einsum("bsa,ysa->bsy", weights * selectivity, numbers)
    )
    numpyro.deterministic("depletion", biomass[1] / unfished[:, None])
    numpyro.deterministic("recruits", numbers[:, :, 0].T)
    numpyro.deterministic("final_numbers", final)
    rate = jnp.pad(numpyro.deterministic("harvest_rate", rate.T), ((0, 0), (0, 1)))
    seen = jnp.einsum("ibs,bsy->iy", structure.sees, biomass)
    observe(observations, seen, jnp.einsum("ibs,bsy->iy", structure.sees, biomass * rate) / seen)
    if structure.estimates:
        _observe_estimates(structure.estimates, biomass, unfished)


def _selectivity(name: str, curves: Curves, priors: Mapping[str, Priors]) -> jax.Array:
    age50, width, height, decline = (
        draw(f"{name}_{key}", priors[f"{name}_{key}"])[:, None] for key in CURVE_PARAMETERS
    )
    rising = jax.nn.sigmoid(math.log(19) * (np.arange(curves.table.shape[1]) - age50) / width)
    falling = jnp.exp(-decline * curves.years_declining)
    return jnp.where(curves.is_logistic, height * rising * falling, curves.table)


def _survey_weight(structure: Structure, mortality: jax.Array) -> jax.Array:
    """Biomass seen per start-of-year animal, (survey, stock, age); growth is linear in a year."""
    assert structure.surveys
    at_age, timing = structure.at_age, structure.survey_timing[:, None, None]
    weight = jnp.maximum(at_age.weight + 2 * timing * (at_age.catch_weight - at_age.weight), 0)
    selectivity = _selectivity("survey", structure.surveys, structure.priors)[:, None]
    seen = selectivity * weight * jnp.exp(-mortality * timing)
    return jnp.asarray(numpyro.deterministic("survey_weight", seen))


def _observe_estimates(estimates: Estimates, biomass: jax.Array, unfished: jax.Array) -> None:
    total = jnp.sum(biomass[estimates.biomass, :, estimates.year] * estimates.members, axis=1)
    fitted = total / jnp.where(estimates.is_depletion, estimates.members @ unfished, 1)
    error = jnp.log(numpyro.deterministic("estimate", fitted)) - estimates.log_value
    numpyro.factor("_estimates", -jnp.sum(estimates.used * (error / estimates.sd) ** 2) / 2)
