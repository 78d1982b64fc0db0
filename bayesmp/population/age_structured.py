"""Age-structured dynamics: the year that is fitted, and the year that is projected.

A stock is a species or an area. Arrays are (stock, age, ...) or (stock, ...), with any batch
axes last, which is the fast layout on a CPU. Ages run from 0 to a plus group. Spawning is at the
start of the year, and the catch is taken as a pulse at mid-year (Pope's approximation), so a
year needs no exponential and no iteration.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.arrays import Floats

NumpyOrJax = TypeVar("NumpyOrJax", Floats, Array)  # a result is of the same kind as its argument


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Biology:
    """What a year needs, worked out once. Weights are biomass per start-of-year animal."""

    survival: Array  # (stock, age, ...) through a year without fishing
    selectivity: Array  # (stock, age, ...) from 0 to 1
    spawning_weight: Array  # (stock, age, ...)
    next_spawning_weight: Array  # (stock, age, ...) of the same animal a year later
    exploitable_weight: Array  # (stock, age, ...) that reaches mid-year and is selected
    alpha: Array  # (stock, ...) recruits = alpha S / (beta + S)
    beta: Array  # (stock, ...)
    # One label a stock: S is summed over the stocks that have the same label.
    spawning_groups: tuple[int, ...] = field(metadata={"static": True})


class Harvest(NamedTuple):
    """One year's fishing; each is (stock, ...)."""

    rate: Array  # the share of the exploitable biomass that is taken
    catch: Array
    shortfall: Array  # asked for, but over the ceiling


class Year(NamedTuple):
    """What `step` saw; each biomass is (stock, ...)."""

    exploitable_biomass: Array  # at mid-year, before the catch
    harvest: Harvest
    next_spawning_biomass: Array  # at the start of the following year


def survivorship(survival: NumpyOrJax) -> NumpyOrJax:
    """Equilibrium numbers per recruit, (stock, age, ...), for NumPy or JAX arrays."""
    xp = survival.__array_namespace__()
    reached = xp.cumprod(survival[:, :-1], axis=1)
    plus_group = reached[:, -1:] / (1 - survival[:, -1:])
    return xp.concatenate([xp.ones_like(plus_group), reached[:, :-1], plus_group], axis=1)


def pooled(values: NumpyOrJax, groups: tuple[int, ...]) -> NumpyOrJax:
    """For each stock, the sum of `values` (stock, ...) over its spawning group."""
    if len(set(groups)) == len(groups):
        return values
    totals = {
        group: sum(values[stock] for stock, own in enumerate(groups) if own == group)
        for group in set(groups)
    }
    return values.__array_namespace__().stack([totals[group] for group in groups])


def sum_over_age(numbers: ArrayLike, weight: ArrayLike) -> Array:
    """Biomass, (stock, ...), from two arrays of (stock, age, ...)."""
    if jnp.ndim(numbers) > 3:  # an einsum would transpose the axis that only `numbers` has
        return jnp.multiply(numbers, weight).sum(axis=1)
    return jnp.einsum("sa...,sa...->s...", numbers, weight)


def make_biology(
    *,
    natural_mortality: ArrayLike,
    selectivity: ArrayLike,
    spawning_weight: ArrayLike,
    catch_weight: ArrayLike,
    unfished_recruits: ArrayLike,
    steepness: ArrayLike,
    spawning_groups: tuple[int, ...],
) -> Biology:
    """Work out what each year needs from a stock's life history. Mortality is per year.

    The first four arguments are (stock, age, ...), and the next two (stock, ...).
    """
    half_survival = jnp.exp(-0.5 * jnp.asarray(natural_mortality))
    survival, steepness = half_survival**2, jnp.asarray(steepness)
    spawning_weight = jnp.asarray(spawning_weight)
    per_recruit = sum_over_age(survivorship(survival), spawning_weight)
    unfished = pooled(per_recruit * unfished_recruits, spawning_groups)
    return Biology(
        survival=survival,
        selectivity=jnp.asarray(selectivity),
        spawning_weight=spawning_weight,
        next_spawning_weight=jnp.concatenate([spawning_weight[:, 1:], spawning_weight[:, -1:]], 1),
        exploitable_weight=half_survival * selectivity * catch_weight,
        alpha=4 * steepness * unfished_recruits / (5 * steepness - 1),
        # Never quite 0, so that a stock with steepness 1 and no spawners has no recruits, not 0/0.
        beta=unfished * jnp.maximum(1 - steepness, 1e-30) / (5 * steepness - 1),
        spawning_groups=spawning_groups,
    )


