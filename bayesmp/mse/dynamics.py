"""What the loop asks of a population, for each kind of operating model.

Arrays are (stock, ..., candidate, replicate). What candidates share has length 1 on their axis.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesmp.population import age_structured, surplus_production
from bayesmp.population.operating_model import AgeStructured, OperatingModel, SurplusProduction
from bayesmp.population.seasonal import MONTHS

Population: TypeAlias = Any  # the state of the stocks: a pytree that only its dynamics can read
Seen = dict[str, Array]  # biomass by name, (stock, ...): 'spawning', 'exploitable' and surveys'

BYCATCH_RATIO = "bycatch ratio"  # in `Seen`, if one stock's recruits are caught with another
_REMNANT = 1e-20  # of the carrying capacity


def selected(biomass: str) -> str:
    """The name in `Seen` of the part of a biomass that the harvest rate acts on, if not on all."""
    return f"selected part of {biomass}"


class Order(NamedTuple):
    """What the fishery sets out to have taken by the end of the year. Each is (stock, ...)."""

    directed: Array
    bycatch: Array | None = None  # of recruits, whatever else is caught
    bycatch_ratio: Array | None = None  # of recruits, for each unit of another stock's catch


class Progress(NamedTuple):
    """A year that is under way, with the catches so far, (stock, ...), if there may be any."""

    population: Population
    month: float = 0.0
    directed: Array | None = None
    bycatch: Array | None = None


class Caught(NamedTuple):
    """Next year's state, and this year's fishing, (stock, ...)."""

    population: Population
    catch: Array
    rate: Array
    shortfall: Array
    bycatch: Array | None = None  # the part of the catch that was
    ended: Seen | None = None  # as the year ends, with its spawning, if that depends on its catch
    details: dict[str, Array] = {}  # further fields of a `Trajectory`
    # Gives the numbers killed, (stock or sex, age, ...). It is traced only if a rule reads lengths.
    at_age: Callable[[], Array] | None = None


class Dynamics(Protocol):
    """A pytree whose every leaf has the draw, and later the replicate, as its last axis."""

    @property
    def start(self) -> Population:
        """The state at the start of the first year."""

    def in_year(self, chances: Array | None) -> "YearOfDynamics":
        """The dynamics of one year. `chances` is that year's row of `World.resampling`."""


@runtime_checkable
class Assessable(Protocol):
    def numbers_of(self, state: Population) -> Array:
        """What an assessment estimates, (group, age, ...), as in `population.assessed`."""


class YearOfDynamics(Protocol):
    def see(self, state: Population) -> Seen:
        """The biomasses in a state."""

    def fish_until(self, progress: Progress, order: Order, month: float) -> Progress:
        """The year at a later month, with what is left of an order spread over the rest of it."""

    def look(self, progress: Progress, order: Order, month: float, end: float) -> Population:
        """The state that `fish_until` passes at `month` on its way to the month `end`."""

    def finish(self, progress: Progress, seen: Seen, order: Order, multiplier: Array) -> Caught:
        """The rest of the year. `seen` is from its start, and `multiplier` is of recruitment."""


class WholeYears:
    """Dynamics that move a whole year at a time. The catch is taken to be landed evenly."""

    def fish_until(self, progress: Progress, order: Order, month: float) -> Progress:
        if month == progress.month:
            return progress
        landed = 0 if progress.directed is None else progress.directed
        elapsed = (month - progress.month) / (MONTHS - progress.month)
        landed += jnp.maximum(order.directed - landed, 0) * elapsed
        return progress._replace(month=month, directed=jnp.asarray(landed))

    def wanted(self, progress: Progress, order: Order) -> Array:
        """The whole year's catch: what is landed cannot be put back."""
        landed = progress.directed
        return order.directed if landed is None else jnp.maximum(order.directed, landed)


class _Yearly(WholeYears):
    """Those that are the same in every year, and are seen only as it starts."""

    is_at_f: bool  # whether an order is an F, in place of a catch

    def rate_at(self, fishing: Array) -> Array:
        """The catch for each unit of exploitable biomass, at an F."""
        raise NotImplementedError

    def fish(
        self, state: Population, seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        """Next year's state, and the catch and harvest rate, (stock, ...)."""
        raise NotImplementedError

    def in_year(self, chances: Array | None) -> Self:
        return self

    def look(self, progress: Progress, order: Order, month: float, end: float) -> Population:
        return progress.population

    def finish(self, progress: Progress, seen: Seen, order: Order, multiplier: Array) -> Caught:
        wanted = self.wanted(progress, order)
        if self.is_at_f:
            wanted = self.rate_at(wanted) * seen["exploitable"]
        population, catch, rate = self.fish(progress.population, seen, wanted, multiplier)
        return Caught(population, catch, rate, wanted - catch)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AgeDynamics(_Yearly):
    start: tuple[Array, Array]  # numbers at age, and the spawning biomass that they make
    biology: age_structured.Biology
    survey_weights: dict[str, Array]
    ceiling: Array
    seen_after_catch: tuple[str, ...] = field(metadata={"static": True})  # names of biomasses
    is_at_f: bool = field(default=False, metadata={"static": True})

    def fished_at_f(self) -> Self:
        return replace(self, is_at_f=True)

    def rate_at(self, fishing: Array) -> Array:
        return -jnp.expm1(-fishing)

    def numbers_of(self, state: tuple[Array, Array]) -> Array:
        return state[0]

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

    def finish(self, progress: Progress, seen: Seen, order: Order, multiplier: Array) -> Caught:
        caught, biology = super().finish(progress, seen, order, multiplier), self.biology

        def at_age() -> Array:
            numbers: Array = progress.population[0]
            return (
                numbers * (jnp.sqrt(biology.survival) * biology.selectivity) * caught.rate[:, None]
            )

        return caught._replace(at_age=at_age)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProductionDynamics(_Yearly):
    start: Array
    growth: Array
    capacity: Array
    shape: Array
    ceiling: Array
    is_schaefer: bool = field(metadata={"static": True})
    is_at_f: bool = field(default=False, metadata={"static": True})

    def fished_at_f(self) -> Self:
        return replace(self, is_at_f=True)

    def rate_at(self, fishing: Array) -> Array:
        return fishing

    def numbers_of(self, state: Array) -> Array:
        return state[None]

    def see(self, state: Array) -> Seen:
        return {"exploitable": state, "spawning": state}

    def fish(
        self, state: Array, seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        shape = 2 if self.is_schaefer else self.shape
        following, catch = surplus_production.step(
            state, wanted, self.growth, self.capacity, shape, multiplier, self.ceiling
        )
        if self.is_at_f:  # centuries at a ruinous F would underflow to 0, which has no log
            following = jnp.maximum(following, _REMNANT * self.capacity)
        return following, catch, catch / state


def yearly_dynamics(
    model: OperatingModel, part: AgeStructured | SurplusProduction, ceiling: float
) -> Dynamics:
    """The dynamics of a model's `part`, with all of its draws. Call it within `float64`."""
    ceilings = np.full(len(model.draws), ceiling, float)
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
    ceiling_by_draw = jax.device_put(ceilings)
    is_schaefer = bool((part.shape == 2).all())
    return ProductionDynamics(biomass, growth, capacity, shape, ceiling_by_draw, is_schaefer)
