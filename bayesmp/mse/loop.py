"""The closed loop: observations, rule, catch and dynamics, a year at a time."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesmp.mse.dynamics import Population, Seen, selected
from bayesmp.mse.world import Plan, Schedule, World
from bayesmp.population.age_structured import split_catch
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.rules import Decision, History, Rule, State
from bayesmp.rules.history import Recent
from bayesmp.rules.numeric import share, total


class Trajectory(NamedTuple):
    """What happened. Shapes are given for one replicate; the loop adds (candidate, replicate)."""

    spawning_biomass: Array  # (year, stock), at the start of the year
    exploitable_biomass: Array  # (year, stock)
    catch: Array  # (year, stock)
    harvest_rate: Array  # (year, stock)
    tac: Array  # (year,)
    shortfall: Array  # (year,): attempted, but over the ceiling on fishing
    # (year, series), as simulated, also in years when it is not taken
    index: Array  # type: ignore[assignment]
    bound: dict[str, Array]  # (year,), by constraint: whether it changed the TAC
    held: Array  # (year,): whether the rule lacked the data for a decision, and kept the TAC


class _Carried(NamedTuple):
    population: Population
    rule: State
    recent: Recent
    shares: Array | None  # (stock, ...) of the TAC as last decided, if the rule splits it


def project(
    plan: Plan, rule: Rule, world: World, schedule: Schedule, smoothing: ArrayLike | None = None
) -> Trajectory:
    """Simulate every year. The rule's parameters are numbers, or have shape (candidate, 1)."""
    shapes = map(jnp.shape, rule.parameters.values())
    batch = jnp.broadcast_shapes(world.multiplier.shape[2:], *shapes)

    def for_each_candidate(array: Array) -> Array:
        return jnp.broadcast_to(array, (*array.shape[:-2], *batch))

    past_years = plan.first_year - plan.first_data_year
    later = jnp.broadcast_to(
        schedule.known[past_years:, :, None, None], (len(plan.years), *world.past.shape[1:])
    )
    names = [each.name for each in plan.series]
    shared = History.of(jnp.concatenate([world.past, later]), plan.first_data_year, names)
    recent = Recent.of(shared, plan.first_year, rule.definition.years_back())
    # Which indices are present may differ between replicates, but not between candidates.
    by_replicate = jnp.broadcast_shapes(recent.present.shape, world.simulated.shape[1:])
    recent = replace(recent, present=jnp.broadcast_to(recent.present, by_replicate))
    already_set = plan.first_decision - plan.first_year
    previous = schedule.set_tacs[already_set - 1] if already_set else schedule.previous_tac
    first = rule.start(
        shared, plan.first_decision, jnp.broadcast_to(previous, batch), schedule.last_open_tac
    )
    references, first = first.references, first._replace(references={})

    def one_year(carried: _Carried, given: dict[str, Any]) -> tuple[_Carried, Trajectory]:
        year = given["year"]
        before = carried.rule._replace(references=references)
        state, decision = rule.step(before, carried.recent, year, smoothing)
        if already_set or plan.interval > 1:
            state, decision = _when_due(plan, year, before, state, decision, given["set_tac"])
        tac, shares = decision.tac, _intended_shares(plan, year, decision, carried.shares)

        seen = world.dynamics.see(carried.population)
        if world.in_season is not None:
            tac = world.in_season.revise(tac, seen, given["scale"])
        intensity = world.intensity[0] if given["intensity"] is None else given["intensity"]
        wanted, capped = _share_out(plan, rule, shares, tac, seen, intensity, smoothing)
        if given["implementation"] is not None:
            wanted = wanted * given["implementation"]
        population, catch, rate = world.dynamics.fish(
            carried.population, seen, wanted, given["multiplier"]
        )
        if state.next_shares.keys() == set(plan.stocks):
            recorded = state.with_catches(dict(zip(plan.stocks, catch, strict=True)))
            state = (
                _choose(year >= plan.first_decision, recorded, state) if already_set else recorded
            )

        index = _indices(plan, world, seen, rate, given["scale"])
        known = given["known"][:, None, None]
        latest = jnp.where(given["simulated"], index, known)
        present = jnp.broadcast_to(given["simulated"] | ~jnp.isnan(known), recent.present.shape[1:])
        happened = Trajectory(
            spawning_biomass=seen["spawning"],
            exploitable_biomass=seen["exploitable"],
            catch=catch,
            harvest_rate=rate,
            tac=tac,
            shortfall=total(wanted - catch),
            index=index,
            bound=decision.bound | capped,
            held=decision.held,
        )
        state = state._replace(references={})
        return _Carried(population, state, carried.recent.then(latest, present), shares), happened

    start = _Carried(
        jax.tree.map(for_each_candidate, world.dynamics.start),
        first,
        replace(
            recent, values=for_each_candidate(recent.values), logs=for_each_candidate(recent.logs)
        ),
        jnp.zeros((len(plan.stocks), *batch)) if plan.split_by_rule else None,
    )
    yearly = {
        "year": np.array(plan.years),
        "set_tac": schedule.set_tacs,
        "known": schedule.known[past_years:],
        "intensity": world.intensity if len(world.intensity) > 1 else None,
        **{
            name: getattr(world, name)
            for name in ("multiplier", "scale", "simulated", "implementation")
        },
    }
    return jax.lax.scan(one_year, start, yearly)[1]