def expected_recruits(biology: Biology, spawning_biomass: Array) -> Array:
    """Beverton and Holt's mean recruitment at age 0, (stock, ...)."""
    spawners = pooled(spawning_biomass, biology.spawning_groups)
    return biology.alpha * spawners / (biology.beta + spawners)


def equilibrium_numbers(biology: Biology, harvest_rate: Array) -> Array:
    """Numbers (stock, age, ...) after long fishing at `harvest_rate`; none if it is too high."""
    per_recruit = survivorship(biology.survival * (1 - biology.selectivity * harvest_rate[:, None]))
    most = biology.alpha * sum_over_age(per_recruit, biology.spawning_weight)
    share = 1 - biology.beta / pooled(most, biology.spawning_groups)
    return jnp.asarray(per_recruit * (biology.alpha * jnp.maximum(share, 0))[:, None])


def split_catch(total: ArrayLike, exploitable_biomass: Array, intensity: ArrayLike) -> Array:
    """A joint catch (...) by stock, such that harvest rates are in proportion to `intensity`."""
    weights = exploitable_biomass * intensity
    all_weights = weights.sum(axis=0)
    # With no fish anywhere it is asked of all alike, so that it is counted as a shortfall.
    any_fish = all_weights > 0
    per_weight = total / jnp.where(any_fish, all_weights, len(weights))
    return jnp.where(any_fish[None], weights, 1) * per_weight[None]


def harvest(exploitable_biomass: Array, wanted: ArrayLike, ceiling: ArrayLike) -> Harvest:
    """Take `wanted`, but no more than the share `ceiling` of the exploitable biomass."""
    catch = jnp.minimum(wanted, ceiling * exploitable_biomass)
    # With no fish there is no catch, and the rate is 0, not 0/0.
    rate = catch / jnp.where(exploitable_biomass > 0, exploitable_biomass, 1)
    return Harvest(rate, catch, jnp.asarray(wanted) - catch)


def advance(
    biology: Biology, numbers: Array, harvest_rate: Array, recruitment_multiplier: ArrayLike
) -> tuple[Array, Array]:
    """Numbers (stock, age, ...) and spawning biomass (stock, ...) a year later."""
    fished = biology.survival * biology.selectivity  # the same in every year of a loop
    survivors = numbers * (biology.survival - fished * harvest_rate[:, None])
    plus_group = survivors[:, -2:-1] + survivors[:, -1:]
    # Weighed before they are moved up an age: a sum over a shifted array does not vectorise.
    spawning_biomass = sum_over_age(survivors, biology.next_spawning_weight)
    recruits = expected_recruits(biology, spawning_biomass) * recruitment_multiplier
    return jnp.concatenate([recruits[:, None], survivors[:, :-2], plus_group], 1), spawning_biomass


def step(
    biology: Biology,
    numbers: Array,
    wanted: ArrayLike,
    recruitment_multiplier: ArrayLike,
    ceiling: ArrayLike,
) -> tuple[Array, Year]:
    """One year with the catch `wanted`; the multiplier is for the next year's recruits.

    A caller that needs `split_catch` calls these three lines itself.
    """
    exploitable_biomass = sum_over_age(numbers, biology.exploitable_weight)
    taken = harvest(exploitable_biomass, wanted, ceiling)
    numbers, spawning_biomass = advance(biology, numbers, taken.rate, recruitment_multiplier)
    return numbers, Year(exploitable_biomass, taken, spawning_biomass)
