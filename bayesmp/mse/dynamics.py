"""What the loop asks of a population, for each kind of operating model.

Arrays are (stock, ..., candidate, replicate). What candidates share has length 1 on their axis.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.population import age_structured, surplus_production
from bayesmp.population.operating_model import AgeStructured, OperatingModel

Population: TypeAlias = Any  # the state of the stocks: a pytree that only its dynamics can read
Seen = dict[str, Array]  # biomass by name, (stock, ...): 'spawning', 'exploitable' and surveys'


def selected(biomass: str) -> str:
    """The name in `Seen` of the part of a biomass that the harvest rate acts on, if not on all."""
    return f"selected part of {biomass}"


class Dynamics(Protocol):
    """A pytree whose every leaf has the draw, and later the replicate, as its last axis."""

    @property
    def start(self) -> Population:
        """The state at the start of the first year."""

    def see(self, state: Population) -> Seen:
        """The biomasses at the start of the year, before its catch."""

    def fish(
        self, state: Population, seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        """Next year's state, and the catch and harvest rate, (stock, ...)."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AgeDynamics:
    start: tuple[Array, Array]  # numbers at age, and the spawning biomass that they make
    biology: age_structured.Biology
    survey_weights: dict[str, Array]
    ceiling: Array
    seen_after_catch: tuple[str, ...] = field(metadata={"static": True})  # names of biomasses

    def see(self, state: tuple[Array, Array]) -> Seen:
        numbers, spawning = state
        weights = {"exploitable": self.biology.exploitable_weight, **self.survey_weights}
        for name in self.seen_after_catch:
            weight = self.biology.spawning_weight if name == "spawning" else weights[name]
            weights[selected(name)] = weight * self.biology.selectivity
        seen = {name: age_structured.sum_over_age(numbers, each) for name, each in weights.items()}
        return {**seen, "spawning": spawning}

    def fish(
        self, state: tuple[Array, Array], seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        taken = age_structured.harvest(seen["exploitable"], wanted, self.ceiling)
        following = age_structured.advance(self.biology, state[0], taken.rate, multiplier)
        return following, taken.catch, taken.rate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProductionDynamics:
    start: Array
    growth: Array
    capacity: Array
    shape: Array
    ceiling: Array
    is_schaefer: bool = field(metadata={"static": True})

    def see(self, state: Array) -> Seen:
        return {"exploitable": state, "spawning": state}

    def fish(
        self, state: Array, seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        shape = 2 if self.is_schaefer else self.shape
        following, catch = surplus_production.step(
            state, wanted, self.growth, self.capacity, shape, multiplier, self.ceiling
        )
        return following, catch, catch / state


def dynamics_of(model: OperatingModel, ceiling: float) -> Dynamics:
    """The model's dynamics, with all of its draws. Call it within `float64`."""
    part, ceilings = model.dynamics, jnp.asarray([ceiling] * len(model.draws))
    if isinstance(part, AgeStructured):
        surveys = {name: part.weight_seen(name) for name in part.surveys}
        start = (part.numbers, part.current("spawning"))
        late = {each.biomass for each in model.series if each.proportion_before}
        after_catch = tuple(sorted(late)) if part.removals_by_age else ()
        placed = jax.device_put((start, part.biology(), surveys, ceilings))
        state, biology, weights, ceilings = placed
        return AgeDynamics(state, biology, weights, ceilings, after_catch)
    arrays = jax.device_put((part.biomass, part.growth_rate, part.carrying_capacity, part.shape))
    biomass, growth, capacity, shape = arrays
    is_schaefer = bool((part.shape == 2).all())
    return ProductionDynamics(biomass, growth, capacity, shape, ceilings, is_schaefer)