def _choose(condition: Array, if_true: State, if_false: State) -> State:
    chosen: State = jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
    return chosen


def _decides(plan: Plan, year: Array) -> Array:
    return (year >= plan.first_decision) & ((year - plan.first_decision) % plan.interval == 0)


def _when_due(
    plan: Plan, year: Array, before: State, after: State, decision: Decision, set_tac: Array
) -> tuple[State, Decision]:
    """The step's state and decision, undone in a year in which the rule does not decide.

    Before its first decision the TAC is `set_tac`, and between decisions it stays as it is.
    """
    started, decides = year >= plan.first_decision, _decides(plan, year)
    waiting = _choose(started, before._replace(shares=before.next_shares), before)
    return _choose(decides, after, waiting), decision._replace(
        tac=jnp.where(decides, decision.tac, jnp.where(started, before.previous_tac, set_tac)),
        bound={name: each & decides for name, each in decision.bound.items()},
        held=decision.held & decides,
    )


def _intended_shares(
    plan: Plan, year: Array, decision: Decision, last: Array | None
) -> Array | None:
    """Each stock's share of the TAC, (stock, ...), or None if the rule does not split it.

    Between decisions the shares stay at `last`.
    """
    if last is None:
        return None
    whole, even = total(decision.catches.values()), 1 / len(plan.stocks)
    shares = jnp.stack([share(decision.catches[name], whole, even) for name in plan.stocks])
    return jnp.where(_decides(plan, year) | (year < plan.first_decision), shares, last)


def _share_out(
    plan: Plan,
    rule: Rule,
    shares: Array | None,
    tac: Array,
    seen: Seen,
    intensity: Array,
    smoothing: ArrayLike | None,
) -> tuple[Array, dict[str, Array]]:
    """The catch wanted of each stock, (stock, ...), and whether any cap on an area bound."""
    areas = list(rule.definition.areas)
    if len(plan.stocks) == 1:
        return tac[None], {}
    if areas:
        order = [plan.stocks.index(area) for area in areas]
        biomass, rates = ([each[at] for at in order] for each in (seen["exploitable"], intensity))
        split = rule.split(tac, biomass, rates, smoothing)
        return jnp.stack([split.catches[areas.index(name)] for name in plan.stocks]), split.bound
    if shares is not None:
        return tac * shares, {}
    return split_catch(tac, seen["exploitable"], intensity), {}


def _indices(plan: Plan, world: World, seen: Seen, rate: Array, scale: Array) -> Array:
    """The year's simulated indices, (series, ...).

    This is `observation.log_index` without its logarithms, which would cost more than the dynamics.
    """
    values = []
    for place, series in enumerate(plan.series):
        biomass = total(seen[series.biomass][stock] for stock in series.stocks)
        if series.proportion_before:
            fished = seen.get(selected(series.biomass), seen[series.biomass])
            taken = total(fished[stock] * rate[stock] for stock in series.stocks)
            removed = series.proportion_before * taken
            # A production model's catch can pass its biomass at the start of the year.
            removed = jnp.where(removed > MOST_REMOVED * biomass, MOST_REMOVED * biomass, removed)
            if series.proportional:
                biomass = biomass - removed
            else:
                biomass = biomass * (1 - share(removed, biomass)) ** world.removal_effect[place]
        values.append(biomass if series.proportional else biomass ** world.power[place])
    return scale * jnp.stack(values)
