"""The age-structured production model, fitted to catches and indices."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpy.typing import NDArray
from scipy.special import expit

from bayesmp.arrays import Floats
from bayesmp.inference.age_structured.plus_group import Life, Table, with_plus_group
from bayesmp.inference.age_structured.recruitment import draw_spread, free_recruits, weigh_recruits
from bayesmp.inference.catchability.model import Observations, observe
from bayesmp.inference.sampling.loops import scan
from bayesmp.inference.sampling.parameters import Priors, draw
from bayesmp.inference.stock.problem import SHORTFALL_SD
from bayesmp.population import age_structured as dynamics

CURVE_PARAMETERS = ("age50", "width", "height", "decline")

# The sd of a half-normal prior on each year's harvest rate above `high_harvest_rate`. Without it
# the posterior ends in a cliff, where the catches exhaust the stock, and the sampler diverges.
_EXCESS_SD = 0.1
# Keeps logarithms finite while the sampler leaves parameters that give no stock at all.
LEAST_START = 1e-6
# Only the sampler's speed depends on these two.
_TYPICAL_RECRUITS = 0.7  # as a share of the unfished
_DAMPING = 3.0  # over the age at maturity, which is about the delay before recruits count


class Curves(NamedTuple):
    """The fixed parts of several selectivity curves; each is (curve, age)."""

    table: Floats  # the values given, or 1
    is_logistic: NDArray[np.bool_]
    years_declining: Floats


class AtAge(NamedTuple):
    """The biology that is given, not estimated; each is (stock, age)."""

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
    ages: int  # that are carried; the tables by age may run on within the plus group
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
    """The NumPyro model: numbers at age under the catches, observed through the indices.

    `catch` is (stock, year), or (1, year) for a joint catch that the model splits.
    """
    priors, at_age = structure.priors, structure.at_age
    stocks, years = len(at_age.weight), catch.shape[1]
    unfished = draw("unfished_biomass", priors["unfished_biomass"])
    life = life_by_age(structure, lambda name: draw(name, priors[name]))
    life = with_plus_group(life, structure.ages)
    per_recruit = dynamics.survivorship(jnp.exp(-life.natural_mortality))
    recruits = unfished / dynamics.sum_over_age(per_recruit, life.spawning_weight)
    biology = dynamics.make_biology(
        natural_mortality=life.natural_mortality,
        selectivity=numpyro.deterministic("selectivity", life.selectivity),
        spawning_weight=numpyro.deterministic("spawning_weight", life.spawning_weight),
        catch_weight=numpyro.deterministic("catch_weight", life.catch_weight),
        unfished_recruits=numpyro.deterministic("unfished_recruits", recruits),
        steepness=jnp.broadcast_to(draw("steepness", priors["steepness"]), (stocks,)),
        spawning_groups=structure.spawning_groups,
    )
    start = per_recruit * recruits[:, None]
    if "initial_harvest_rate" in priors:
        rate = draw("initial_harvest_rate", priors["initial_harvest_rate"])
        start = jnp.maximum(dynamics.equilibrium_numbers(biology, rate), LEAST_START * start)
    intensity = None
    if "fishing_intensity" in priors:
        intensity = draw("fishing_intensity", priors["fishing_intensity"])

    def year(
        numbers: jax.Array, inputs: tuple[jax.Array, ...]
    ) -> tuple[jax.Array, tuple[jax.Array, ...]]:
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
    final, (later, on_curve, rate, shortfall) = scan(year, start, inputs)
    deviations = weigh_recruits(spread, later[steady:, :, 0], on_curve[steady:])
    numpyro.deterministic("recruitment_deviation", jnp.pad(deviations, ((steady + 1, 0), (0, 0))).T)
    uncaught = numpyro.deterministic("uncaught", shortfall.T / jnp.where(catch > 0, catch, 1))
    excess = jnp.maximum(rate - structure.high_harvest_rate, 0)
    numpyro.factor("_catch", -jnp.sum((uncaught / SHORTFALL_SD) ** 2) / 2)
    numpyro.factor("_harvest_rate", -jnp.sum((excess / _EXCESS_SD) ** 2) / 2)

    numbers = jnp.concatenate([start[None], later])
    weights = jnp.stack([biology.exploitable_weight, biology.spawning_weight])
    if structure.surveys:
        surveyed = numpyro.deterministic("survey_weight", life.survey_weight)
        weights = jnp.concatenate([weights, surveyed])
    biomass = jnp.einsum("bsa,ysa->bsy", weights, numbers)
    numpyro.deterministic("exploitable_biomass", biomass[0])
    numpyro.deterministic("biomass", biomass[1])
    if structure.surveys:
        numpyro.deterministic("survey_biomass", biomass[2:])
    # The part of each biomass that the harvest rate acts on.
    selected = jnp.einsum("bsa,ysa->bsy", weights * life.selectivity, numbers)
    numpyro.deterministic("selected_biomass", selected)
    numpyro.deterministic("depletion", biomass[1] / unfished[:, None])
    numpyro.deterministic("recruits", numbers[:, :, 0].T)
    numpyro.deterministic("final_numbers", final)
    rate = jnp.pad(numpyro.deterministic("harvest_rate", rate.T), ((0, 0), (0, 1)))
    seen = jnp.einsum("ibs,bsy->iy", structure.sees, biomass)
    observe(observations, seen, jnp.einsum("ibs,bsy->iy", structure.sees, selected * rate) / seen)
    if structure.estimates:
        _observe_estimates(structure.estimates, biomass, unfished)


def life_by_age(structure: Structure, value: Callable[[str], Table]) -> Life:
    """Mortality, selectivity and weights at every age of the tables.

    `value` gives a parameter by name, as a NumPy or JAX array.
    """
    at_age = structure.at_age
    mortality = value("natural_mortality")[:, None] * at_age.relative_mortality
    xp = mortality.__array_namespace__()

    def selectivity(name: str, curves: Curves) -> Table:
        age50, width, height, decline = (value(f"{name}_{k}")[:, None] for k in CURVE_PARAMETERS)
        logit = math.log(19) * (np.arange(curves.table.shape[1]) - age50) / width
        rising = expit(logit) if xp is np else jax.nn.sigmoid(logit)
        falling = xp.exp(-decline * curves.years_declining)
        return xp.where(curves.is_logistic, height * rising * falling, curves.table)

    fishery = selectivity("selectivity", structure.fishery)
    surveyed = xp.zeros((0, *mortality.shape))
    if structure.surveys:
        timing = structure.survey_timing[:, None, None]
        # Growth is linear within a year.
        weight = xp.maximum(at_age.weight + 2 * timing * (at_age.catch_weight - at_age.weight), 0)
        surveyed = selectivity("survey", structure.surveys)[:, None] * weight
        surveyed *= xp.exp(-mortality * timing)
    return Life(mortality, fishery, at_age.spawning_weight, at_age.catch_weight, surveyed)


def _observe_estimates(estimates: Estimates, biomass: jax.Array, unfished: jax.Array) -> None:
    total = jnp.sum(biomass[estimates.biomass, :, estimates.year] * estimates.members, axis=1)
    fitted = total / jnp.where(estimates.is_depletion, estimates.members @ unfished, 1)
    error = jnp.log(numpyro.deterministic("estimate", fitted)) - estimates.log_value
    numpyro.factor("_estimates", -jnp.sum(estimates.used * (error / estimates.sd) ** 2) / 2)
