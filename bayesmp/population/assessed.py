"""A stock as an assessment gives it, and the short-term forecast that a rule makes from that.

`fishing` is as in `fishing_year`: the apical F, (...). `f` is the F that people state: an Fbar if
the assessment has ages for one, and otherwise the apical F too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.population import fishing_year, surplus_production
from bayesmp.population.fishing_year import AtAge, Form, Values, summed
from bayesmp.rounding import quick_log

HIGHEST_F = 5.0  # apical, in any forecast. It leaves under 1% of the most selected fish.
TINY = 1e-30  # stands in for no fish, under a logarithm
_NEWTON_STEPS = 10


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AssessedAges:
    """Numbers at age by group: a sex, or one of several stocks that are fished under one TAC.

    The arrays that have a group share their number of batch axes.
    """

    year: Values  # at whose start the numbers are
    numbers: Values  # (group, age, ...)
    schedules: AtAge  # recent means. A TAC counts their `catch_weight`.
    recruits: Values  # (group, ...), assumed in every year that is forecast
    status_quo: Values  # (...), the apical F of the year before
    unfished: Values  # (...), spawning in the equilibrium with no fishing; NaN if not known
    form: Form = field(metadata={"static": True})

    def for_batch(self, rank: int) -> Self:
        """The same, with axes of length 1 added until it has `rank` batch axes."""
        own = self.numbers.ndim - 2

        def widened(values: Values) -> Array:
            first = values.ndim - own
            return jnp.expand_dims(values, range(first, first + max(rank - own, 0)))

        arrays = jax.tree.map(widened, (self.numbers, self.schedules, self.recruits))
        return replace(self, numbers=arrays[0], schedules=arrays[1], recruits=arrays[2])

    def with_assumed_recruits(self) -> Self:
        """The same, with the assumed recruits in place of the youngest age."""
        batch = jnp.broadcast_shapes(self.numbers.shape[2:], self.recruits.shape[1:])
        numbers = jnp.broadcast_to(self.numbers, (*self.numbers.shape[:2], *batch))
        recruits = jnp.broadcast_to(self.recruits, (len(numbers), *batch))
        return replace(self, numbers=fishing_year.with_recruits(numbers, recruits))

    def exploitable(self) -> Array:
        schedules = self.schedules
        return jnp.asarray(summed(self.numbers * (schedules.selectivity * schedules.catch_weight)))

    def spawning(self, fishing: Values) -> Array:
        stock = self.form, self.schedules, self.numbers
        return jnp.asarray(fishing_year.spawning_output(*stock, fishing))

    def catch(self, fishing: Values) -> Array:
        stock = self.form, self.schedules
        killed = fishing_year.killed(*stock, fishing, fishing_year.surviving(*stock, fishing))
        return jnp.asarray(summed(self.numbers * self.schedules.catch_weight * killed))

    def a_year_on(self, fishing: Values) -> Self:
        survivors = self.numbers * fishing_year.surviving(self.form, self.schedules, fishing)
        older = fishing_year.a_year_older(self.form, survivors)
        following = replace(self, year=self.year + 1, numbers=older, status_quo=fishing)
        return following.with_assumed_recruits()

    def f_of(self, fishing: Values) -> Array:
        return jnp.asarray(fishing_year.fbar(self.form, self.schedules, fishing))

    def fishing_for_f(self, f: Values) -> Array:
        return jnp.asarray(fishing_year.fishing_for_fbar(self.form, self.schedules, f, HIGHEST_F))

    def fishing_for_catch(self, catch: Values) -> Array:
        biomass = self.numbers * self.schedules.catch_weight
        limits = HIGHEST_F, fishing_year.steps_for(HIGHEST_F)
        found = fishing_year.fishing_for_catch(self.form, self.schedules, biomass, catch, *limits)
        return jnp.asarray(found[0])

    def fishing_for_escapement(self, spawning: Values) -> Array:
        """The F, held in both years, that leaves so much to spawn next year; or else 0."""
        return _falling_to(lambda each: self.a_year_on(each).spawning(each), spawning, self.numbers)

    def spawning_per_recruit(self, fishing: Values) -> Array:
        """In equilibrium. The groups have the shares that they have of the assumed recruits."""
        survival = fishing_year.surviving(self.form, self.schedules, fishing)
        alive = [jnp.ones_like(survival[:, 0])]
        for age in range(survival.shape[1] - 1):
            alive.append(alive[-1] * survival[:, age])
        if self.form.has_plus_group:
            alive[-1] = alive[-1] / (1 - survival[:, -1])
        numbers = jnp.stack(alive, axis=1)
        if len(numbers) > 1:
            recruits = jnp.maximum(self.recruits, TINY)
            numbers = numbers * (recruits / summed(recruits[None]))[:, None]
        return replace(self, numbers=numbers).spawning(fishing)

    def fishing_for_spr(self, share: Values) -> Array:
        """The F that leaves this share of the unfished spawning per recruit."""
        like = self.schedules.selectivity
        unfished = self.spawning_per_recruit(jnp.zeros((), like.dtype))
        return _falling_to(self.spawning_per_recruit, share * unfished, like)


def _falling_to(spawning: Callable[[Array], Array], target: Values, like: Array) -> Array:
    """The F, from 0 to `HIGHEST_F`, at which `spawning` is nearest to `target`.

    The log of any such function of F is convex, so Newton's steps rise to the answer from 0.
    """
    fishing = jnp.zeros((), like.dtype)
    for _ in range(_NEWTON_STEPS):
        level, slope = jax.jvp(spawning, (fishing,), (jnp.ones_like(fishing),))
        level = jnp.maximum(level, TINY)
        # Where fishing does nothing to the spawners, the step goes to one end or the other.
        fall = jnp.maximum(-slope / level, 1e-9)
        excess = level / jnp.maximum(target, 1e-6 * level)
        fishing = jnp.clip(fishing + quick_log(excess) / fall, 0, HIGHEST_F)
    return fishing


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AssessedBiomass:
    """One stock of a production model. Its F is the catch over the year's first biomass."""

    year: Values
    numbers: Values  # (1, 1, ...): the biomass, as if of one group and age
    growth: Values  # (...)
    shape: Values
    status_quo: Values
    unfished: Values  # the carrying capacity

    def for_batch(self, rank: int) -> Self:
        return self

    def exploitable(self) -> Array:
        return jnp.asarray(self.numbers[0, 0])

    def spawning(self, fishing: Values) -> Array:
        return self.exploitable()

    def catch(self, fishing: Values) -> Array:
        return jnp.asarray(self.exploitable() * fishing)

    def a_year_on(self, fishing: Values) -> Self:
        stock = self.growth, self.unfished, self.shape
        biomass, _ = surplus_production.step(self.exploitable(), self.catch(fishing), *stock)
        return replace(self, year=self.year + 1, numbers=biomass[None, None], status_quo=fishing)

    def f_of(self, fishing: Values) -> Array:
        return jnp.asarray(fishing)

    def fishing_for_f(self, f: Values) -> Array:
        return jnp.minimum(f, HIGHEST_F)

    def fishing_for_catch(self, catch: Values) -> Array:
        return jnp.minimum(catch / self.exploitable(), HIGHEST_F)

    def fishing_for_escapement(self, spawning: Values) -> Array:
        spare = self.a_year_on(0.0).exploitable() - spawning
        return self.fishing_for_catch(jnp.maximum(spare, 0))


Assessed: TypeAlias = AssessedAges | AssessedBiomass
